"""Runs side by side, as Markdown or CSV."""

import re
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from sleepjax.reports import text
from sleepjax.reports.text import csv_text
from sleepjax.stages import STAGES

# The name in a table, the suffix for its unit, and how a value is shown.
SCORES: dict[str, tuple[str, str, Callable[..., str]]] = {
    "accuracy": ("Accuracy", " %", text.percent),
    "macro_f1": ("Macro-F1", " %", text.percent),
    "kappa": ("Kappa", "", text.number),
    "balanced_accuracy": ("Balanced accuracy", " %", text.percent),
}
_PER_STAGE = {"f1": "F1", "recall": "recall"}
_STANDING = ("accuracy", "macro_f1", "kappa")
_ALWAYS = {"label", *_STANDING, "kappa_low", "kappa_high", "parameters", "training_s"}


@dataclass(frozen=True)
class Row:
    """One setting in a table.

    Attributes:
        label: What the setting is called.
        metrics: The content of `metrics.json` for each seed; empty if it was not run.
        reported: A paper's accuracy, macro-F1, kappa and perhaps balanced accuracy, as fractions;
            any may be `None`.
        difference: `paired_difference(this row's nights, the first row's nights)`.
        caveat: How the paper came by its figures. It stands wherever they do.
        comparable: Whether it tested the same epochs as the first row.

    >>> row = Row("mine", [metrics])
    """

    label: str
    metrics: Sequence[Mapping[str, Any]]
    reported: tuple[float | None, ...] | None = None
    difference: Mapping[str, Mapping[str, Any]] | None = None
    caveat: str = ""
    comparable: bool = True

    @property
    def marks(self) -> list[str]:
        """`simulated`, `leaky`, `unfinished` and `incomparable`, where they apply."""
        marks = list(dict.fromkeys(mark for seed in self.metrics for mark in text.marks(seed)))
        return marks if self.comparable or "unfinished" in marks else [*marks, "incomparable"]


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.mean(known) if known else None


def _score_figures(row: Row, name: str) -> dict[str, float | None]:
    values = [seed[name] for seed in row.metrics if seed.get(name) is not None]
    intervals = [(seed.get("intervals") or {}).get(name) for seed in row.metrics]
    change = (row.difference or {}).get(name, {})
    low, high = change.get("interval") or (None, None)
    return {
        name: _mean(values),
        f"{name}_sd": statistics.stdev(values) if len(values) > 1 else None,
        f"{name}_low": _mean(ends[0] for ends in intervals if ends),
        f"{name}_high": _mean(ends[1] for ends in intervals if ends),
        f"{name}_reported": dict(zip(SCORES, row.reported or (), strict=False)).get(name),
        f"{name}_difference": change.get("difference"),
        f"{name}_difference_low": low,
        f"{name}_difference_high": high,
    }


def row_figures(row: Row) -> dict[str, Any]:
    """A row's values by CSV column. With several seeds each is a mean, interval ends included."""
    figures: dict[str, Any] = {"label": row.label}
    for name in _STANDING:
        figures |= _score_figures(row, name)
    figures |= {
        "parameters": _mean(seed.get("parameters") for seed in row.metrics),
        "training_s": _mean(seed.get("training_s") for seed in row.metrics),
        "seeds": len(row.metrics),
        "marks": " ".join(row.marks) or None,
        "reported_caveat": row.caveat or None,
        **_score_figures(row, "balanced_accuracy"),
    }
    stages = [seed["per_stage"] for seed in row.metrics if "per_stage" in seed]
    for name, stage in product(_PER_STAGE, STAGES):
        figures[f"{name}_{stage}"] = _mean(seed[stage][name] for seed in stages)
    for name, kind in product(SCORES, ("fold_mean", "fold_sd")):
        figures[f"{name}_{kind}"] = _mean(seed.get(kind, {}).get(name) for seed in row.metrics)
    return figures


def _ends(figures: Mapping[str, Any], name: str) -> list[float] | None:
    low, high = figures[f"{name}_low"], figures[f"{name}_high"]
    return None if low is None else [low, high]


def _spread(mean: float | None, sd: float | None, show: Callable[..., str]) -> str:
    return show(mean) + ("" if sd is None else f" ± {show(sd)}")


def _measured(figures: Mapping[str, Any]) -> dict[str, str]:
    return {
        **{
            heading + unit: _spread(figures[name], figures[f"{name}_sd"], show)
            for name, (heading, unit, show) in SCORES.items()
        },
        "Kappa, 95 % interval": text.interval(_ends(figures, "kappa")),
        "Parameters": text.count(figures["parameters"]),
        "Training time": text.duration(figures["training_s"]),
        "Seeds": str(figures["seeds"]),
    }


