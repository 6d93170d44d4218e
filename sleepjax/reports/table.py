"""Runs side by side, as Markdown or CSV."""

import re
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sleepjax.reports import text
from sleepjax.reports.text import csv_text

# The name in a table, the suffix for its unit, and how a value is shown.
SCORES: dict[str, tuple[str, str, Callable[..., str]]] = {
    "accuracy": ("Accuracy", " %", text.percent),
    "macro_f1": ("Macro-F1", " %", text.percent),
    "kappa": ("Kappa", "", text.number),
}
_ALWAYS = {"label", *SCORES, "kappa_low", "kappa_high", "parameters", "training_s"}


@dataclass(frozen=True)
class Row:
    """One setting in a table.

    Attributes:
        label: What the setting is called.
        metrics: The content of `metrics.json` for each seed; empty if it was not run.
        reported: A paper's accuracy, macro-F1 and kappa, as fractions; any may be `None`.
        difference: `paired_difference(this row's nights, the first row's nights)`.
    """

    label: str
    metrics: Sequence[Mapping[str, Any]]
    reported: tuple[float | None, ...] | None = None
    difference: Mapping[str, Mapping[str, Any]] | None = None

    @property
    def marks(self) -> list[str]:
        """`simulated`, `leaky` and `unfinished`, where they apply."""
        return list(dict.fromkeys(mark for seed in self.metrics for mark in text.marks(seed)))


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.mean(known) if known else None


def row_figures(row: Row) -> dict[str, Any]:
    """A row's values by CSV column. With several seeds each is a mean, interval ends included."""
    figures: dict[str, Any] = {"label": row.label}
    for name, reported in zip(SCORES, row.reported or (None,) * 3, strict=True):
        values = [seed[name] for seed in row.metrics if seed[name] is not None]
        figures[name] = _mean(values)
        figures[f"{name}_sd"] = statistics.stdev(values) if len(values) > 1 else None
        intervals = [(seed.get("intervals") or {}).get(name) for seed in row.metrics]
        figures[f"{name}_low"] = _mean(ends[0] for ends in intervals if ends)
        figures[f"{name}_high"] = _mean(ends[1] for ends in intervals if ends)
        figures[f"{name}_reported"] = reported
        change = (row.difference or {}).get(name, {})
        ends = change.get("interval") or (None, None)
        figures[f"{name}_difference"] = change.get("difference")
        figures[f"{name}_difference_low"], figures[f"{name}_difference_high"] = ends
    return figures | {
        "parameters": _mean(seed.get("parameters") for seed in row.metrics),
        "training_s": _mean(seed.get("training_s") for seed in row.metrics),
        "seeds": len(row.metrics),
        "marks": " ".join(row.marks) or None,
    }


def _ends(figures: Mapping[str, Any], name: str) -> list[float] | None:
    low, high = figures[f"{name}_low"], figures[f"{name}_high"]
    return None if low is None else [low, high]


def _cells(row: Row) -> tuple[dict[str, str], dict[str, str | None]]:
    """A row's cells by heading: those of every table, and those that are `None` without a value."""
    figures = row_figures(row)
    notes = row.marks if row.metrics else ["not run"]
    fixed = {"Run": text.printable(row.label) + (f" ({', '.join(notes)})" if notes else "")}
    optional: dict[str, str | None] = {}
    for name, (heading, unit, show) in SCORES.items():
        spread = figures[f"{name}_sd"]
        fixed[heading + unit] = show(figures[name]) + (
            "" if spread is None else f" ± {show(spread)}"
        )
        signed = partial(show, spec="+.1f" if unit else "+.3f")
        change, ends = figures[f"{name}_difference"], _ends(figures, f"{name}_difference")
        cell = signed(change) + (f" ({text.interval(ends, signed)})" if ends else "")
        optional[f"Δ {heading.lower().replace('f1', 'F1')}"] = None if change is None else cell
    fixed["Kappa, 95 % interval"] = text.interval(_ends(figures, "kappa"))
    fixed["Parameters"] = text.count(figures["parameters"])
    fixed["Training time"] = text.duration(figures["training_s"])
    reported = [show(figures[f"{name}_reported"]) for name, (*_, show) in SCORES.items()]
    optional["Reported (accuracy / macro-F1 / kappa)"] = (
        " / ".join(reported) if row.reported else None
    )
    return fixed, optional


def table_cells(rows: Sequence[Row]) -> tuple[list[list[str]], list[list[str]]]:
    """Two tables with their headings: what was measured, and what it is compared with.

    The second holds only the columns that have a value, perhaps none but the labels.
    """
    headings, optional = _cells(Row("", []))
    cells = [_cells(row) for row in rows]
    measured = [list(headings), *(list(fixed.values()) for fixed, _ in cells)]
    if any(len(row.metrics) > 1 for row in rows):
        seeds = ["Seeds", *(str(len(row.metrics)) for row in rows)]
        measured = [[*line, cell] for line, cell in zip(measured, seeds, strict=True)]
    filled = [name for name in optional if any(row[name] for _, row in cells)]
    compared = [
        [fixed["Run"], *(row[name] or text.UNDEFINED for name in filled)] for fixed, row in cells
    ]
    return measured, [["Run", *filled], *compared]


def _as_markdown(cell: str) -> str:
    """Escapes markup. An underscore inside a word is none, and config names are full of them."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", cell)


def markdown_table(rows: Sequence[Row]) -> str:
    """The table for people: per cent, and the mean ± standard deviation over seeds."""
    headings, *body = (left + right[1:] for left, right in zip(*table_cells(rows), strict=True))
    lines = [headings, ["---", *["---:"] * (len(headings) - 1)], *body]
    return "".join(f"| {' | '.join(map(_as_markdown, line))} |\n" for line in lines)


def csv_table(rows: Sequence[Row]) -> str:
    """The table for programs: fractions and seconds, unrounded, one number a cell."""
    records = [row_figures(row) for row in rows]
    filled = {name for record in records for name, value in record.items() if value is not None}
    if all(len(row.metrics) == 1 for row in rows):
        filled.discard("seeds")
    columns = [name for name in row_figures(Row("", [])) if name in _ALWAYS | filled]
    return csv_text([columns, *([record[name] for name in columns] for record in records)])
