"""Seeded changes to log spectrograms that imitate other people, devices and artefacts."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.config.fields import Augmentation

_RIPPLES = 6


def augment(key: Array, signal: Array, spec: Augmentation, bins: int) -> Array:
    """Changes each sequence of `[batch, epoch, frame, channel * bin]` in its own way."""
    x = signal.reshape(*signal.shape[:3], -1, bins)
    batch, epochs, frames, channels, _ = x.shape
    place = np.linspace(0, 1, bins)
    orders = np.arange(_RIPPLES + 1)[:, None]
    # A constant, a tilt, and ever finer ripples across frequency.
    curves = np.cos(np.pi * orders * np.sqrt(place)) / np.sqrt(np.maximum(orders, 1))
    keys = jax.random.split(key, 3)
    colour, dice = jax.random.normal(keys[0], (2, batch, 1, 1, channels, len(curves)))

    if spec.contrast:  # Stages differ more in some people than in others.
        x += x.mean(2, keepdims=True) * jnp.expm1(spec.contrast * dice[..., 3:4])
    if spec.artefacts:  # Movement and muscle add broadband power to parts of some epochs.
        hit, length, level, tilt = jax.random.uniform(keys[1], (4, batch, epochs, 1, channels, 1))
        burst = jax.random.uniform(keys[2], (batch, epochs, frames, 1, 1)) < length
        rate = spec.artefacts * jnp.abs(dice[..., 2:3]) * np.sqrt(np.pi / 2)
        power = 4 * level + 6 * (tilt - 0.5) * (place - 0.5)
        x = jnp.where((hit < rate) & burst, jnp.maximum(x, power + x / 2), x)
    if spec.gain or spec.equaliser:
        x += (np.array([spec.gain] + [spec.equaliser] * _RIPPLES) * colour) @ curves
    if spec.masked_bins:
        centre, width = jnp.split(jax.scipy.special.ndtr(dice[..., :2]), 2, axis=-1)
        x = jnp.where(jnp.abs(np.arange(bins) - bins * centre) < spec.masked_bins * width / 2, 0, x)
    return x.reshape(signal.shape)
