"""Seeded changes to training windows that imitate other people, devices and artefacts."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.config.fields import Augmentation

_RIPPLES = 6


def augment(key: Array, signal: Array, spec: Augmentation, bins: int) -> Array:
    """Changes each sequence of a batch in its own way. `bins` is 0 unless it is a spectrogram."""
    if bins:
        x = signal.reshape(*signal.shape[:3], -1, bins)
        return _change_spectrogram(key, x, spec).reshape(signal.shape)
    spectrum = jnp.fft.rfft(signal, axis=2)
    dice = jax.random.normal(key, (len(signal), 1, signal.shape[3], _RIPPLES + 1))
    log_power = _equaliser(dice, spec, spectrum.shape[2]).swapaxes(2, 3)
    return jnp.fft.irfft(spectrum * jnp.exp(log_power / 2), signal.shape[2], axis=2)


def _equaliser(dice: Array, spec: Augmentation, bins: int) -> Array:
    """A change of log power in each bin: a gain, a tilt, and ever finer ripples."""
    orders = np.arange(_RIPPLES + 1)[:, None]
    curves = np.cos(np.pi * orders * np.sqrt(np.linspace(0, 1, bins)))
    spread = np.where(orders, spec.equaliser / np.sqrt(np.maximum(orders, 1)), spec.gain)
    return dice @ (spread * curves)


def _change_spectrogram(key: Array, x: Array, spec: Augmentation) -> Array:
    batch, epochs, frames, channels, bins = x.shape
    keys = jax.random.split(key, 3)
    colour, dice = jax.random.normal(keys[0], (2, batch, 1, 1, channels, _RIPPLES + 1))
    if spec.contrast:  # Stages differ more in some people than in others.
        x += x.mean(2, keepdims=True) * jnp.expm1(spec.contrast * dice[..., 3:4])
    if spec.artefacts:  # Movement and muscle add broadband power to parts of some epochs.
        hit, length, level, tilt = jax.random.uniform(keys[1], (4, batch, epochs, 1, channels, 1))
        burst = jax.random.uniform(keys[2], (batch, epochs, frames, 1, 1)) < length
        rate = spec.artefacts * jnp.abs(dice[..., 2:3]) * np.sqrt(np.pi / 2)
        power = 4 * level + 6 * (tilt - 0.5) * np.linspace(-0.5, 0.5, bins)
        x = jnp.where((hit < rate) & burst, jnp.maximum(x, power + x / 2), x)
    x += _equaliser(colour, spec, bins)
    if spec.masked_bins:
        centre, width = jnp.split(jax.scipy.special.ndtr(dice[..., :2]), 2, axis=-1)
        x = jnp.where(jnp.abs(np.arange(bins) - bins * centre) < spec.masked_bins * width / 2, 0, x)
    return x


def time_shift(key: Array, batch: dict[str, Array]) -> dict[str, Array]:
    """For `augment.function`: moves each window's signal by up to a tenth of an epoch."""
    windows, epochs, samples, channels = batch["signal"].shape
    reach = samples // 10
    padded = jnp.pad(
        batch["signal"].reshape(windows, -1, channels), [(0, 0), (reach, reach), (0, 0)]
    )
    starts = jax.random.randint(key, (windows,), 0, 2 * reach + 1)
    moved = jax.vmap(lambda x, at: jax.lax.dynamic_slice_in_dim(x, at, epochs * samples))
    return {**batch, "signal": moved(padded, starts).reshape(batch["signal"].shape)}
