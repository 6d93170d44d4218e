"""Scored nights as CSV, with their probabilities."""

import math
from collections.abc import Sequence

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.spreadsheets import Table, number, without_grouping
from sleepjax.io.scorings.stage_names import fold, stage_of
from sleepjax.stages import EPOCH_S, STAGES, stage_name

_COLUMNS = ["epoch", "onset_s", "stage", "confidence", *(f"p_{stage}" for stage in STAGES)]


def seconds_text(seconds: float) -> str:
    """A time to the microsecond, with no needless digits."""
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def csv_text(hypnogram: Hypnogram, reference: Sequence[int] | np.ndarray | None = None) -> str:
    """One row per epoch. `reference` adds a last column with a second scoring's stages."""
    stages = np.asarray(hypnogram.stages).tolist()
    probabilities = hypnogram.probabilities
    if probabilities is None:
        probabilities = np.full((len(stages), len(STAGES)), np.nan)
    lines = [",".join(_COLUMNS)]
    for epoch, (stage, row) in enumerate(zip(stages, probabilities.tolist(), strict=True)):
        confidence = row[stage] if stage >= 0 else math.nan
        numbers = ",".join("" if math.isnan(p) else f"{p:.6f}" for p in (confidence, *row))
        onset = seconds_text(hypnogram.onset_s + epoch * EPOCH_S)
        lines.append(f"{epoch},{onset},{stage_name(stage)},{numbers}")
    if reference is not None:
        names = ["reference", *(stage_name(int(code)) for code in reference)]
        lines = [f"{line},{name}" for line, name in zip(lines, names, strict=True)]
    return "\n".join(lines) + "\n"


def from_table(table: Table, column: str | None) -> Hypnogram | None:
    """Reads our own CSV back. Returns None for any other table, and for ours with rows edited."""
    wanted, column = [fold(name) for name in _COLUMNS[4:]], fold(column or "stage")
    headers = ([fold(cell) for cell in row] for row in table.rows[:50])
    header = next((row for row in headers if {"onsets", column, *wanted} <= set(row)), None)
    if header is None:
        return None
    onset_at, stage_at = header.index("onsets"), header.index(column)
    rows = [
        (line, row)
        for line, row in zip(table.lines, table.rows, strict=True)
        if stage_of(row[stage_at]) is not None or not math.isnan(number(row[onset_at]))
    ]
    if not rows:
        return None
    stages = [stage_of(row[stage_at]) for _, row in rows]
    onsets = np.array([number(cell) for cell in without_grouping([r[onset_at] for _, r in rows])])
    cells = [[row[header.index(name)] for name in wanted] for _, row in rows]
    probabilities = np.array([[number(cell) for cell in row] for row in cells])
    absent = column != "stage" or np.isnan(probabilities).all()
    regular = abs(onsets[0]) < 1e7 and np.allclose(np.diff(onsets), EPOCH_S, atol=1e-3)
    if None in stages or not regular:
        if not absent:
            warn(
                f"{table.name} no longer has one stage per epoch, so its probabilities are unused."
            )
        return None
    if (wrong := np.argwhere((probabilities < 0) | (probabilities > 1.001))).size:
        at, stage = wrong[0]
        raise InputError(
            f"{table.name} line {rows[at][0]}: {cells[at][stage]!r} is no probability. "
            "Give a number from 0 to 1."
        )
    kept = None if absent else probabilities.astype(np.float32)
    return Hypnogram(np.array(stages), kept, None, float(onsets[0]))
