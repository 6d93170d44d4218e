"""t-SNE of what a model makes of many epochs: its encoder's features, and its outputs."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sleepjax.errors import InputError
from sleepjax.scoring.network import features, network_of, probabilities
from sleepjax.storage.trained import Trained

_log = logging.getLogger(__name__)
POINTS = 2000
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
        vectors = features(network, signal, night.present)[epochs]
        parts.append(([night.name] * len(epochs), epochs, labels, vectors, shares[epochs]))
    names, epochs, labels, vectors, shares = map(np.concatenate, zip(*parts, strict=True))
    outputs = np.log(np.maximum(shares, 1e-12))
    return Embedding(
        names, epochs, shares.argmax(axis=1), labels, tsne(vectors, seed), tsne(outputs, seed)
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
