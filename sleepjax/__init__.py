"""Automatic sleep staging in JAX and Flax.

The names below are the stable interface. Each is imported on first use, so importing the package
costs nothing and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sleepjax.analysis.metrics import agreement as agreement
    from sleepjax.analysis.statistics import sleep_statistics as sleep_statistics
    from sleepjax.config.loading import get_config as get_config
    from sleepjax.errors import InputError as InputError
    from sleepjax.errors import InputWarning as InputWarning
    from sleepjax.experiments.interface import crossval as crossval
    from sleepjax.experiments.interface import evaluate as evaluate
    from sleepjax.experiments.interface import train as train
    from sleepjax.io import Hypnogram as Hypnogram
    from sleepjax.io import Recording as Recording
    from sleepjax.io import read_hypnogram as read_hypnogram
    from sleepjax.io import read_recording as read_recording
    from sleepjax.io import write_hypnogram as write_hypnogram
    from sleepjax.pipeline.source import data_source as data_source
    from sleepjax.scoring.staging import load as load

__version__ = "0.1.0"
_MODULES = {
    "analysis.metrics": "agreement",
    "analysis.statistics": "sleep_statistics",
    "config.loading": "get_config",
    "errors": "InputError InputWarning",
    "experiments.interface": "crossval evaluate train",
    "io": "Hypnogram Recording read_hypnogram read_recording write_hypnogram",
    "pipeline.source": "data_source",
    "scoring.staging": "load",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sleepjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sleepjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
