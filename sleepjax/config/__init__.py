"""Configs: their fields, and how they are loaded, overridden and checked."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Experiment, Sweep

if TYPE_CHECKING:
    from ml_collections import ConfigDict

__all__ = ["Sweep", "base_config"]


def base_config(dataset: str, model: str, **model_fields: Any) -> "ConfigDict":
    """The defaults, for a config file to change. Locked, so that a misspelt field raises."""
    from ml_collections import ConfigDict

    defaults = Experiment(model={"name": model, **model_fields}, data=DataSpec(name=dataset))
    return ConfigDict(asdict(defaults)).lock()
