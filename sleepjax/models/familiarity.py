"""What a model of spectrograms has seen in training, and how far a recording lies from it."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.models.layers import masked

MEMORY = "memory"  # The layer's name in a model.
_FAR = 4.5  # A Mahalanobis distance. Half an hour of real EEG seldom exceeds 3.2.
_STEADY = 1.25  # Noise has 1, and an hour of real EEG 2 or more.
_STEADY_FRAMES = 5000  # Fewer cannot tell noise from one long stage.
_ENOUGH_FRAMES = 10_000  # More would only take time.


def _traits(signal: Any, xp: Any) -> Any:
    """Of each epoch: its spectrum's shape, how much each bin varies within it, and a 1."""
    spectra = signal.mean(axis=-2)
    shape = spectra - spectra.mean(axis=-1, keepdims=True)
    return xp.concatenate([shape, 2 * signal.std(axis=-2), xp.ones_like(shape[..., :1])], axis=-1)


class Memory(nn.Module):
    """Keeps running moments of the epochs that are trained on. No prediction reads them."""

    @nn.compact
    def __call__(self, signal: Array, present: Array, train: bool) -> None:
        size = 2 * signal.shape[-1] + 1
        moments = self.variable("batch_stats", "moments", jnp.zeros, (size, size))
        if train and self.is_mutable_collection("batch_stats") and not self.is_initializing():
            traits = masked(_traits(signal.astype(jnp.float32), jnp), present).reshape(-1, size)
            now = traits.T @ traits / jnp.maximum(present.sum(), 1)
            moments.value += 0.005 * (now - moments.value)


def strangeness(variables: Mapping[str, Any], signal: np.ndarray, present: np.ndarray) -> float:
    """Above 1 if a recording is unlike the training data; 0 for a model without a `Memory`."""
    moments = variables.get("batch_stats", {}).get(MEMORY, {}).get("moments")
    if moments is None or not present.any() or not (moments := np.asarray(moments, float)).any():
        return 0.0
    where = np.flatnonzero(present)
    signal = signal[where[:: max(1, len(where) * signal.shape[1] // _ENOUGH_FRAMES)]]
    moments = moments / moments[-1, -1]
    covariance = moments - np.outer(moments[-1], moments[-1]) + 0.01 * np.eye(len(moments))
    offset = _traits(signal, np).mean(axis=0) - moments[-1]
    distance = np.sqrt(offset @ np.linalg.solve(covariance, offset))
    return max(float(distance) / _FAR, 2.0 * _is_steady(signal))


def _is_steady(signal: np.ndarray) -> bool:
    """Whether epochs differ no more than the halves of one do, as in noise of any colour."""
    half = signal.shape[1] // 2
    if not half or len(signal) * signal.shape[1] < _STEADY_FRAMES:
        return False
    first, second = signal[:, :half].mean(axis=1), signal[:, -half:].mean(axis=1)
    within = np.mean((first - second) ** 2, axis=0) + 1e-9
    return bool(np.mean(np.var(first + second, axis=0) / within) < _STEADY)
