"""AttnSleep, which scores each epoch alone.

The maps of two convolutional branches are joined along time and narrowed to 30 channels. Two
attention layers follow, whose tokens are those channels and whose features are the steps.

Eldele E, Chen Z, Liu C, Wu M, Kwoh CK, Li X, Guan C (2021). An attention-based deep learning
approach for sleep stage classification with single-channel EEG. IEEE TNSRE 29: 809-818.
doi:10.1109/TNSRE.2021.3076234
"""

import jax.numpy as jnp
from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.layers import (
    BatchNorm,
    Conv,
    SqueezeExcite,
    max_pool,
    per_epoch,
    resized,
    scaled,
)
from sleepjax.models.limits import require, require_dropout, require_positive
from sleepjax.stages import STAGES

_HEADS = 5


def _pool(x: Array, size: int, stride: int) -> Array:
    x = jnp.pad(x, [(0, 0), (size // 2, size // 2), (0, 0)], constant_values=-jnp.inf)
    return max_pool(x, size, stride, "VALID")


class _Branch(nn.Module):
    width: float
    first: tuple[int, int, int]  # The first convolution's size, stride and padding.
    size: int
    pools: tuple[int, int]
    dropout: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        def block(x: Array, i: int, features: int, size: int, stride: int, pad: int) -> Array:
            features, padding = scaled(features, self.width), ((pad, pad),)
            x = Conv(features, size, stride, padding=padding, use_bias=False, name=f"conv{i}")(x)
            return nn.gelu(BatchNorm(name=f"norm{i}")(x, present, train))

        x = _pool(block(x, 1, 64, *self.first), self.pools[0], 2)
        x = nn.Dropout(self.dropout, name="dropout")(x, not train)
        for i in (2, 3):
            x = block(x, i, 128, self.size, 1, self.size // 2)
        return _pool(x, self.pools[1], self.pools[1])


class _Recalibration(nn.Module):
    features: int
    se_features: int
    dropout: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        x = nn.Dropout(self.dropout, name="dropout")(x, not train)
        shortcut = nn.Dense(self.features, use_bias=False, name="shortcut")(x)
        shortcut = BatchNorm(name="shortcut_norm")(shortcut, present, train)
        x = BatchNorm(name="norm1")(nn.Dense(self.features, name="dense1")(x), present, train)
        x = nn.Dense(self.features, name="dense2")(nn.relu(x))
        x = BatchNorm(name="norm2")(x, present, train)
        x = SqueezeExcite(16, use_bias=False, fewest=self.se_features, name="se")(x)
        return nn.relu(x + shortcut)


class _Attention(nn.Module):
    """One layer over `[n, token, step]`."""

    dropout: float

    @nn.compact
    def __call__(self, x: Array, train: bool) -> Array:
        (_, tokens, steps), drop = x.shape, nn.Dropout(self.dropout, name="dropout")
        query, key, value = (
            Conv(tokens, 7, padding=((6, 0),), name=name)(x.swapaxes(1, 2)).swapaxes(1, 2)
            for name in ("query", "key", "value")
        )
        q, k, v = (y.reshape(len(x), tokens, _HEADS, -1) for y in (query, key, value))
        weights = drop(nn.dot_product_attention_weights(q, k), not train)
        attended = jnp.einsum("nhqk,nkhd->nqhd", weights, v).reshape(x.shape)
        x = query + drop(nn.Dense(steps, name="projection")(attended), not train)
        y = nn.relu(nn.Dense(steps * 3 // 2, name="dense1")(nn.LayerNorm(name="norm")(x)))
        return x + drop(nn.Dense(steps, name="dense2")(drop(y, not train)), not train)


class AttnSleep(EpochwiseModel):
    """The branches together leave `steps` of an epoch: by default, as of 30 s."""

    width: float = 1.0
    steps: int = 80  # What both branches leave of an epoch.
    se_features: int = 1  # The fewest hidden units of squeeze-and-excitation.
    dropout: float = 0.5
    attention_dropout: float = 0.1  # In the attention blocks.

    def __post_init__(self) -> None:
        require_positive(self, "width", "steps", "se_features")
        require(self, "steps", self.steps % _HEADS == 0, f"a multiple of the {_HEADS} heads")
        require_dropout(self, "dropout", "attention_dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        return per_epoch(self._encode, signal, present, train)

    def _encode(self, x: Array, present: Array, train: bool) -> Array:
        coarse = _Branch(self.width, (400, 50, 200), 7, (4, 2), self.dropout, name="encoder_coarse")
        fine = _Branch(self.width, (50, 6, 24), 8, (8, 4), self.dropout, name="encoder_fine")
        slow, fast = coarse(x, present, train), fine(x, present, train)
        x = resized(jnp.concatenate([fast, slow], axis=1), self.steps)
        sizes = scaled(30, self.width), self.se_features
        x = _Recalibration(*sizes, self.dropout, name="encoder_recalibration")(x, present, train)
        return x.swapaxes(1, 2).reshape(len(x), -1)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        x = features.reshape(present.size, -1, self.steps)
        for i in (1, 2):
            x = _Attention(self.attention_dropout, name=f"attention{i}")(x, train)
        x = nn.LayerNorm(name="norm")(x).reshape(*present.shape, -1)
        return nn.Dense(len(STAGES), name="output")(x)
