"""Finished runs side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sleepjax.analysis.bootstrap import paired_difference
from sleepjax.analysis.predictions import ScoredNight
from sleepjax.errors import InputError
from sleepjax.reports.table import Row
from sleepjax.storage.results import read_results


def compare(runs: Mapping[str, Sequence[Path]], strict: bool = True) -> list[Row]:
    """A row per label, with its paired difference from the first. Several folders are seeds.

    Runs whose test epochs differ are an error, or, if not `strict`, get no difference.
    """
    rows: list[Row] = []
    baseline = None
    for label, folders in runs.items():
        metrics, nights = zip(*map(read_results, folders), strict=True)
        baseline, difference = baseline or (label, nights), None
        if rows:
            mismatch = _mismatch(nights[0], baseline[1][0])
            if mismatch and strict:
                raise InputError(
                    f"{label} and {baseline[0]} are not comparable, as their test epochs differ: "
                    f"{mismatch}. Compare runs that share a data set and a split."
                )
            if not mismatch:
                sides = (
                    [night for seed in side for night in seed] for side in (nights, baseline[1])
                )
                difference = paired_difference(*sides)
        rows.append(Row(label, metrics, difference=difference))
    return rows


def _mismatch(these: Sequence[ScoredNight], those: Sequence[ScoredNight]) -> str | None:
    a, b = (
        {n.name: (n.subject, np.where(n.predicted >= 0, n.reference, -1).tolist()) for n in side}
        for side in (these, those)
    )
    for name in sorted(a.keys() | b.keys()):
        if name not in a or name not in b:
            return f"only one tests night {name}"
        if a[name] != b[name]:
            return f"night {name} has other epochs, labels or another subject in each"
    return None
