"""Scored nights as CSV, with their probabilities."""

import math
from collections.abc import Sequence

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.hypnogram import Hypnogram
from sleepjax.io.stage_names import stage_of
from sleepjax.io.tables import Table, number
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
    wanted = [name.lower() for name in _COLUMNS]
    for at, row in enumerate(table.rows[:50]):  # noqa: B007
        if set(wanted) <= set(header := [cell.lower() for cell in row]):
            break
    else:
        return None
    column = (column or "stage").lower()
    if column not in header:
        return None
    rows, lines = table.rows[at + 1 :], table.lines[at + 1 :]
    cells = {name: [row[header.index(name)] for row in rows] for name in (*wanted, column)}
    stages = [stage_of(text) for text in cells[column]]
    onsets = np.array([number(text) for text in cells["onset_s"]])
    if not rows or None in stages or not abs(onsets[0]) < 1e7:
        return None
    if not np.allclose(np.diff(onsets), EPOCH_S, atol=1e-3):
        return None
    probabilities = np.array([[number(text) for text in cells[name]] for name in wanted[4:]]).T
    if (wrong := np.argwhere((probabilities < 0) | (probabilities > 1.001))).size:
        row_at, stage = wrong[0]
        raise InputError(
            f"{table.name} line {lines[row_at]}: {cells[wanted[4 + stage]][row_at]!r} is no "
            "probability. Give a number from 0 to 1."
        )
    absent = column != "stage" or np.isnan(probabilities).all()
    kept = None if absent else probabilities.astype(np.float32)
    return Hypnogram(np.array(stages), kept, None, float(onsets[0]))
