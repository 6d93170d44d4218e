"""Losses, and the ways to weight the stages in them."""

import functools
import inspect
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.config.fields import TrainSpec
from sleepjax.config.parts import resolve
from sleepjax.errors import InputError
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


def dice(logits: Array, stages: Array, weights: Array) -> Array:
    """U-Time's loss: 1 less the stages' mean Dice score in a window, averaged over windows."""
    true, predicted = jax.nn.one_hot(stages, len(STAGES)), jax.nn.softmax(logits)
    overlap, mass = (
        jnp.sum(x * weights[..., None], axis=-2) for x in (true * predicted, true + predicted)
    )
    losses = 1 - jnp.mean((2 * overlap + 1) / (mass + 1), axis=-1)
    return jnp.sum(losses * weights.sum(axis=-1)) / jnp.maximum(weights.sum(), 1e-12)


LOSSES: dict[str, Callable[..., Array]] = {"cross_entropy": cross_entropy}


def summed_loss(logits: Array, stages: Array, weights: Array, spec: TrainSpec) -> Array:
    """`train.loss` of `[window, epoch, 5]`, times the sum of the epochs' weights.

    A loss gives a value for each epoch. One that couples epochs declares an argument `weights`, and
    gives one value in all. Either sees zeros in place of unscored epochs.
    """
    loss = resolve(spec.loss, "train.loss", LOSSES)
    if loss is cross_entropy:
        loss = functools.partial(loss, smoothing=spec.label_smoothing)
    scored, weights = stages >= 0, epoch_weights(stages, weights)
    logits = jnp.where(scored[..., None], logits.astype(jnp.float32), 0)
    asked = inspect.signature(loss).parameters.get("weights")
    coupled = asked is not None and asked.default is asked.empty
    value = loss(logits, jnp.maximum(stages, 0), **({"weights": weights} if coupled else {}))
    if jnp.shape(value) != (() if coupled else stages.shape):
        raise InputError(
            f"train.loss {spec.loss!r} returns the shape {jnp.shape(value)} for stages of shape "
            f"{stages.shape}. Return a value for each epoch, or take `weights` and return one."
        )
    if coupled:
        return jnp.where(weights.any(), value, 0) * weights.sum()
    return jnp.sum(jnp.where(scored, value, 0) * weights)
