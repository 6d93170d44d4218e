"""U-Time: a U-Net scores each sample of a sequence of epochs, and each epoch takes their mean.

Convolutions cross the borders of epochs, so every level has its own mask, `present [batch, time]`.

Perslev M, Jensen MH, Darkner S, Jennum PJ, Igel C (2019). U-Time: a fully convolutional network for
time series segmentation applied to sleep staging. NeurIPS 32: 4415-4426.
"""

import jax.numpy as jnp
from flax import linen as nn
from jax import Array

from sleepjax.models.layers import BatchNorm, Conv, downsample, masked, scaled
from sleepjax.models.limits import require_positive
from sleepjax.stages import STAGES

_POOLS = (10, 8, 6, 4)


class _Block(nn.Module):
    features: int
    sizes: tuple[int, ...] = (5, 5)
    dilation: int = 1

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        for i, size in enumerate(self.sizes, start=1):
            x = nn.relu(Conv(self.features, size, dilation=self.dilation, name=f"conv{i}")(x))
            x = masked(BatchNorm(name=f"norm{i}")(x, present, train), present)
        return x


class _Encoder(nn.Module):
    """From `[batch, time, channel]` to `[batch, time, feature]`."""

    width: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        skips = []
        for level, pool in enumerate(_POOLS, start=1):
            features = scaled(8 * 2**level, self.width)
            x = _Block(features, dilation=2, name=f"down{level}")(x, present, train)
            skips.append((level, pool, x, present))
            x, present = downsample(x, present, pool)
        x = _Block(scaled(256, self.width), name="bottom")(x, present, train)
        for level, pool, skip, present in reversed(skips):
            x = masked(jnp.repeat(x, pool, axis=1)[:, : skip.shape[1]], present)
            x = _Block(skip.shape[-1], (pool,), name=f"halve{level}")(x, present, train)
            x = jnp.concatenate([skip, x], axis=-1)
            x = _Block(skip.shape[-1], name=f"up{level}")(x, present, train)
        return x


class UTime(nn.Module):
    """Sequence to sequence, from nights that are scaled by median and interquartile range."""

    width: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self, "width")
        super().__post_init__()

    @nn.compact
    def __call__(self, signal: Array, present: Array, train: bool) -> Array:
        batch, epochs, samples, channels = signal.shape
        x = masked(signal, present).reshape(batch, -1, channels)
        x = _Encoder(self.width, name="encoder")(x, jnp.repeat(present, samples, axis=1), train)
        x = jnp.tanh(nn.Dense(len(STAGES), name="segment")(x))
        return nn.Dense(len(STAGES), name="output")(x.reshape(batch, epochs, samples, -1).mean(2))
