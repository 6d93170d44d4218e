"""How well a scorer agrees with a reference over a study's nights."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sleepjax.analysis.metrics import scores
from sleepjax.stages import STAGES

_OVERALL = (
    "time_in_bed_min",
    "sleep_period_min",
    "total_sleep_min",
    "sleep_efficiency",
    "sleep_latency_min",
    "rem_latency_min",
    "waso_min",
    "awakenings",
)


def bland_altman(
    reference: Sequence[float | None], scored: Sequence[float | None]
) -> dict[str, Any]:
    """The bias of `scored` and its 95 % limits of agreement, over the nights that have both.

    The limits lie 1.96 sample standard deviations from the mean difference (Bland and Altman,
    The Lancet 327:307-310, 1986).

    >>> figures = bland_altman([400, 380, None, 420], [410, 380, 300, 440])
    >>> figures["nights"], figures["bias"], figures["sd"]
    (3, 10.0, 10.0)
    """
    pairs = np.array([pair for pair in zip(reference, scored, strict=True) if None not in pair])
    means, differences = (pairs.reshape(-1, 2) @ [[0.5, -1], [0.5, 1]]).T
    bias = float(differences.mean()) if len(pairs) else None
    sd = float(differences.std(ddof=1)) if len(pairs) > 1 else None
    return {
        "nights": len(pairs),
        "bias": bias,
        "sd": sd,
        "limits": None if bias is None or sd is None else [bias - 1.96 * sd, bias + 1.96 * sd],
        "means": means.tolist(),
        "differences": differences.tolist(),
    }


def study_agreement(nights: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The `pooled` agreement of all epochs, and a `bland_altman` analysis of each statistic.

    Each night is its `sleep_statistics`, with the `reference`'s and their `agreement`.
    """
    own, theirs = [_compared(n) for n in nights], [_compared(n["reference"]) for n in nights]
    return {
        "nights": len(nights),
        "pooled": scores(np.sum([night["agreement"]["confusion"] for night in nights], axis=0)),
        "bland_altman": {
            key: bland_altman([night[key] for night in theirs], [night[key] for night in own])
            for key in own[0]
        },
    }


def _compared(figures: Mapping[str, Any]) -> dict[str, float | None]:
    return {
        **{key: figures[key] for key in _OVERALL},
        **{f"stage_min_{stage}": figures["stage_min"][stage] for stage in STAGES},
        **{f"stage_share_{stage}": share for stage, share in figures["stage_share"].items()},
    }