def _compared(figures: Mapping[str, Any]) -> dict[str, str]:
    cells = {}
    for name in _STANDING:
        heading, unit, show = SCORES[name]
        signed = partial(show, spec="+.1f" if unit else "+.3f")
        change, ends = figures[f"{name}_difference"], _ends(figures, f"{name}_difference")
        cell = signed(change) + (f" ({text.interval(ends, signed)})" if ends else "")
        cells[f"Δ {heading.lower().replace('f1', 'F1')}"] = cell
    caveat = f" ({text.printable(note)})" if (note := figures["reported_caveat"]) else ""
    for heading, names in {
        "Reported (accuracy / macro-F1 / kappa)": _STANDING,
        "Reported balanced accuracy": ("balanced_accuracy",),
    }.items():
        reported = " / ".join(SCORES[name][2](figures[f"{name}_reported"]) for name in names)
        known = any(figures[f"{name}_reported"] is not None for name in names)
        cells[heading] = reported + caveat if known else text.UNDEFINED
    return cells


def _by_stage(figures: Mapping[str, Any]) -> dict[str, str]:
    return {
        f"{stage} {heading} %": text.percent(figures[f"{name}_{stage}"])
        for (name, heading), stage in product(_PER_STAGE.items(), STAGES)
    }


def _over_folds(figures: Mapping[str, Any]) -> dict[str, str]:
    return {
        heading + unit: _spread(figures[f"{name}_fold_mean"], figures[f"{name}_fold_sd"], show)
        for name, (heading, unit, show) in SCORES.items()
    }


def table_cells(rows: Sequence[Row]) -> dict[str, list[list[str]]]:
    """Tables with their headings, by caption. Columns and tables without a value are left out."""
    figures = [row_figures(row) for row in rows]
    notes = [", ".join(row.marks) if row.metrics else "not run" for row in rows]
    labels = [
        text.printable(row.label) + (note and f" ({note})")
        for row, note in zip(rows, notes, strict=True)
    ]
    hidden = set() if any(len(row.metrics) > 1 for row in rows) else {"Seeds"}
    tables: dict[str, list[list[str]]] = {}
    for caption, cells_of in {
        "Scores": _measured,
        "Comparisons": _compared,
        "By stage": _by_stage,
        "Mean ± standard deviation over folds": _over_folds,
    }.items():
        cells = [cells_of(row) for row in figures]
        filled = {name for row in cells for name, cell in row.items() if cell != text.UNDEFINED}
        names = [name for name in cells_of(row_figures(Row("", []))) if name in filled - hidden]
        if names or not tables:
            body = (
                [label, *map(row.__getitem__, names)]
                for label, row in zip(labels, cells, strict=True)
            )
            tables[caption] = [["Run", *names], *body]
    return tables


def interval_note(rows: Sequence[Row]) -> str:
    """Why there are no intervals, where the test subjects are too few."""
    notes = (text.no_interval(seed) for row in rows for seed in row.metrics)
    return " ".join(dict.fromkeys(filter(None, notes)))


def _as_markdown(cell: str) -> str:
    """Escapes markup. An underscore inside a word is none, and config names are full of them."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", cell)


def _markdown(cells: Sequence[Sequence[str]]) -> str:
    lines = [cells[0], ["---", *["---:"] * (len(cells[0]) - 1)], *cells[1:]]
    return "".join(f"| {' | '.join(map(_as_markdown, line))} |\n" for line in lines)


def markdown_table(rows: Sequence[Row]) -> str:
    """The tables for people: per cent, and the mean ± standard deviation over seeds.

    >>> "| mine " in markdown_table([Row("mine", [metrics])])
    True
    """
    tables, note = table_cells(rows), interval_note(rows)
    first = tables.pop("Scores")
    for line, more in zip(first, tables.pop("Comparisons", ()), strict=False):
        line += more[1:]
    others = (f"{caption}:\n\n{_markdown(cells)}" for caption, cells in tables.items())
    return "\n".join(filter(None, [_markdown(first), note and f"{note}\n", *others]))


def csv_table(rows: Sequence[Row]) -> str:
    """The table for programs: fractions and seconds, unrounded, one number a cell.

    >>> len(csv_table([Row("mine", [metrics])]).splitlines())
    2
    """
    records = [row_figures(row) for row in rows]
    filled = {name for record in records for name, value in record.items() if value is not None}
    if all(len(row.metrics) == 1 for row in rows):
        filled.discard("seeds")
    columns = [name for name in row_figures(Row("", [])) if name in _ALWAYS | filled]
    return csv_text([columns, *([record[name] for name in columns] for record in records)])
