"""Finished runs side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.analysis.bootstrap import intervals, paired_difference
from sleepjax.analysis.predictions import ScoredNight
from sleepjax.errors import InputError
from sleepjax.io.atomic import replacing, write_text
from sleepjax.reports.table import Row, csv_table, markdown_table
from sleepjax.storage.history import read_history
from sleepjax.storage.results import read_results


def compare(runs: Mapping[str, Sequence[Path]], strict: bool = True) -> list[Row]:
    """A row per label, with its paired difference from the first. Several folders are seeds.

    Runs whose test epochs differ are an error, or, if not `strict`, get a mark and no difference.
    """
    rows: list[Row] = []
    baseline = None
    for label, folders in runs.items():
        if not folders:
            rows.append(Row(label, []))
            continue
        stored, nights = zip(*map(read_results, folders), strict=True)
        # An earlier release stored narrower intervals, also for too few subjects.
        metrics = [x | {"intervals": intervals(own)} for x, own in zip(stored, nights, strict=True)]
        baseline, difference, mismatch = baseline or (label, nights), None, None
        if label != baseline[0]:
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
        rows.append(Row(label, metrics, difference=difference, comparable=not mismatch))
    return rows


def write_tables(
    workdir: Path,
    title: str,
    rows: Sequence[Row],
    runs: Mapping[str, Sequence[Path]],
    config: Mapping[str, Any],
) -> str:
    """Writes the tables, the plot and the page of `rows`, and returns the Markdown."""
    from sleepjax.reports.pages.sweep_page import sweep_png, sweep_report

    histories = {label: _first_history(folders[0]) for label, folders in runs.items() if folders}
    write_text(workdir / "table.md", markdown := markdown_table(rows))
    write_text(workdir / "table.csv", csv_table(rows))
    with replacing(workdir / "plot.png") as draft:
        draft.write_bytes(sweep_png(rows))
    write_text(workdir / "report.html", sweep_report(title, rows, config, histories))
    return markdown


def _first_history(folder: Path) -> list[dict[str, Any]]:
    """That of a run, or of a cross-validation's first fold."""
    return read_history(min(folder.glob("fold-*"), default=folder))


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
