"""The architectures, as pure Flax modules. `contract.py` states what a model is."""

import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

from flax import linen as nn
from flax.core import freeze

from sleepjax.config.checks import build
from sleepjax.config.parts import is_own, resolve
from sleepjax.errors import InputError, unknown
from sleepjax.models.attnsleep import AttnSleep
from sleepjax.models.cnn_lstm import CnnLstm
from sleepjax.models.contract import EpochwiseModel, sow_members
from sleepjax.models.deepsleepnet import DeepSleepNet
from sleepjax.models.maresnet_bigru import MaresnetBigru
from sleepjax.models.mse_unet_cbam import MseUnetCbam
from sleepjax.models.resnet_se_lstm import ResnetSeLstm
from sleepjax.models.se_resnet_bilstm import SeResnetBilstm
from sleepjax.models.spectral_gru import SpectralGru
from sleepjax.models.tinysleepnet import TinySleepNet
from sleepjax.models.u_time import UTime

__all__ = ["MODELS", "EpochwiseModel", "build_model", "sow_members"]
_log = logging.getLogger(__name__)

MODELS: dict[str, type[nn.Module]] = {
    "resnet_se_lstm": ResnetSeLstm,
    "se_resnet_bilstm": SeResnetBilstm,
    "maresnet_bigru": MaresnetBigru,
    "mse_unet_cbam": MseUnetCbam,
    "cnn_lstm": CnnLstm,
    "spectral_gru": SpectralGru,
    "deepsleepnet": DeepSleepNet,
    "tinysleepnet": TinySleepNet,
    "attnsleep": AttnSleep,
    "u_time": UTime,
}


def build_model(section: Mapping[str, Any]) -> nn.Module:
    """The module that a config's `model` section describes.

    >>> build_model({"name": "resnet_se_lstm", "width": 0.5}).width
    0.5
    """
    kind, fields = _kind(section), {k: v for k, v in section.items() if k != "name"}
    if not is_own(section["name"]):
        return build(kind, fields, "model.")
    for name in fields.keys() - _fields(kind).keys():
        raise unknown("config field", f"model.{name}", (f"model.{n}" for n in _fields(kind)))
    for name, default in _fields(kind).items():
        if default is dataclasses.MISSING and name not in fields:
            raise InputError(f"{section['name']} needs the field model.{name}. Set it.")
    return kind(**{name: _hashable(value) for name, value in fields.items()})


def whole_section(section: Mapping[str, Any]) -> dict[str, Any]:
    """A `model` section as a run stores it.

    A user's module gets its defaults written out, so that editing them changes no trained model.
    If it takes the place of one of ours in a config, it drops the fields that only that one has.
    """
    if not is_own(section["name"]):
        return dict(section)
    own = _fields(_kind(section))
    replaced = (_fields(kind).keys() for kind in MODELS.values())
    foreign = {name for names in replaced if names <= section.keys() for name in names - own.keys()}
    if foreign:
        _log.info("%s has no %s: left out.", section["name"], ", ".join(sorted(foreign)))
    plain = {name: value for name, value in own.items() if _is_plain(value)}
    return {"name": None} | plain | {k: v for k, v in section.items() if k not in foreign}


def _kind(section: Mapping[str, Any]) -> type[nn.Module]:
    kind = resolve(section["name"], "model.name", MODELS)
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"model.name is {section['name']!r}, but must name a flax.linen.Module.")
    return kind


def _fields(kind: type[nn.Module]) -> dict[str, Any]:
    return {
        field.name: field.default_factory() if callable(field.default_factory) else field.default
        for field in dataclasses.fields(kind)
        if field.name not in ("parent", "name")
    }


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    return value is None or (type(value) in (bool, int, float, str) and value != float("inf"))


def _hashable(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return tuple(map(_hashable, value))
    return freeze({k: _hashable(v) for k, v in value.items()}) if isinstance(value, dict) else value
