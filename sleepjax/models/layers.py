"""The layers that the architectures share.

Signals are `[..., time, channel]`. Layers compute in the type of their input, and a `present`
mask covers the leading axes of the array that it comes with.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax import Array


def scaled(features: int, width: float) -> int:
    """A layer's size under a model's width multiplier."""
    return max(2, round(features * width))


def masked(x: Array, present: Array) -> Array:
    """Zeroes what is not present, whatever it holds."""
    return jnp.where(jnp.expand_dims(present, range(present.ndim, x.ndim)), x, 0)


def per_epoch(encoder: Callable[..., Array], signal: Array, present: Array, train: bool) -> Array:
    """Runs `encoder([n, sample, channel], present[n], train)` on every epoch of every sequence."""
    flat = masked(signal, present).reshape(-1, *signal.shape[2:])
    features = encoder(flat, present.reshape(-1), train)
    return features.reshape(*present.shape, *features.shape[1:])


class Conv(nn.Module):
    """A convolution over `[n, time, channel]`, He-initialised."""

    features: int
    size: int
    stride: int = 1
    dilation: int = 1
    padding: str | tuple[tuple[int, int]] = "SAME"
    use_bias: bool = True

    def __call__(self, x: Array) -> Array:
        kernel, bias = self._weights(x.shape[-1])
        return self._convolve(x, kernel) + bias

    @nn.compact
    def _weights(self, channels: int) -> tuple[Array, Array | int]:
        shape = (self.size, channels, self.features)
        kernel = self.param("kernel", nn.initializers.he_normal(), shape)
        return kernel, self.param("bias", nn.initializers.zeros, shape[2:]) if self.use_bias else 0

    def _convolve(self, x: Array, kernel: Array) -> Array:
        return jax.lax.conv_general_dilated(
            x, kernel, (self.stride,), self.padding, None, (self.dilation,), ("NWC", "WIO", "NWC")
        )


class BatchNorm(nn.Module):
    """Batch normalisation whose statistics, in float32, come from what is present alone."""

    momentum: float = 0.9
    epsilon: float = 1e-5

    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        x32 = x.astype(jnp.float32)
        gain, shift = self._affine(x.shape[-1:], _moments(x32, present) if train else None)
        return (x32 * gain + shift).astype(x.dtype)

    @nn.compact
    def _affine(
        self, shape: tuple[int, ...], batch: tuple[Array, Array] | None
    ) -> tuple[Array, Array]:
        """The gain and the shift, from a batch's mean and variance or else the running ones."""
        scale = self.param("scale", nn.initializers.ones, shape)
        bias = self.param("bias", nn.initializers.zeros, shape)
        running_mean = self.variable("batch_stats", "mean", jnp.zeros, shape)
        running_var = self.variable("batch_stats", "var", jnp.ones, shape)
        mean, var = batch or (running_mean.value, running_var.value)
        if batch and not self.is_initializing():
            running_mean.value += (1 - self.momentum) * (mean - running_mean.value)
            running_var.value += (1 - self.momentum) * (var - running_var.value)
        gain = scale * jax.lax.rsqrt(var + self.epsilon)
        return gain, bias - mean * gain


def _mean(x: Array, present: Array) -> Array:
    """Of each channel. Masking each epoch's mean, not its samples, saves passes over memory."""
    means, here = x.reshape(present.size, -1, x.shape[-1]).mean(axis=1), present.reshape(-1)
    return masked(means, here).sum(axis=0) / jnp.maximum(here.sum(), 1)


def _moments(x: Array, present: Array) -> tuple[Array, Array]:
    mean = _mean(x, present)
    return mean, jnp.maximum(_mean(x * x, present) - mean * mean, 0)


