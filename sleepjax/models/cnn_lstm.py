"""The three networks of Zhuang et al. 2022. Each scores an epoch alone.

- `parallel` (figure 5): two convolutions beside two LSTMs, joined by dense layers.
- `serial` (figure 4, equation 15): the same convolutions, then an LSTM and attention pooling.
- `cnn2d` ("EEG-CNN"): four convolutions over channels and time, then two wide dense layers.

Zhuang L, Dai M, Zhou Y, Sun L (2022). Intelligent automatic sleep staging model based on CNN and
LSTM. Frontiers in Public Health 10: 946833. doi:10.3389/fpubh.2022.946833
"""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.models.attention import AttentionPool, maximum
from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.layers import BatchNorm, Conv, max_pool, per_epoch, scaled
from sleepjax.models.limits import require, require_dropout, require_positive
from sleepjax.models.recurrent import LSTM
from sleepjax.stages import STAGES

_HE = nn.initializers.he_normal()
_DENSE_FEATURES = {"parallel": (64, 32), "serial": (), "cnn2d": (4096, 1500)}
_FEWEST_STEPS = 25  # Figure 5's convolutions and pools leave one step of these.
_TIME_BINS = 8  # What the last pool of `cnn2d` leaves, so that any epoch length fits.


def _starts(x: Array, count: int, size: int) -> np.ndarray:
    """Where `count` evenly spread runs of `size` steps begin in `[..., time, channel]`."""
    return np.linspace(0, x.shape[-2] - size, count).round().astype(int)


def _to_steps(x: Array, steps: int, frame: int) -> Array:
    """`[n, sample, channel]` to `[n, steps, frame * channel]`.

    An epoch with too many samples is resampled to fit. With too few, its frames overlap.
    """
    n, samples, channels = x.shape
    if not frame <= samples <= steps * frame:
        x = jax.image.resize(x, (n, steps * frame, channels), "lanczos3")
    at = _starts(x, steps, frame)[:, None] + np.arange(frame)
    return x[:, at].reshape(n, steps, frame * channels)


class _Convolutions(nn.Module):
    width: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        for i, features in enumerate((64, 32), start=1):
            size = scaled(features, self.width)
            x = Conv(size, 5, padding="VALID", use_bias=False, name=f"conv{i}")(x)
            x = nn.relu(BatchNorm(name=f"norm{i}")(x, present, train))
            x = max_pool(x, 3, padding="VALID")
        return x


class _Convolutions2d(nn.Module):
    """From `[n, sample, channel]` to `[n, channel, time, feature]`, before the last pool."""

    width: float
    dropout: float

    @nn.compact
    def __call__(self, x: Array, train: bool) -> Array:
        kernel = (min(x.shape[-1], 3), 7)
        x = x.swapaxes(1, 2)[..., None]
        for i, features in enumerate((16, 32, 64, 64), start=1):
            if i > 1:
                x = max_pool(x.reshape(-1, *x.shape[2:]), 4).reshape(*x.shape[:2], -1, x.shape[-1])
            x = nn.Conv(scaled(features, self.width), kernel, kernel_init=_HE, name=f"conv{i}")(x)
            x = nn.Dropout(self.dropout, name=f"dropout{i}")(nn.relu(x), not train)
        return x


class CnnLstm(EpochwiseModel):
    """`parallel` and `serial` read an epoch as `steps` frames of `frame` consecutive samples.

    `frame=1` is figure 5's input of 300 values a channel. It leaves a 30-s epoch 10 Hz, which has
    neither spindles nor alpha waves; the default keeps all of 100 Hz. Only `cnn2d` has dropout.
    """

    width: float = 1.0
    network: Literal["parallel", "serial", "cnn2d"] = "parallel"
    steps: int = 300  # Frames in an epoch.
    frame: int = 10  # Samples in a frame.
    conv_dropout: float = 0.2  # After each convolution of `cnn2d`.
    dense_dropout: float = 0.5  # After its dense layers.

    def __post_init__(self) -> None:
        require_positive(self, "width", "frame")
        require(self, "steps", self.steps >= _FEWEST_STEPS, f"at least {_FEWEST_STEPS}")
        require_dropout(self, "conv_dropout", "dense_dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        network = {"parallel": self._parallel, "serial": self._serial, "cnn2d": self._cnn2d}
        return per_epoch(network[self.network], signal, present, train)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        x = features
        for i, size in enumerate(_DENSE_FEATURES[self.network], start=1):
            x = nn.relu(nn.Dense(scaled(size, self.width), name=f"dense{i}")(x))
            if self.network == "cnn2d":
                x = nn.Dropout(self.dense_dropout, name=f"dropout{i}")(x, not train)
        return nn.Dense(len(STAGES), name="output")(x)

    def _parallel(self, x: Array, present: Array, train: bool) -> Array:
        x, size = _to_steps(x, self.steps, self.frame), scaled(64, self.width)
        states = LSTM(size, name="encoder_lstm2")(LSTM(size, name="encoder_lstm1")(x))
        maps = _Convolutions(self.width, name="encoder")(x, present, train)
        return jnp.concatenate([maps.reshape(len(x), -1), states[:, -1]], axis=-1)

    def _serial(self, x: Array, present: Array, train: bool) -> Array:
        x = _to_steps(x, self.steps, self.frame)
        x = _Convolutions(self.width, name="encoder")(x, present, train)
        x = LSTM(scaled(64, self.width), name="encoder_lstm")(x)
        return AttentionPool(name="encoder_attention")(x)

    def _cnn2d(self, x: Array, present: Array, train: bool) -> Array:
        x = _Convolutions2d(self.width, self.conv_dropout, name="encoder")(x, train)
        size = -(-x.shape[-2] // _TIME_BINS)
        # As slices: the gradient of an index is a scatter, which a deterministic GPU serialises.
        bins = jnp.stack([x[:, :, at : at + size] for at in _starts(x, _TIME_BINS, size)], axis=2)
        return maximum(bins, axis=-2).reshape(len(x), -1)
