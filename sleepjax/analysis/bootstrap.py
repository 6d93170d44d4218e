"""95 % intervals from a percentile bootstrap over subjects.

Epochs of one person are far from independent, so whole subjects are drawn with replacement, and
each draw's figures come from its pooled confusion matrix. The seed is fixed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sleepjax.analysis.metrics import defined, overall_scores
from sleepjax.analysis.predictions import ScoredNight, subject_confusions
from sleepjax.errors import InputError

_DRAWS = 2000
_SEED = 0


def _resampled_scores(confusions: np.ndarray) -> dict[str, np.ndarray]:
    """The figures of each draw. Equally many subjects always get the same draws."""
    rng, n = np.random.default_rng(_SEED), len(confusions)
    times_drawn = rng.multinomial(n, np.full(n, 1 / n), size=_DRAWS).astype(np.float64)
    return overall_scores(np.tensordot(times_drawn, confusions, axes=1))


def _interval(draws: np.ndarray) -> list[float] | None:
    draws = draws[~np.isnan(draws)]
    return np.percentile(draws, [2.5, 97.5]).tolist() if len(draws) else None


def intervals(nights: Sequence[ScoredNight]) -> dict[str, list[float] | None] | None:
    """`[low, high]` for each overall figure; `None` with fewer than two scored subjects."""
    confusions = [matrix for matrix in subject_confusions(nights).values() if matrix.any()]
    if len(confusions) < 2:
        return None
    return {
        name: _interval(draws) for name, draws in _resampled_scores(np.array(confusions)).items()
    }


def paired_difference(
    nights_a: Sequence[ScoredNight], nights_b: Sequence[ScoredNight]
) -> dict[str, dict[str, Any]]:
    """Each overall figure of `nights_a` minus that of `nights_b`, with its interval.

    Both sides get the same draw of subjects, so what makes a person hard to score cancels out.
    A side may hold a night several times, once per seed: its epochs are then pooled.

    Returns:
        `{figure: {"difference": float, "interval": [low, high]}}`. With one subject the interval
        is `None`.
    """
    a, b = subject_confusions(nights_a), subject_confusions(nights_b)
    if a.keys() != b.keys():
        raise InputError(
            f"subject {min(a.keys() ^ b.keys())!r} is tested in only one of the two runs. Compare "
            "runs that share a data set and a split."
        )
    subjects = [subject for subject in a if a[subject].any() or b[subject].any()]
    if not subjects:
        raise InputError("the two runs have no scored test epoch. Compare runs that were tested.")
    sides = [np.array([side[subject] for subject in subjects]) for side in (a, b)]
    pooled_a, pooled_b = (overall_scores(side.sum(axis=0)) for side in sides)
    draws_a, draws_b = (_resampled_scores(side) for side in sides)
    return {
        name: {
            "difference": defined(pooled_a[name] - pooled_b[name]),
            "interval": _interval(draws_a[name] - draws_b[name]) if len(subjects) > 1 else None,
        }
        for name in pooled_a
    }