def conv_norm(conv: Conv, norm: BatchNorm, x: Array, present: Array, train: bool) -> Array:
    """`norm(conv(x), present, train)`, which trains with fewer passes over memory.

    The bias moves only the mean. And the moments of a short convolution of one channel follow from
    those of its few taps, so that its output need never be stored.
    """
    if not train:
        return norm(conv(x), present, False)
    kernel, bias = conv._weights(x.shape[-1])
    plain = (conv.stride, conv.dilation, conv.padding) == (1, 1, "SAME")
    if not (plain and kernel.shape[:2] in ((1, 1), (3, 1))):
        y = conv._convolve(x, kernel).astype(jnp.float32)
        mean, var = _moments(y, present)
        gain, shift = norm._affine(mean.shape, (mean + bias, var))
        return (y * gain + (bias * gain + shift)).astype(x.dtype)
    wide = jnp.pad(x.astype(jnp.float32), [(0, 0), (conv.size // 2,) * 2, (0, 0)])
    taps = [
        (wide[:, i : i + x.shape[1]], w.astype(jnp.float32)) for i, w in enumerate(kernel[:, 0])
    ]
    mean = sum((_mean(a, present) * w for a, w in taps), jnp.float32(bias))
    centred = [(a - _mean(a, present), w) for a, w in taps]
    square = sum(_mean(a * b, present) * v * w for a, v in centred for b, w in centred)
    gain, shift = norm._affine(mean.shape, (mean, jnp.maximum(square, 0)))
    return sum((a * (w * gain) for a, w in taps), bias * gain + shift).astype(x.dtype)


class SqueezeExcite(nn.Module):
    """Scales each channel by a gate computed from all channels' means (Hu et al. 2018)."""

    reduction: int
    use_bias: bool = True
    fewest: int = 4  # Hidden units. A narrower ReLU layer can die whole.

    @nn.compact
    def __call__(self, x: Array) -> Array:
        channels = x.shape[-1]
        hidden = max(channels // self.reduction, self.fewest)
        gate = nn.relu(nn.Dense(hidden, self.use_bias, name="squeeze")(x.mean(-2, keepdims=True)))
        return x * nn.sigmoid(nn.Dense(channels, self.use_bias, name="excite")(gate))


def max_pool(x: Array, size: int, stride: int | None = None, padding: str = "SAME") -> Array:
    """Max-pooling over the time axis of `[n, time, channel]`."""
    # As slices, since a GPU has no quick and deterministic form of `nn.max_pool`'s gradient.
    stride = stride or size
    ((before, after),) = jax.lax.padtype_to_pads(x.shape[1:2], (size,), (stride,), padding)
    pools = max((before + x.shape[1] + after - size) // stride + 1, 0)
    length = (pools + (size - 1) // stride) * stride
    x = jnp.pad(
        x,
        [(0, 0), (before, max(length - before - x.shape[1], 0)), (0, 0)],
        constant_values=-jnp.inf,
    )
    x = x[:, :length].reshape(len(x), -1, stride, x.shape[2])
    if size != stride:
        phases = jnp.unstack(x, axis=2)
        return _largest([phases[i % stride][:, i // stride :][:, :pools] for i in range(size)])[0]
    return _pooled(x)


def _largest(taps: Sequence[Array]) -> tuple[Array, Array]:
    """The maximum and its first place. Not `max`, whose gradient can be NaN: see `attention`."""
    best, place = taps[0], jnp.zeros(taps[0].shape, jnp.int32)
    for i, tap in enumerate(taps[1:], start=1):
        best, place = jnp.where(tap > best, tap, best), jnp.where(tap > best, i, place)
    return best, place


@jax.custom_jvp
def _pooled(x: Array) -> Array:
    """The maxima of `[n, pool, tap, channel]`, with a gradient that takes one pass over memory."""
    return _largest(jnp.unstack(x, axis=2))[0]


@_pooled.defjvp
def _pooled_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    best, place = _largest(jnp.unstack(x, axis=2))
    return best, dx.sum(axis=2, where=nn.one_hot(place, x.shape[2], dtype=bool, axis=2))


def downsample(x: Array, present: Array, factor: int) -> tuple[Array, Array]:
    """Max-pools a map, padded with zeros at its end, and its mask `[n, time]`."""
    padding = ((0, 0), (0, -x.shape[1] % factor))
    present = jnp.pad(present, padding).reshape(len(x), -1, factor).any(-1)
    return max_pool(jnp.pad(x, (*padding, (0, 0))), factor), present


def resized(x: Array, steps: int) -> Array:
    """Interpolates a map to `steps`, so that a layer which flattens it fits any epoch length."""
    return jax.image.resize(x, (*x.shape[:-2], steps, x.shape[-1]), "linear")
