"""Agreement between two scorings. Every figure is a function of their confusion matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sleepjax.analysis.overlap import on_epochs_of, stage_codes
from sleepjax.errors import InputError
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.stages import STAGES, UNSCORED


def confusion_matrix(reference: ArrayLike, predicted: ArrayLike) -> np.ndarray:
    """Epoch counts `[reference stage, predicted stage]`, without pairs that hold a -1."""
    rows, columns = stage_codes(reference, "the reference"), stage_codes(predicted, "the scoring")
    if len(rows) != len(columns):
        raise InputError(
            f"the reference has {len(rows)} epochs and the scoring {len(columns)}. Give arrays of "
            "one length, or two Hypnograms, which are aligned by time."
        )
    n, both = len(STAGES), (rows != UNSCORED) & (columns != UNSCORED)
    return np.bincount(rows[both] * n + columns[both], minlength=n * n).reshape(n, n)


def ratio(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    """`part / whole`, and NaN where `whole` is 0."""
    return np.divide(part, np.where(np.equal(whole, 0), np.nan, whole))


def defined(value: Any) -> float | None:
    """A number for JSON: `None` in place of NaN."""
    return None if np.isnan(value) else float(value)


def _margins(confusion: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per stage, the epochs that both sides, the reference and the prediction give to it."""
    counts = np.asarray(confusion, dtype=np.float64)
    return np.diagonal(counts, axis1=-2, axis2=-1), counts.sum(-1), counts.sum(-2)


def _mean_of_defined(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values, axis=-1), np.sum(~np.isnan(values), axis=-1))


def overall_scores(confusions: ArrayLike) -> dict[str, np.ndarray]:
    """The four overall figures of each matrix in `[..., 5, 5]`; NaN where undefined.

    Macro-F1 is the mean over the stages that occur on either side, and balanced accuracy over
    those in the reference, as in scikit-learn.
    """
    hits, support, called = _margins(confusions)
    total = support.sum(-1)
    chance = np.sum(support * called, axis=-1)
    return {
        "accuracy": ratio(hits.sum(-1), total),
        "balanced_accuracy": _mean_of_defined(ratio(hits, support)),
        "macro_f1": _mean_of_defined(ratio(2 * hits, support + called)),
        "kappa": ratio(total * hits.sum(-1) - chance, total**2 - chance),
    }


def scores(confusion: ArrayLike) -> dict[str, Any]:
    """Every figure of one confusion matrix, ready for JSON. An undefined one is `None`."""
    hits, support, called = _margins(confusion)
    return {
        **{name: defined(value) for name, value in overall_scores(confusion).items()},
        "epochs": int(support.sum()),
        "confusion": np.asarray(confusion).astype(int).tolist(),
        "per_stage": {
            stage: {
                "precision": defined(ratio(hits[i], called[i])),
                "recall": defined(ratio(hits[i], support[i])),
                "f1": defined(ratio(2 * hits[i], support[i] + called[i])),
                "support": int(support[i]),
            }
            for i, stage in enumerate(STAGES)
        },
    }


def agreement(reference: Hypnogram | ArrayLike, scored: Hypnogram | ArrayLike) -> dict[str, Any]:
    """How well two scorings of a night agree, over the epochs that both have scored.

    Two Hypnograms are aligned by time. An array of stage codes has no time, so it must be as long
    as the other scoring.

    Returns:
        `accuracy`, `balanced_accuracy`, `macro_f1` and `kappa` as fractions, `epochs`, `confusion`
        (rows are the reference) and `per_stage`. An undefined figure is `None`.

    >>> agreement([0, 2, 2, 4, -1], [0, 2, 3, 4, 0])["accuracy"]
    0.75
    """
    if isinstance(reference, Hypnogram) and isinstance(scored, Hypnogram):
        reference = on_epochs_of(reference, scored)
    return scores(
        confusion_matrix(
            stage_codes(reference, "the reference"), stage_codes(scored, "the scoring")
        )
    )
