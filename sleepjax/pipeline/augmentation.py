"""Seeded changes to training windows that imitate other people, devices and artefacts."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.config.fields import Augmentation
from sleepjax.pipeline.collage import collage

_RIPPLES = 6
# For W, N1, N2, N3, REM and an unscored epoch:
_NREM = np.array([0, 0.3, 1, 1, 0.2, 0])
_EYES = np.array([1, 0.4, 0, 0, 0.6, 0])
_MUSCLE = np.array([0.8, 0.3, 0, -0.2, -1.5, 0])


def augment_batch(
    key: Array, batch: dict[str, Any], spec: Augmentation, bins_hz: Sequence[float]
) -> dict[str, Any]:
    """Every change of `spec`. `bins_hz` is empty unless the signal is a spectrogram."""
    if spec.excerpt:  # The one part of a step that moves rows between devices.
        batch = collage(jax.random.fold_in(key, 101), batch, spec)
    signal, hz = batch["signal"], np.array(bins_hz)
    if spec.people or spec.recorders:
        x = signal.reshape(*signal.shape[:3], -1, len(hz))
        keys = jax.random.split(jax.random.fold_in(key, 102), (len(x), 2))
        if spec.people:
            person = partial(_other_person, strength=spec.people, hz=hz)
            x = jax.vmap(person)(keys[:, 0], x, batch["stages"])
        if spec.recorders:
            x = jax.vmap(partial(_other_recorder, share=spec.recorders, hz=hz))(keys[:, 1], x)
        signal = x.reshape(signal.shape)
    return {**batch, "signal": augment(key, signal, spec, len(hz))}


def augment(key: Array, signal: Array, spec: Augmentation, bins: int) -> Array:
    """Changes each sequence of a batch in its own way. `bins` is 0 unless it is a spectrogram."""
    if bins:
        x = signal.reshape(*signal.shape[:3], -1, bins)
        return _change_spectrogram(key, x, spec).reshape(signal.shape)
    spectrum = jnp.fft.rfft(signal, axis=2)
    dice = jax.random.normal(key, (len(signal), 1, signal.shape[3], _RIPPLES + 1))
    log_power = _equaliser(dice, spec, spectrum.shape[2]).swapaxes(2, 3)
    return jnp.fft.irfft(spectrum * jnp.exp(log_power / 2), signal.shape[2], axis=2)


def _other_person(key: Array, x: Array, stages: Array, strength: float, hz: np.ndarray) -> Array:
    """One window, `[epoch, frame, channel, bin]`, as if from another head or another site on it."""
    dice = jax.random.normal(key, (2 + len(_NREM), _RIPPLES + 1))
    alpha, spindles, tempo, tone = dice[0, :4]
    alpha_hz, spindle_hz, eyes, mastoid = jax.scipy.special.ndtr(dice[1, :4])
    change = _equaliser(dice[2:], Augmentation(gain=0.15, equaliser=0.15), len(hz))
    # Alpha may go on in sleep, and spindles fade with age.
    for height, centre in (alpha + 0.3, 7 + 4 * alpha_hz), (spindles - 0.4, 12 + 2 * spindle_hz):
        change += _NREM[:, None] * height / 2 * jnp.exp(-(((hz - centre) / 2) ** 2))
    # A central lead sees less of the eyes. One on the mastoid sees muscle tone, which REM loses.
    change -= _EYES[:, None] * eyes * np.exp(-(hz - 1) / 3)
    x += strength * change[stages][:, None, None]
    muscle = _top_level(x, hz) + 0.7 * tone - 0.3 + _MUSCLE[:, None]
    muscle += np.log((hz / 28) ** 2 * hz**2 / (hz**2 + 15**2))
    x = _with_noise(x, jnp.where(mastoid < 0.4 * strength, muscle[stages][:, None, None], -30))
    # All rhythms are a little faster or slower.
    source = jnp.clip(np.arange(1, len(hz) + 1) * jnp.exp(0.06 * strength * tempo), 1, len(hz))
    return x @ jnp.maximum(1 - jnp.abs(np.arange(1, len(hz) + 1)[:, None] - source), 0)


def _other_recorder(key: Array, x: Array, share: float, hz: np.ndarray) -> Array:
    """One window, perhaps with white to pink noise, and perhaps low-passed at 25 to 40 Hz."""
    noisy, level, colour, filtered, corner = jax.random.uniform(key, (5,))
    floor = _top_level(x, hz) + 2.4 * level - 1.9 + (2 - colour) * np.log(hz / 28)
    x = _with_noise(x, jnp.where(noisy < share, floor, -30))
    return x - (filtered < share) * 2 * jnp.log1p((hz / (25 + 15 * corner)) ** 8)


def _top_level(x: Array, hz: np.ndarray) -> Array:
    return x[..., 3 * len(hz) // 4 :].mean()


def _with_noise(x: Array, log_power: Array) -> Array:
    """Adds power to each epoch's mean spectrum, and keeps how its frames vary."""
    mean = x.mean(axis=1, keepdims=True)
    return x + jax.nn.softplus(log_power - mean)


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
