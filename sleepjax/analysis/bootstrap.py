"""95 % intervals from a bootstrap over subjects.

Epochs of one person are far from independent, so whole subjects are drawn with replacement, and
each draw's figures come from its pooled confusion matrix. The seed is fixed. An interval is
Student's t times the draws' spread, since their percentiles lie too close for few subjects.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sleepjax.analysis.metrics import defined, overall_scores
from sleepjax.analysis.predictions import ScoredNight, subject_confusions
from sleepjax.errors import InputError

FEWEST_SUBJECTS = 5
_DRAWS = 2000
_SEED = 0


def _resampled_scores(confusions: np.ndarray) -> dict[str, np.ndarray]:
    """The figures of each draw. Equally many subjects always get the same draws."""
    rng, n = np.random.default_rng(_SEED), len(confusions)
    times_drawn = rng.multinomial(n, np.full(n, 1 / n), size=_DRAWS).astype(np.float64)
    return overall_scores(np.tensordot(times_drawn, confusions, axes=1))


def _interval(
    figure: Any, draws: np.ndarray, subjects: int, limits: tuple[float, float]
) -> list[float] | None:
    from scipy.special import stdtrit

    if subjects < FEWEST_SUBJECTS or np.isnan(figure):
        return None
    error = np.nanstd(draws) * np.sqrt(subjects / (subjects - 1))
    return np.clip(figure + error * stdtrit(subjects - 1, [0.025, 0.975]), *limits).tolist()


def intervals(nights: Sequence[ScoredNight]) -> dict[str, list[float] | None] | None:
    """`[low, high]` for each overall figure; `None` with fewer than five scored subjects."""
    confusions = np.array([x for x in subject_confusions(nights).values() if x.any()])
    if len(confusions) < FEWEST_SUBJECTS:
        return None
    pooled = overall_scores(confusions.sum(axis=0))
    return {
        name: _interval(pooled[name], draws, len(confusions), (-1 if name == "kappa" else 0, 1))
        for name, draws in _resampled_scores(confusions).items()
    }


def paired_difference(
    nights_a: Sequence[ScoredNight], nights_b: Sequence[ScoredNight]
) -> dict[str, dict[str, Any]]:
    """Each overall figure of `nights_a` minus that of `nights_b`, with its interval.

    Both sides get the same draw of subjects, so what makes a person hard to score cancels out.
    A side may hold a night several times, once per seed: its epochs are then pooled.

    Returns:
        `{figure: {"difference": float, "interval": [low, high]}}`. With fewer than five subjects
        the interval is `None`.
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
    changes = {name: pooled_a[name] - pooled_b[name] for name in pooled_a}
    draws_a, draws_b = (_resampled_scores(side) for side in sides)
    return {
        name: {
            "difference": defined(change),
            "interval": _interval(change, draws_a[name] - draws_b[name], len(subjects), (-2, 2)),
        }
        for name, change in changes.items()
    }
