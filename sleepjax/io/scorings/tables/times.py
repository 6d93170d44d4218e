"""When each row of a hypnogram table begins and ends."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import DAY_S, UNDATED, check_zone, from_serial, parse_clock, read_times
from sleepjax.io.scorings.labels import Labels, steady_step
from sleepjax.io.scorings.scored_csv import stated_start
from sleepjax.io.scorings.spreadsheets import Table, number, without_grouping
from sleepjax.io.scorings.stage_names import fold, stage_of
from sleepjax.io.scorings.tables import columns
from sleepjax.io.scorings.tables.clock_changes import without_clock_changes
from sleepjax.io.scorings.tables.columns import epoch_of, is_seconds, mostly, share_equal
from sleepjax.stages import EPOCH_S, UNSCORED

_log = logging.getLogger(__name__)
_UNIX_DAY_ZERO = 25_569  # 1970, in a spreadsheet's days.
_HHMMSS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d")
_TOUCHING = 3  # Fewer equal offsets between an end and the next onset may well be equal gaps.
_OTHER_UNITS = {"minutes": 60, "epochs": EPOCH_S, "milliseconds": 1e-3, "hours": 3600}


@dataclass(frozen=True, eq=False)
class _Rows:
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

    def kept(self, which: list[int] | range) -> "_Rows":
        rows, lines = [self.table.rows[i] for i in which], [self.table.lines[i] for i in which]
        table = replace(self.table, rows=rows, lines=lines)
        return replace(self, table=table, is_stage=[self.is_stage[i] for i in which])


def timed_labels(
    table: Table,
    titles: list[str],
    stage: int,
    is_stage: list[bool],
    near: datetime | None,
    total_s: float | None,
) -> Labels:
    """The labels in column `stage` of a table without its header, and their times."""
    cells = zip(*table.rows, strict=True)
    plain = [_plain_times(list(c), title) for c, title in zip(cells, titles, strict=True)]
    table = replace(table, rows=[list(row) for row in zip(*plain, strict=True)])
    staged = [row for row, wanted in zip(table.rows, is_stage, strict=True) if wanted]
    found = columns.find_columns(table.name, titles, staged, stage, total_s)
    rows = _Rows(table, titles, is_stage, found | {"stage": stage})
    if "onset" in found or ("stop" in found and "epoch" not in found):
        role = "onset" if "onset" in found else "stop"
        by_clock = mostly([row[found[role]] for row in staged], parse_clock)
        return _by_clock(rows, role, near) if by_clock else _by_seconds(rows, role, near)
    if "epoch" in found or "last" in found:
        return _by_epoch_numbers(rows)
    return _in_turn(_without_captions(rows))


def _plain_times(cells: list[str], title: str) -> list[str]:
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


def _in_turn(rows: _Rows) -> Labels:
    """Rows without a time, each of which follows the one before."""
    texts = rows.cells("stage")
    if "count" in rows.found:
        counts = _lengths(rows, "count")
        return Labels(texts, np.cumsum(counts) - counts, counts, in_epochs=True)
    if "duration" not in rows.found or not any(
        cell.strip("0.,") for cell in rows.cells("duration")
    ):
        return Labels(texts)
    lengths = _lengths(rows, "duration")
    return Labels(texts, np.cumsum(lengths) - lengths, lengths)


def _lengths(rows: _Rows, role: str) -> np.ndarray:
    """A column of lengths, none of which may be missing."""
    lengths = rows.seconds(role)
    for i in np.flatnonzero(np.isnan(lengths) & rows.is_stage)[:1]:
        raise InputError(
            f"{rows.table.name} line {rows.table.lines[i]}: {rows.cells(role)[i][:40]!r} is not a "
            "length. Give a number, or hh:mm:ss."
        )
    return np.nan_to_num(lengths)


def _by_epoch_numbers(rows: _Rows) -> Labels:
    role = "epoch" if "epoch" in rows.found else "last"
    rows = _rows_with(rows, role, _is_epoch, "an epoch number")
    texts, numbers = rows.cells("stage"), np.array([epoch_of(c) for c in rows.cells(role)], float)
    steps = np.diff(numbers)
    counts = fold(rows.title(role)) == "epochs" and numbers[0] > 1 and (steps != 1).any()
    if ((steps < 0).any() and (steps > 0).any()) or (counts and not steady_step(texts, numbers)):
        raise InputError(
            f"{rows.table.name}: the epoch numbers are not in order, or could be lengths. Sort the "
            "rows under the title 'epoch', or give lengths the title 'duration (epochs)'."
        )
    if (step := steady_step(texts, numbers) or 1) >= 10:
        raise InputError(
            f"{rows.table.name}: its epoch numbers rise by {step:g} in each row. If they are "
            "seconds, give them the title 'onset'."
        )
    firsts, lengths = numbers - min(1, numbers.min()), None
    if role == "last":
        return replace(_from_ends(texts, firsts + 1, None), in_epochs=True)
    if "last" in rows.found:
        lengths = np.array([epoch_of(cell) for cell in rows.cells("last")], float) - numbers
        lengths += 0 in lengths or not (lengths[:-1] == steps).any()  # The last one is included.
    elif (lengths_s := _stated_lengths(rows, EPOCH_S * firsts, by_clock=False)) is not None:
        lengths = lengths_s / EPOCH_S
        if lengths[0] > 0 and (lengths == lengths[0]).all() and 1 in steps:
            return Labels(texts, firsts, np.ones(len(texts)), epoch_s=lengths_s[0], in_epochs=True)
        if (steps == 1).all() and (lengths[:-1] != 1).any() and "stop" not in rows.found:
            return _in_turn(rows)  # The numbers count the rows.
    return Labels(texts, firsts, lengths, in_epochs=True)


def _stated_lengths(rows: _Rows, onsets: np.ndarray, *, by_clock: bool) -> np.ndarray | None:
    """How long each row lasts by its column of lengths or of ends, if the table has one."""
    found = rows.found
    if "duration" in found:
        return rows.seconds("duration")
    if "count" in found:
        return rows.seconds("count") * EPOCH_S
    if not (role := next((role for role in ("stop", "last") if role in found), None)):
        return None
    cells = rows.cells(role)
    ends_by_clock = mostly([c for c in cells if c] or [""], parse_clock)
    ends = columns.clock_seconds(cells) if ends_by_clock else rows.seconds(role)
    ends = ends * EPOCH_S if role == "last" else ends
    if by_clock and ends_by_clock:
        return (ends - onsets) % DAY_S
    if not by_clock and not ends_by_clock:  # In Luna, a stop of `+30` is a duration.
        pairs = zip(rows.cells("onset") if "onset" in found else cells, cells, strict=True)
        return ends - onsets * [end[:1] != "+" or onset[:1] == "+" for onset, end in pairs]
    return _on_two_clocks(rows, onsets, ends)


def _on_two_clocks(rows: _Rows, onsets: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
    """Lengths from clock and elapsed times. The stages that touch tell the offset between them."""
    staged = np.flatnonzero(rows.is_stage)
    offsets = onsets[staged[1:]] - ends[staged[:-1]]
    if not np.isfinite(offsets).any():
        return None
    if np.sum(offsets < np.nanmin(offsets) + 1) < _TOUCHING:
        raise InputError(
            f"{rows.table.name} mixes clock times and elapsed times, and too few stages touch to "
            "tell where each ends. Give onsets and ends in the same form."
        )
    return ends - onsets + np.nanmin(offsets)


def _by_seconds(rows: _Rows, role: str, near: datetime | None) -> Labels:
    rows = _rows_with(rows, role, is_seconds, "a time in seconds or hh:mm:ss")
    texts, times, found = rows.cells("stage"), rows.seconds(role), rows.found
    if role == "stop":
        return _from_ends(texts, times, rows.seconds("duration") if "duration" in found else None)
    lengths = _stated_lengths(rows, times, by_clock=False)
    start = None
    # Polyman's onsets count from the recording, whatever its clock says.
    if "clock" in found and rows.title("onset") and "recording" not in fold(rows.title("onset")):
        order, clocks = np.argsort(times, kind="stable"), _dated(rows, "clock")
        start = stated_start([clocks[i] for i in order], times[order], near, rows.table.name)
    return Labels(texts, times, _checked(rows, times, lengths), start)


def _by_clock(rows: _Rows, role: str, near: datetime | None) -> Labels:
    rows, name = _rows_with(rows, role, parse_clock, "a clock time"), rows.table.name
    texts, cells, staged = rows.cells("stage"), _dated(rows, role), np.array(rows.is_stage)
    moments = read_times(cells, near, name)
    midnight = datetime.combine(min(moments), datetime.min.time())
    times = np.array([(moment - midnight).total_seconds() for moment in moments])
    if role == "stop":
        lengths = rows.seconds("duration") if "duration" in rows.found else None
    elif all(cell.count(":") == 1 for cell in cells) and (times % 60).any():
        lengths = None  # A spreadsheet dropped the seconds, and each epoch has a row.
    else:
        lengths = _checked(rows, times, _stated_lengths(rows, times, by_clock=True))
    # MNE writes an elapsed time as a time on the first day of 1970.
    elapsed = (
        min(moments) == UNDATED or midnight.year == 1970 or "elapsed" in fold(rows.title(role))
    )
    if not elapsed:
        times, lengths = without_clock_changes(name, cells, texts, staged, midnight, times, lengths)
    labels = Labels(texts, times, lengths)
    if role == "stop":
        if not elapsed and lengths is None and not steady_step(texts, times):
            raise InputError(
                f"{name} gives the time at which each stage ends, but not when the first begins. "
                "Add a column of onsets or of durations."
            )
        first_begins = 0 if elapsed else times.min() - (steady_step(texts, times) or EPOCH_S)
        labels = _from_ends(texts, times, lengths, first_begins)
    if elapsed:
        return labels
    onsets = np.asarray(labels.onsets_s)
    first_s = float(onsets[staged].min())
    start = midnight + timedelta(seconds=first_s)
    check_zone(name, f"{cells[0]} {rows.title(role)}", start, near)
    if midnight.year in (1984, 1985) and not (parse_clock(cells[0]) or (None,))[0]:
        start = datetime.combine(UNDATED, start.time())
    return replace(labels, onsets_s=onsets - first_s, start=start)


def _dated(rows: _Rows, role: str) -> list[str]:
    """A column of clock times, with their dates if those have a column of their own."""
    cells = rows.cells(role)
    for at, title in enumerate(rows.titles):
        if fold(title) in ("date", "datum", "fecha", "startdate") and at != rows.found[role]:
            dates = (row[at].removesuffix(" 00:00:00") for row in rows.table.rows)
            joined = [f"{date} {cell}" for date, cell in zip(dates, cells, strict=True)]
            if all(map(parse_clock, joined)):
                return joined
    return cells


def _from_ends(
    texts: list[str], ends: np.ndarray, lengths: np.ndarray | None, first_begins: float = 0
) -> Labels:
    """Each label lasts one epoch if each epoch has one, else from the end before it."""
    if lengths is None or np.isnan(lengths).any():
        edges = np.unique(np.append(ends, min(first_begins, ends.min())))
        lengths = ends - edges[np.maximum(np.searchsorted(edges, ends) - 1, 0)]
        if step := steady_step(texts, ends):
            lengths = np.minimum(lengths, step)
    return Labels(texts, ends - lengths, lengths)


def _checked(rows: _Rows, onsets: np.ndarray, lengths: np.ndarray | None) -> np.ndarray | None:
    """The lengths in the reading under which the stages follow each other."""
    staged = np.flatnonzero(rows.is_stage)
    if lengths is None or len(staged) < 4:
        return lengths
    staged = staged[np.argsort(onsets[staged], kind="stable")]
    steps, own = np.diff(onsets[staged]), lengths[staged[:-1]]
    if share_equal(own, steps) >= 0.5 or np.isin(own, (0, 20, EPOCH_S)).all() & (steps >= 20).all():
        return lengths
    name = rows.table.name
    role = next(role for role in ("duration", "count", "stop", "last") if role in rows.found)
    readings = {"ends": lengths - onsets, "lengths": lengths + onsets}
    readings |= {f"lengths in {unit}": lengths * scale for unit, scale in _OTHER_UNITS.items()}
    for meaning, reading in readings.items():
        if share_equal(reading[staged[:-1]], steps) >= 0.8:
            title = rows.title(role) or rows.found[role] + 1
            _log.info("%s: going by the onsets, column %r holds %s.", name, title, meaning)
            return reading
    ratio = np.median(steps[own > 0.5] / own[own > 0.5]) if np.mean(own > 0.5) > 0.5 else 1
    if 0 < ratio < 0.1 or ratio > 25:
        raise InputError(
            f"{name}: its onsets rise {ratio:.3g} times as fast as its stages last, so one of the "
            "two is not in seconds. Put the unit in its title, as in 'onset (ms)' or 'onset (min)'."
        )
    return lengths


def _is_epoch(text: str) -> bool:
    return epoch_of(text) is not None


def _rows_with(rows: _Rows, role: str, test: Callable[[str], object], what: str) -> _Rows:
    """The rows whose time can be read. Only a title or a footer may name a stage without one."""
    table, cells, texts = rows.table, rows.cells(role), rows.cells("stage")
    sound = [bool(test(cell)) for cell in cells]
    timed = [i for i, ok in enumerate(sound) if ok and rows.is_stage[i]]
    for i, cell in enumerate(cells):
        if rows.is_stage[i] and not sound[i] and stage_of(texts[i]) != UNSCORED:
            problem = f"{table.name} line {table.lines[i]}: {cell[:40]!r} is not {what}"
            if not timed or timed[0] < i < timed[-1]:
                raise InputError(f"{problem}. Correct that line.")
            if cell or test is not _is_epoch:
                warn(f"{problem}, so that line is left out.")
    if not timed:
        column = rows.found[role] + 1
        raise InputError(f"{table.name} gives no stage {what}. Correct its column {column}.")
    return rows.kept([i for i, ok in enumerate(sound) if ok])


def _without_captions(rows: _Rows) -> _Rows:
    """Drops titles and footers from a list of epochs. A text that recurs is a label, not one."""
    texts = rows.cells("stage")
    counts = Counter(texts)
    labels = [i for i, t in enumerate(texts) if rows.is_stage[i] or (fold(t) and counts[t] > 1)]
    if labels[0]:
        _log.info(
            "%s: the first epoch is on line %d.", rows.table.name, rows.table.lines[labels[0]]
        )
    return rows.kept(range(labels[0], labels[-1] + 1))
