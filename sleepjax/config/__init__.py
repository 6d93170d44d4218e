"""Configs: their fields, and how they are loaded, overridden and checked."""

from typing import TYPE_CHECKING, Any

from sleepjax.config.fields import Sweep

if TYPE_CHECKING:
    from ml_collections import ConfigDict

__all__ = ["Sweep", "base_config"]


def base_config(dataset: Any, model: Any, **model_fields: Any) -> "ConfigDict":
    """The defaults, for a config file to change. Locked, so that a misspelt field raises.

    `dataset` and `model` are names of ours, `module:name`, or a cohort and a Flax module.

    >>> config = base_config("synthetic", "resnet_se_lstm", width=0.5)
    >>> config.train.passes = 20
    >>> config.mine = {"gamma": 2.0}  # A section of your own.
    """
    from sleepjax.config.defaults import defaults

    return defaults(dataset, {"name": model, **model_fields})
