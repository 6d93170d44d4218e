"""From plain values to checked dataclasses."""

import dataclasses
import math
import re
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from sleepjax.errors import InputError, unknown

_T = TypeVar("_T")
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e-?\d+)?")
_KINDS = {int: "a whole number", float: "a number", bool: "True or False", str: "text"}


def build(kind: type[_T], values: Mapping[str, Any], prefix: str = "") -> _T:
    """Makes a dataclass from `values`, checking each against its field's annotation.

    A missing field takes its default, so what an earlier release stored still loads.
    """
    fields = {f.name: f.type for f in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for name in values.keys() - fields.keys():
        raise unknown("config field", prefix + name, (prefix + known for known in fields))
    return kind(**{name: _checked(fields[name], v, prefix + name) for name, v in values.items()})


def _checked(kind: Any, value: Any, name: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return build(kind, value, f"{name}.")
    if origin is Literal and value not in arguments:
        raise unknown(name, value, map(str, arguments))
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise InputError(f"{name} is {value!r}, but must be a list of values.")
        if arguments[0] is int:  # A flag's items arrive as text if the default is empty.
            value = [int(v) if isinstance(v, str) and v.isdecimal() else v for v in value]
        if arguments[0] is float:
            value = [float(v) if isinstance(v, str) and _NUMBER.fullmatch(v) else v for v in value]
        return tuple(_checked(arguments[0], item, name) for item in value)
    if kind is float and type(value) is int:
        value = float(value)
    if kind is str and isinstance(value, str):
        return value
    if kind in _KINDS and (type(value) is not kind or (kind is float and not math.isfinite(value))):
        raise InputError(f"{name} is {value!r}, but must be {_KINDS[kind]}.")
    # Only a count of folds gives -1 a meaning.
    if kind in (int, float) and value < (-1 if name == "split.folds" else 0):
        raise InputError(f"{name} is {value!r}, but must not be negative.")
    return value
