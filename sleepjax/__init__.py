"""Automatic sleep staging in JAX and Flax.

The names below are the stable interface. Each is imported on first use, so importing the package
costs nothing and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sleepjax.analysis.metrics import agreement
    from sleepjax.analysis.statistics import sleep_statistics
    from sleepjax.errors import InputError, InputWarning
    from sleepjax.io import Hypnogram, Recording, read_hypnogram, read_recording, write_hypnogram
    from sleepjax.scoring.staging import load

__version__ = "0.1.0"
__all__ = [
    "Hypnogram",
    "InputError",
    "InputWarning",
    "Recording",
    "agreement",
    "load",
    "read_hypnogram",
    "read_recording",
    "sleep_statistics",
    "write_hypnogram",
]
_HOMES = {
    "Hypnogram": "io",
    "InputError": "errors",
    "InputWarning": "errors",
    "Recording": "io",
    "agreement": "analysis.metrics",
    "load": "scoring.staging",
    "read_hypnogram": "io",
    "read_recording": "io",
    "sleep_statistics": "analysis.statistics",
    "write_hypnogram": "io",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sleepjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sleepjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
