"""Whether a model is right as often as it is confident, and temperature scaling to make it so.

Both follow Guo et al. (2017), "On Calibration of Modern Neural Networks".
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from sleepjax.analysis.metrics import defined, ratio
from sleepjax.analysis.predictions import ScoredNight
from sleepjax.stages import UNSCORED

_EDGES = np.arange(16) / 15
_TEMPERATURES = (0.05, 20.0)


def _logits(probabilities: np.ndarray) -> np.ndarray:
    """Logits whose largest is 0. A probability that underflowed to 0 stays finite."""
    logits = np.log(np.maximum(probabilities, np.finfo(np.float32).tiny, dtype=np.float64))
    return logits - logits.max(axis=-1, keepdims=True)


def _softmax(logits: np.ndarray) -> np.ndarray:
    weights = np.exp(logits)
    return weights / weights.sum(axis=-1, keepdims=True)


def with_temperature(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    """The probabilities with their logits divided by `temperature`. NaN rows stay NaN."""
    return _softmax(_logits(probabilities) / temperature).astype(probabilities.dtype)


def fit_temperature(probabilities: np.ndarray, reference: np.ndarray) -> float:
    """The temperature, from 0.05 to 20, under which the labels are likeliest.

    Epochs without a label or without probabilities are left out; if none is left, it is 1. The
    loss is convex in 1 / temperature, so bisection on the sign of its slope finds the minimum.
    """
    usable = (reference != UNSCORED) & ~np.isnan(probabilities).any(axis=-1)
    logits = _logits(probabilities[usable])
    if not logits.any():
        return 1.0
    of_labels = logits[np.arange(len(logits)), reference[usable]].sum()
    low, high = _TEMPERATURES
    for _ in range(20):
        middle = (low * high) ** 0.5
        overconfident = np.sum(_softmax(logits / middle) * logits) > of_labels
        low, high = (middle, high) if overconfident else (low, middle)
    return (low * high) ** 0.5


def calibration(nights: Iterable[ScoredNight]) -> dict[str, Any]:
    """The expected calibration error (`ece`) and its 15 `bins` of equal width.

    Each bin has its `low` and `high` edge, and the count (`epochs`), mean `confidence` and
    `accuracy` of the epochs whose largest probability falls in it.
    """
    totals = np.zeros((3, len(_EDGES) - 1))
    for night in nights:
        both = (night.reference != UNSCORED) & (night.predicted != UNSCORED)
        top = night.probabilities[both].max(axis=-1)
        bins = np.digitize(top, _EDGES[1:-1], right=True)
        for total, weights in zip(
            totals, (None, top, (night.predicted == night.reference)[both]), strict=True
        ):
            total += np.bincount(bins, weights, minlength=len(total))
    epochs, confidence, hits = totals
    return {
        "ece": defined(ratio(np.abs(confidence - hits).sum(), epochs.sum())),
        "bins": [
            {
                "low": low,
                "high": high,
                "epochs": int(epochs[i]),
                "confidence": defined(ratio(confidence[i], epochs[i])),
                "accuracy": defined(ratio(hits[i], epochs[i])),
            }
            for i, (low, high) in enumerate(pairwise(_EDGES.tolist()))
        ],
    }
