"""t-SNE of what a model makes of many epochs: its encoder's features, and its outputs."""

import functools
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.errors import InputError
from sleepjax.explain.layers import find_layer, tapped
from sleepjax.preprocessing.windows import cut
from sleepjax.scoring.network import Network, network_of, probabilities, slices
from sleepjax.storage.trained import Trained

_log = logging.getLogger(__name__)
POINTS = 2000
_BATCH = 16
_FEWEST = 4  # Points; a neighbourhood means nothing among fewer.


@dataclass(frozen=True, eq=False)
class Source:
    """A night to draw epochs from. `read` gives its preprocessed signal, when it is needed.

    Attributes:
        probabilities: The model's, if the night has been scored already.
    """

    name: str
    read: Callable[[], np.ndarray]
    present: np.ndarray
    reference: np.ndarray | None = None
    probabilities: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Embedding:
    """Epochs as points. Every array has a row for each.

    Attributes:
        night: The name of the epoch's night.
        reference: Its reference stage; -1 where there is none.
        features: `[point, 2]`, from the encoder's features.
        outputs: `[point, 2]`, from the log-probabilities.
    """

    night: np.ndarray
    epoch: np.ndarray
    predicted: np.ndarray
    reference: np.ndarray
    features: np.ndarray
    outputs: np.ndarray


def embed(
    trained: Trained, nights: Sequence[Source], points: int = POINTS, seed: int = 0
) -> Embedding:
    """Embeds at most `points` epochs, drawn evenly from all that have a signal."""
    if points < 1 or not 0 <= seed < 2**32:
        raise InputError(
            f"t-SNE got {points} points and the seed {seed}. Ask for 1 or more points, and a seed "
            f"from 0 to {2**32 - 1}."
        )
    pool = np.concatenate([night.present for night in nights])
    if not pool.any():
        raise InputError(f"no epoch of {nights[0].name} has a signal. Choose another channel.")
    pool[np.random.default_rng(seed).permutation(np.flatnonzero(pool))[points:]] = False
    _log.info("Embedding %d epochs with t-SNE.", pool.sum())
    drawn = np.split(pool, np.cumsum([len(night.present) for night in nights])[:-1])
    network, parts = network_of(trained), []
    for night, epochs in zip(nights, map(np.flatnonzero, drawn), strict=True):
        if not len(epochs):
            continue
        signal, shares = night.read(), night.probabilities
        if shares is None:
            shares = probabilities(network, signal, night.present)
        labels = np.full(len(epochs), -1) if night.reference is None else night.reference[epochs]
        features = epoch_features(network, signal, night.present, epochs)
        parts.append(([night.name] * len(epochs), epochs, labels, features, shares[epochs]))
    names, epochs, labels, features, shares = map(np.concatenate, zip(*parts, strict=True))
    outputs = np.log(np.maximum(shares, 1e-12))
    return Embedding(
        names, epochs, shares.argmax(axis=1), labels, tsne(features, seed), tsne(outputs, seed)
    )


def tsne(vectors: np.ndarray, seed: int = 0) -> np.ndarray:
    """`[point, 2]`. Very few points, or points that are all alike, lie at the origin."""
    if len(vectors) < _FEWEST or not np.ptp(vectors, axis=0).any():
        return np.zeros((len(vectors), 2), np.float32)
    from sklearn.manifold import TSNE
    from threadpoolctl import threadpool_limits

    perplexity = min(30, (len(vectors) - 1) / 3)
    # Threads would add up in any order, and wait for each other for minutes on a busy machine.
    with threadpool_limits(1):
        return TSNE(perplexity=perplexity, max_iter=500, random_state=seed).fit_transform(vectors)


def epoch_features(
    network: Network, signal: np.ndarray, present: np.ndarray, epochs: np.ndarray
) -> np.ndarray:
    """`[epoch, feature]`, averaged over slices.

    A model without `encode` gives the mean of its encoder's last map over each epoch.
    """
    alone = hasattr(network.model, "encode")
    length, size = (1, _BATCH) if alone else (network.sequence.length, 1)
    starts, window = np.unique(epochs // length * length, return_inverse=True)
    batches = np.resize(starts, (-(-len(starts) // size), size))  # One shape, one compilation.
    run = functools.partial(_encoded if alone else _pooled, network.model, network.variables)
    features = [
        np.concatenate([run(cut(part, at, length), cut(present, at, length)) for at in batches])
        for part in slices(network, signal)
    ]
    return np.mean(features, axis=0)[window, epochs % length].reshape(len(epochs), -1)


@functools.partial(jax.jit, static_argnums=0)
def _encoded(model: Any, variables: Mapping[str, Any], signal: Array, present: Array) -> Array:
    return model.apply(variables, signal, present, False, method="encode")


@functools.partial(jax.jit, static_argnums=0)
def _pooled(model: Any, variables: Mapping[str, Any], signal: Array, present: Array) -> Array:
    layer = find_layer(model, signal.shape)
    maps = tapped(model, layer, variables, signal, present)[1]
    own = (layer.steps_of(position, signal.shape[2]) for position in range(signal.shape[1]))
    return jnp.stack([maps[row, steps].mean(axis=0) for row, steps, _ in own])[None]
