"""The rows of a hypnogram table, cleared of captions and with their times in plain form."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import DAY_S, from_serial, parse_clock
from sleepjax.io.scorings.spreadsheets import Table, number, without_grouping
from sleepjax.io.scorings.stage_names import fold, stage_of
from sleepjax.io.scorings.tables import columns
from sleepjax.io.scorings.tables.columns import epoch_of, is_seconds, mostly
from sleepjax.stages import UNSCORED

_log = logging.getLogger(__name__)
_UNIX_DAY_ZERO = 25_569  # 1970, in a spreadsheet's days.
_HHMMSS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d")


@dataclass(frozen=True, eq=False)
class Rows:
    """A table without its header, and what its columns hold."""

    table: Table
    titles: list[str]
    is_stage: list[bool]
    found: dict[str, int]  # As from `find_columns`, with the `stage`.

    def cells(self, role: str) -> list[str]:
        return [row[self.found[role]] for row in self.table.rows]

    def title(self, role: str) -> str:
        return self.titles[self.found[role]]

    def seconds(self, role: str) -> np.ndarray:
        """A column of numbers, or of lengths as hh:mm:ss; NaN where there is neither."""
        unit = columns.unit_of(self.title(role))
        clocks = ((c, c.count(":") == 2 and parse_clock(c)) for c in self.cells(role))
        return np.array([t[1] if t else columns.seconds_of(c) * unit for c, t in clocks])

    def kept(self, which: list[int] | range) -> "Rows":
        rows, lines = [self.table.rows[i] for i in which], [self.table.lines[i] for i in which]
        table = replace(self.table, rows=rows, lines=lines)
        return replace(self, table=table, is_stage=[self.is_stage[i] for i in which])


def plain_times(cells: list[str], title: str) -> list[str]:
    """Undoes thousands marks, and clock times as hhmmss, a spreadsheet's days or Unix time."""
    if len(cells) < 2 or not mostly(cells, is_seconds):
        return cells
    values, titled = np.array([number(cell) for cell in cells]), columns.role_of(title)
    known = values[~np.isnan(values)]
    if titled and titled[1] == 1 and all(map(_HHMMSS.fullmatch, cells)) and (known % 1000).any():
        return [f"{cell[:2]}:{cell[2:4]}:{cell[4:]}" for cell in cells]
    for per_day in (DAY_S, 1000 * DAY_S):
        if titled and known.size and np.all((known > 5e3 * per_day) & (known < 5e4 * per_day)):
            days = values / per_day + _UNIX_DAY_ZERO
            return [f"{from_serial(day)}Z" if day > 0 else "" for day in days]
    steps_s = np.diff(values) * DAY_S
    dates = titled and known.size and known.min() > 3e4 and 0 < np.ptp(known) < 2
    by_epochs = np.mean((steps_s > 3.9) & (steps_s < 61)) >= 0.5
    if not (dates or by_epochs) or not np.abs(known).max() < 1e5:
        return without_grouping(cells)
    return [
        c if math.isnan(day) else from_serial(day) for c, day in zip(cells, values, strict=True)
    ]


def dated(rows: Rows, role: str) -> list[str]:
    """A column of clock times, with their dates if those have a column of their own."""
    cells = rows.cells(role)
    for at, title in enumerate(rows.titles):
        if fold(title) in ("date", "datum", "fecha", "startdate") and at != rows.found[role]:
            dates = (row[at].removesuffix(" 00:00:00") for row in rows.table.rows)
            joined = [f"{date} {cell}" for date, cell in zip(dates, cells, strict=True)]
            if all(map(parse_clock, joined)):
                return joined
    return cells


def is_epoch(text: str) -> bool:
    return epoch_of(text) is not None


def rows_with(rows: Rows, role: str, test: Callable[[str], object], what: str) -> Rows:
    """The rows whose time can be read. Only a title or a footer may name a stage without one."""
    table, cells, texts = rows.table, rows.cells(role), rows.cells("stage")
    sound = [bool(test(cell)) for cell in cells]
    timed = [i for i, ok in enumerate(sound) if ok and rows.is_stage[i]]
    for i, cell in enumerate(cells):
        if rows.is_stage[i] and not sound[i] and stage_of(texts[i]) != UNSCORED:
            problem = f"{table.name} line {table.lines[i]}: {cell[:40]!r} is not {what}"
            if not timed or timed[0] < i < timed[-1]:
                raise InputError(f"{problem}. Correct that line.")
            if cell or test is not is_epoch:
                warn(f"{problem}, so that line is left out.")
    if not timed:
        column = rows.found[role] + 1
        raise InputError(f"{table.name} gives no stage {what}. Correct its column {column}.")
    return rows.kept([i for i, ok in enumerate(sound) if ok])


def without_captions(rows: Rows) -> Rows:
    """Drops titles and footers from a list of epochs. A text that recurs is a label, not one."""
    texts = rows.cells("stage")
    counts = Counter(texts)
    labels = [i for i, t in enumerate(texts) if rows.is_stage[i] or (fold(t) and counts[t] > 1)]
    if labels[0]:
        _log.info(
            "%s: the first epoch is on line %d.", rows.table.name, rows.table.lines[labels[0]]
        )
    return rows.kept(range(labels[0], labels[-1] + 1))
