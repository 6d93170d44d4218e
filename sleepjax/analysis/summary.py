"""Everything that an evaluation reports about its test nights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sleepjax.analysis.bootstrap import intervals
from sleepjax.analysis.calibration import calibration
from sleepjax.analysis.metrics import defined, overall_scores, scores
from sleepjax.analysis.predictions import ScoredNight, subject_confusions
from sleepjax.stages import STAGES, UNSCORED

__all__ = ["ScoredNight", "summarise"]


def _brief(confusion: np.ndarray) -> dict[str, Any]:
    figures = {name: defined(value) for name, value in overall_scores(confusion).items()}
    return {**figures, "epochs": int(confusion.sum())}


def summarise(nights: Sequence[ScoredNight]) -> dict[str, Any]:
    """The pooled `scores` of the nights, ready for JSON, and these further keys.

    - `unscorable`: labelled epochs that the model could not score, and no figure counts.
    - `per_subject` and `per_night`: by id and by name, the overall figures and `epochs`; for a
      subject also `confusion`, for a night also `subject`.
    - `datasets`: by label, the `scores` of each data set, if there are several.
    - `intervals`: see `bootstrap.intervals`.
    - `calibration`: see `calibration.calibration`.
    """
    nights = sorted(nights, key=lambda night: night.name)  # So that sums round the same way.
    subjects = subject_confusions(nights)
    labels = sorted({night.dataset for night in nights} - {""})
    each = {k: scores(np.sum([n.confusion for n in nights if n.dataset == k], 0)) for k in labels}
    return {
        **scores(sum(subjects.values(), np.zeros((len(STAGES), len(STAGES)), int))),
        "unscorable": sum(
            int(np.sum((night.reference != UNSCORED) & (night.predicted == UNSCORED)))
            for night in nights
        ),
        **({"datasets": each} if each else {}),
        "intervals": intervals(nights),
        "calibration": calibration(nights),
        "per_subject": {
            subject: {**_brief(confusion), "confusion": confusion.tolist()}
            for subject, confusion in subjects.items()
        },
        "per_night": {
            night.name: {"subject": night.subject, **_brief(night.confusion)}
            | ({"dataset": night.dataset} if each else {})
            for night in nights
        },
    }
