"""Limits on a model's fields, beyond what their annotations say."""

from flax import linen as nn

from sleepjax.errors import InputError


def require(model: nn.Module, field: str, holds: bool, limit: str) -> None:
    """Raises unless `holds`. `limit` ends the sentence "... but must be"."""
    if not holds:
        raise InputError(f"model.{field} is {getattr(model, field)!r}, but must be {limit}.")


def require_positive(model: nn.Module, *fields: str) -> None:
    for field in fields:
        require(model, field, getattr(model, field) > 0, "above 0")


def require_dropout(model: nn.Module, *fields: str) -> None:
    for field in fields:
        require(model, field, 0 <= getattr(model, field) < 1, "at least 0 and below 1")
