"""Weighted cross-entropy, and the ways to choose its weights."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.config.fields import TrainSpec
from sleepjax.stages import STAGES

_CLASS_AWARE_MU = np.array([0.3, 0.4, 0.3, 0.2, 0.3])


def class_weights(counts: np.ndarray, spec: TrainSpec) -> np.ndarray:
    """A weight per stage, from the training subjects' epoch counts.

    `adaptive` is equations 13 and 14 of Liu, Luo et al. 2023: inverse frequencies that sum to 1.
    `class_aware` is AttnSleep's rule. A stage that never occurs gets a weight of 0 in both.
    """
    inverse = np.where(counts > 0, counts.sum() / np.maximum(counts, 1), 0)
    aware = _CLASS_AWARE_MU * np.log(np.maximum(_CLASS_AWARE_MU * inverse, np.e))
    schemes = {
        "uniform": np.ones(len(STAGES)),
        "explicit": np.array(spec.class_weights),
        "adaptive": inverse / inverse.sum(),
        "class_aware": np.where(counts > 0, aware, 0),
        "conventional": 1 - counts / counts.sum(),
    }
    return schemes[spec.weighting].astype(np.float32)


def epoch_weights(stages: Array, weights: Array) -> Array:
    """Each epoch's weight in the loss: 0 where it is unscored."""
    return jnp.where(stages >= 0, weights[jnp.maximum(stages, 0)], 0)


def cross_entropy(logits: Array, stages: Array, smoothing: float = 0.0) -> Array:
    """The loss of each epoch.

    The four wrong stages share `smoothing`, as in Liu, Yin et al. 2022. `optax.smooth_labels`
    would give the right stage a share too.
    """
    right = jax.nn.one_hot(stages, len(STAGES))
    target = right * (1 - smoothing) + (1 - right) * smoothing / (len(STAGES) - 1)
    return -jnp.sum(target * jax.nn.log_softmax(logits.astype(jnp.float32)), axis=-1)
