"""MAResnet-BiGRU (Liu, Yin et al. 2022), and the five baselines that are made of its parts.

After a shared stem, one residual branch for each kernel size turns an epoch into 512 features.
Each block has channel and then spatial attention. A BiGRU reads the epochs' joined features.

Liu C, Yin Y, Sun Y, Ersoy OK (2022). Multi-scale ResNet and BiGRU automatic sleep staging based on
attention mechanism. PLoS ONE 17(6): e0269500. doi:10.1371/journal.pone.0269500
"""

from collections.abc import Callable
from typing import Literal

import jax.numpy as jnp
from flax import linen as nn
from jax import Array

from sleepjax.models.attention import ChannelAttention, SpatialAttention
from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.layers import BatchNorm, Conv, max_pool, per_epoch, scaled
from sleepjax.models.limits import require, require_dropout, require_positive
from sleepjax.models.recurrent import GRU, Bidirectional
from sleepjax.stages import STAGES

_ACTIVATIONS = {"selu": nn.selu, "relu": nn.relu}


class _Block(nn.Module):
    features: int
    size: int
    stride: int
    attention: bool
    residual: bool
    activation: Callable[[Array], Array]

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        y = Conv(self.features, self.size, self.stride, use_bias=False, name="conv1")(x)
        y = self.activation(BatchNorm(name="norm1")(y, present, train))
        y = Conv(self.features, self.size, use_bias=False, name="conv2")(y)
        y = BatchNorm(name="norm2")(y, present, train)
        if self.attention:
            y = ChannelAttention(reduction=1, name="channel_attention")(y)
            y = SpatialAttention(name="spatial_attention")(y)
        if not self.residual:
            return self.activation(y)
        if self.stride > 1:
            x = Conv(self.features, 1, self.stride, use_bias=False, name="shortcut")(x)
            x = BatchNorm(name="shortcut_norm")(x, present, train)
        return self.activation(x + y)


class _Encoder(nn.Module):
    width: float
    kernels: tuple[int, ...]
    attention: bool
    residual: bool
    activation: Callable[[Array], Array]

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        x = Conv(scaled(64, self.width), 7, stride=2, use_bias=False, name="stem")(x)
        stem = max_pool(self.activation(BatchNorm(name="stem_norm")(x, present, train)), 3, 2)
        branches = []
        for branch, size in enumerate(self.kernels, start=1):
            x = stem
            for block, features in enumerate((64, 128, 256, 512), start=1):
                x = _Block(
                    features=scaled(features, self.width),
                    size=size,
                    stride=1 if block == 1 else 2,
                    attention=self.attention,
                    residual=self.residual,
                    activation=self.activation,
                    name=f"branch{branch}_block{block}",
                )(x, present, train)
            branches.append(x)
        return jnp.concatenate(branches, axis=-1)


class MaresnetBigru(EpochwiseModel):
    """One branch for each of `kernels`. `context` is what reads across epochs."""

    width: float = 1.0
    kernels: tuple[int, ...] = (3, 5, 7)  # The kernel size of each branch.
    attention: bool = True  # In each block.
    residual: bool = True  # Shortcuts around the blocks.
    activation: Literal["selu", "relu"] = "selu"
    context: Literal["bigru", "gru", "none"] = "bigru"
    gru_features: int = 128  # In each direction, before `width`.
    dense_features: int = 128
    dropout: float = 0.5

    def __post_init__(self) -> None:
        require_positive(self, "width", "gru_features", "dense_features")
        require(self, "kernels", min(self.kernels, default=0) > 0, "one or more sizes above 0")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        activation = _ACTIVATIONS[self.activation]
        encoder = _Encoder(
            self.width, self.kernels, self.attention, self.residual, activation, name="encoder"
        )
        return per_epoch(encoder, signal, present, train).mean(axis=-2)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        x, size = features, scaled(self.gru_features, self.width)
        if self.context == "bigru":
            x = Bidirectional(GRU, size, name="bigru")(x, present)
        elif self.context == "gru":
            x = GRU(size, name="gru")(x, present)
        x = nn.Dense(scaled(self.dense_features, self.width), name="dense")(x)
        x = nn.Dropout(self.dropout, name="dense_dropout")(
            _ACTIVATIONS[self.activation](x), not train
        )
        return nn.Dense(len(STAGES), name="output")(x)
