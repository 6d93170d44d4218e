"""The U-structure with multi-scale extraction (MSE) and CBAM (Liu, Luo et al. 2023).

A sequence of epochs is one long signal. A U-Net describes each of its samples, CBAM reweighs that
map, and the segment classifier averages it over each epoch.

Convolutions cross the borders of epochs, so every level has its own mask, `present [batch, time]`,
and every map is zero outside it. Absent epochs after the last one thus look like no epochs at all.

Liu Z, Luo S, Lu Y, Zhang Y, Jiang L, Xiao H (2023). Extracting multi-scale and salient features by
MSE based U-structure and CBAM for sleep staging. IEEE TNSRE. doi:10.1109/TNSRE.2022.3216111
"""

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.models.attention import ChannelAttention, SpatialAttention
from sleepjax.models.layers import BatchNorm, Conv, downsample, masked, scaled
from sleepjax.models.limits import require, require_positive
from sleepjax.stages import STAGES

_POOLS = (10, 8, 6, 4)


def _upsample(x: Array, present: Array, factor: int) -> Array:
    """Interpolates linearly, with zeros beyond the ends, and crops to the finer level's mask.

    `jax.image.resize` would build a matrix of input by output length: gigabytes for a sequence.
    """
    offsets = ((np.arange(factor) + 0.5) / factor - 0.5)[:, None]
    before, after = (jnp.asarray(np.maximum(side, 0), x.dtype) for side in (-offsets, offsets))
    padded = jnp.pad(x, ((0, 0), (1, 1), (0, 0)))[:, :, None]
    fine = before * padded[:, :-2] + (1 - before - after) * padded[:, 1:-1] + after * padded[:, 2:]
    return masked(fine.reshape(len(x), -1, x.shape[-1])[:, : present.shape[1]], present)


class _Block(nn.Module):
    features: int
    size: int

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        for i in (1, 2, 3):
            x = Conv(self.features, self.size, use_bias=False, name=f"conv{i}")(x)
            x = masked(nn.relu(BatchNorm(name=f"norm{i}")(x, present, train)), present)
        return x


class _MultiScale(nn.Module):
    """Equations 3 to 5: four dilated convolutions, joined and then narrowed to a quarter."""

    features: int
    size: int

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        scales = [
            Conv(self.features, self.size, dilation=rate, name=f"dilated{rate}")(x)
            for rate in (1, 2, 3, 4)
        ]
        x = nn.relu(jnp.concatenate(scales, axis=-1))
        x = nn.Dense(self.features, use_bias=False, name="bottleneck")(x)
        return masked(BatchNorm(name="norm")(x, present, train), present)


class _Cbam(nn.Module):
    """Equations 9 and 10. Spatial attention reads the channel attention's output plus its input."""

    fewest: int

    @nn.compact
    def __call__(self, x: Array, present: Array) -> Array:
        x += ChannelAttention(reduction=16, fewest=self.fewest, name="channel")(x, present)
        return SpatialAttention(name="spatial")(x)


class _Encoder(nn.Module):
    """From `[batch, epoch, sample, channel]` to `[batch * epoch, sample, feature]`."""

    features: tuple[int, ...]
    mse_features: tuple[int, ...]  # Empty for plain skips.
    size: int
    cbam: bool
    cbam_features: int

    @nn.compact
    def __call__(self, signal: Array, present: Array, train: bool) -> Array:
        batch, _, samples, channels = signal.shape
        x = masked(signal, present).reshape(batch, -1, channels)
        present = jnp.repeat(present, samples, axis=1)
        skips = []
        for i, features in enumerate(self.features):
            if i:
                x, present = downsample(x, present, _POOLS[i - 1])
            skip = x = _Block(features, self.size, name=f"down{i + 1}")(x, present, train)
            if self.mse_features:
                mse = _MultiScale(self.mse_features[i], self.size, name=f"mse{i + 1}")
                skip = mse(x, present, train)
            skips.append((skip, present))
        x, _ = skips.pop()
        for i, (skip, present) in reversed(list(enumerate(skips))):
            x = jnp.concatenate([_upsample(x, present, _POOLS[i]), skip], axis=-1)
            x = _Block(self.features[i], self.size, name=f"up{i + 1}")(x, present, train)
        if self.cbam:
            x = _Cbam(self.cbam_features, name="cbam")(x, present)
        return x.reshape(-1, samples, x.shape[-1])


class MseUnetCbam(nn.Module):
    """`features` and `mse_features` hold one size for each of the five levels, the finest first."""

    width: float = 1.0
    features: tuple[int, ...] = (16, 32, 64, 128, 256)  # Of the U-Net's levels.
    kernel: int = 5  # The size of the U-Net's convolutions.
    mse: bool = True  # Multi-scale extraction on the skip connections.
    mse_features: tuple[int, ...] = (32, 24, 16, 8, 5)  # Of that extraction.
    cbam: bool = True  # Channel and spatial attention.
    segment_kernel: int = 5  # The epochs that the output layer reads.
    cbam_features: int = 8  # CBAM's fewest hidden units. 1 leaves the paper's reduction of 16.

    def __post_init__(self) -> None:
        require_positive(self, "width", "kernel", "segment_kernel", "cbam_features")
        for field in ("features", "mse_features"):
            sizes = getattr(self, field)
            require(self, field, len(sizes) == 5 and min(sizes) > 0, "five sizes above 0")
        super().__post_init__()

    @nn.compact
    def __call__(self, signal: Array, present: Array, train: bool) -> Array:
        x = _Encoder(
            features=tuple(scaled(n, self.width) for n in self.features),
            mse_features=tuple(scaled(n, self.width) for n in self.mse_features if self.mse),
            size=self.kernel,
            cbam=self.cbam,
            cbam_features=self.cbam_features,
            name="encoder",
        )(signal, present, train)
        x = jnp.tanh(nn.Dense(x.shape[-1], name="segment")(x)).mean(axis=1)
        x = masked(x.reshape(*present.shape, -1), present)
        return Conv(len(STAGES), self.segment_kernel, name="output")(x)
