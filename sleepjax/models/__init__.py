"""The architectures, as pure Flax modules.

Each maps `(signal [batch, epoch, sample, channel], present [batch, epoch], train)` to logits
`[batch, epoch, 5]`. An epoch that is not present affects no other. The layers that encode the
signal have names that start with `encoder`.
"""

from collections.abc import Mapping
from typing import Any

from flax import linen as nn

from sleepjax.config.checks import build
from sleepjax.errors import unknown
from sleepjax.models.cnn_lstm import CnnLstm
from sleepjax.models.maresnet_bigru import MaresnetBigru
from sleepjax.models.mse_unet_cbam import MseUnetCbam
from sleepjax.models.resnet_se_lstm import ResnetSeLstm
from sleepjax.models.se_resnet_bilstm import SeResnetBilstm
from sleepjax.models.spectral_gru import SpectralGru

MODELS: dict[str, type[nn.Module]] = {
    "resnet_se_lstm": ResnetSeLstm,
    "se_resnet_bilstm": SeResnetBilstm,
    "maresnet_bigru": MaresnetBigru,
    "mse_unet_cbam": MseUnetCbam,
    "cnn_lstm": CnnLstm,
    "spectral_gru": SpectralGru,
}


def build_model(section: Mapping[str, Any]) -> nn.Module:
    """The module that a config's `model` section describes."""
    fields = dict(section)
    name = fields.pop("name")
    if name not in MODELS:
        raise unknown("model.name", name, MODELS)
    return build(MODELS[name], fields, "model.")
