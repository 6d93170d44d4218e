"""Seeded changes to log spectrograms that imitate other people, devices and artefacts."""

import jax
import jax.numpy as jnp
from jax import Array

from sleepjax.config.fields import Augmentation


def augment(key: Array, signal: Array, spec: Augmentation, bins: int) -> Array:
    """Changes each sequence of `[batch, epoch, frame, channel * bin]` in its own way."""
    x = signal.reshape(*signal.shape[:3], -1, bins)
    keys = iter(jax.random.split(key, 16))
    per_sequence, per_epoch = (len(x), 1, 1, x.shape[3], 1), (*x.shape[:2], 1, x.shape[3], 1)
    place = jnp.linspace(0, 1, bins)

    def normal(shape: tuple[int, ...]) -> Array:
        return jax.random.normal(next(keys), shape)

    def uniform(shape: tuple[int, ...]) -> Array:
        return jax.random.uniform(next(keys), shape)

    if spec.artefacts:  # Movement and muscle add broadband power to some epochs.
        hit = uniform(per_epoch) < 2 * spec.artefacts * uniform(per_sequence)
        level = 1 + 1.5 * normal(per_epoch) + 3 * normal(per_epoch) * (place - 0.5)
        burst = uniform((*x.shape[:4], 1)) < uniform(per_epoch)
        x = jnp.where(hit & burst, jnp.logaddexp(x, level + normal(x.shape[2:])), x)
    if spec.contrast:  # Stages differ more in some people than in others.
        mean = x.mean(axis=2, keepdims=True)
        x += mean * jnp.expm1(spec.contrast * normal(per_sequence))
    if spec.gain:
        x += spec.gain * normal(per_sequence)
    if spec.equaliser:  # A tilt and a few slow ripples across frequency.
        orders = jnp.arange(1, 7)[:, None]
        curves = jnp.cos(jnp.pi * orders * jnp.sqrt(place)) / jnp.sqrt(orders)
        x += spec.equaliser * normal((*per_sequence[:4], len(orders))) @ curves
    if spec.masked_bins:
        distance = jnp.abs(jnp.arange(bins) - bins * uniform(per_sequence))
        x = jnp.where(distance < spec.masked_bins * uniform(per_sequence) / 2, 0, x)
    return x.reshape(signal.shape)
