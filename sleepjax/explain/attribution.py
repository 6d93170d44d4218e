"""What a stage's log-odds owe to each point of an epoch's input, and to each epoch around it."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.explain.calls import Reading, readings
from sleepjax.models.contract import classify, encode
from sleepjax.scoring.network import Network, slices

_PATH = (np.arange(32, dtype=np.float32) + 0.5) / 32  # The midpoint rule, from 0 to 1.


def integrated_gradients(
    network: Network, signal: np.ndarray, present: np.ndarray, epoch: int, stage: int
) -> np.ndarray:
    """A share of the log-odds for each value of `signal[epoch]` (Sundararajan et al. 2017).

    The path starts at zero, which in a spectrogram is the reference spectrum, and the
    neighbours stay as they are. The shares add up to the change of the log-odds along it.
    """
    shares = []
    for part in slices(network, signal):
        slopes = [
            _path_slope(network.model, network.variables, w, stage)
            for w in readings(network, part, present, epoch)
        ]
        shares.append(part[epoch] * np.mean(slopes, axis=0))
    return np.concatenate(shares)


def neighbour_weights(
    network: Network, signal: np.ndarray, present: np.ndarray, epoch: int, stage: int
) -> tuple[np.ndarray, np.ndarray]:
    """The epochs that the model reads along with `epoch`, and their weights, which sum to 1.

    A weight is the length of the log-odds' gradient by that epoch's features; by its signal,
    unless the model is an `EpochwiseModel`.
    """
    lengths, seen = np.zeros(len(signal)), np.zeros(len(signal), bool)
    for part in slices(network, signal):
        gradients: dict[int, np.ndarray] = {}
        for w in readings(network, part, present, epoch):
            rows = np.asarray(_feature_gradients(network.model, network.variables, w, stage))
            for place in np.flatnonzero(w.present[0]).tolist():
                at = epoch - w.position + place
                gradients[at] = gradients.get(at, 0) + rows[place].astype(np.float64)
        lengths[list(gradients)] += [np.sum(gradient**2) for gradient in gradients.values()]
        seen[list(gradients)] = True
    lengths = np.sqrt(lengths[seen])
    return np.flatnonzero(seen), lengths / (lengths.sum() or 1)


def _log_odds(
    model: Any,
    variables: Mapping[str, Any],
    features: Array,
    present: Array,
    position: int,
    stage: int,
) -> Array:
    """Summed over the batch. Unlike a probability, it keeps its slope when the model is sure."""
    logits = classify(model, variables, features, present)[:, position]
    others = jax.nn.logsumexp(logits, axis=1, where=jnp.arange(logits.shape[1]) != stage)
    return jnp.sum(logits[:, stage] - others)


@functools.partial(jax.jit, static_argnums=0)
def _feature_gradients(
    model: Any, variables: Mapping[str, Any], window: Reading, stage: int
) -> Array:
    signal, present, position = window
    features = encode(model, variables, signal, present)
    return jax.grad(_log_odds, argnums=2)(model, variables, features, present, position, stage)[0]


@functools.partial(jax.jit, static_argnums=0)
def _path_slope(model: Any, variables: Mapping[str, Any], window: Reading, stage: int) -> Array:
    signal, present, position = window
    around = jnp.repeat(encode(model, variables, signal, present), len(_PATH), axis=0)
    present = jnp.repeat(present, len(_PATH), axis=0)

    def log_odds(rows: Array) -> Array:
        own = encode(model, variables, rows[:, None], jnp.ones((len(rows), 1), bool))
        features = around.at[:, position].set(own[:, 0])
        return _log_odds(model, variables, features, present, position, stage)

    return jax.grad(log_odds)(_PATH[:, None, None] * signal[0, position]).mean(axis=0)
