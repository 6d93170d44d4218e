"""When each row of a hypnogram table begins: by the clock, by seconds, by epoch or in turn."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.clock import UNDATED, check_zone, parse_clock, read_times
from sleepjax.io.scorings.labels import Labels, steady_step
from sleepjax.io.scorings.scored_csv import stated_start
from sleepjax.io.scorings.spreadsheets import Table
from sleepjax.io.scorings.stage_names import fold
from sleepjax.io.scorings.tables import columns
from sleepjax.io.scorings.tables.clock_changes import without_clock_changes
from sleepjax.io.scorings.tables.columns import epoch_of, is_seconds, mostly
from sleepjax.io.scorings.tables.lengths import (
    checked_lengths,
    from_ends,
    required_lengths,
    stated_lengths,
)
from sleepjax.io.scorings.tables.rows import (
    Rows,
    dated,
    is_epoch,
    plain_times,
    rows_with,
    without_captions,
)
from sleepjax.stages import EPOCH_S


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
    plain = [plain_times(list(c), title) for c, title in zip(cells, titles, strict=True)]
    table = replace(table, rows=[list(row) for row in zip(*plain, strict=True)])
    staged = [row for row, wanted in zip(table.rows, is_stage, strict=True) if wanted]
    found = columns.find_columns(table.name, titles, staged, stage, total_s)
    rows = Rows(table, titles, is_stage, found | {"stage": stage})
    if "onset" in found or ("stop" in found and "epoch" not in found):
        role = "onset" if "onset" in found else "stop"
        by_clock = mostly([row[found[role]] for row in staged], parse_clock)
        return _by_clock(rows, role, near) if by_clock else _by_seconds(rows, role, near)
    if "epoch" in found or "last" in found:
        return _by_epoch_numbers(rows)
    return _in_turn(without_captions(rows))


def _in_turn(rows: Rows) -> Labels:
    """Rows without a time, each of which follows the one before."""
    texts = rows.cells("stage")
    if "count" in rows.found:
        counts = required_lengths(rows, "count")
        return Labels(texts, np.cumsum(counts) - counts, counts, in_epochs=True)
    if "duration" not in rows.found or not any(
        cell.strip("0.,") for cell in rows.cells("duration")
    ):
        return Labels(texts)
    lengths = required_lengths(rows, "duration")
    return Labels(texts, np.cumsum(lengths) - lengths, lengths)


def _by_epoch_numbers(rows: Rows) -> Labels:
    role = "epoch" if "epoch" in rows.found else "last"
    rows = rows_with(rows, role, is_epoch, "an epoch number")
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
        return replace(from_ends(texts, firsts + 1, None), in_epochs=True)
    if "last" in rows.found:
        lengths = np.array([epoch_of(cell) for cell in rows.cells("last")], float) - numbers
        lengths += 0 in lengths or not (lengths[:-1] == steps).any()  # The last one is included.
    elif (lengths_s := stated_lengths(rows, EPOCH_S * firsts, by_clock=False)) is not None:
        lengths = lengths_s / EPOCH_S
        if lengths[0] > 0 and (lengths == lengths[0]).all() and 1 in steps:
            return Labels(texts, firsts, np.ones(len(texts)), epoch_s=lengths_s[0], in_epochs=True)
        if (steps == 1).all() and (lengths[:-1] != 1).any() and "stop" not in rows.found:
            return _in_turn(rows)  # The numbers count the rows.
    return Labels(texts, firsts, lengths, in_epochs=True)


def _by_seconds(rows: Rows, role: str, near: datetime | None) -> Labels:
    rows = rows_with(rows, role, is_seconds, "a time in seconds or hh:mm:ss")
    texts, times, found = rows.cells("stage"), rows.seconds(role), rows.found
    if role == "stop":
        return from_ends(texts, times, rows.seconds("duration") if "duration" in found else None)
    lengths = stated_lengths(rows, times, by_clock=False)
    start = None
    # Polyman's onsets count from the recording, whatever its clock says.
    if "clock" in found and rows.title("onset") and "recording" not in fold(rows.title("onset")):
        order, clocks = np.argsort(times, kind="stable"), dated(rows, "clock")
        start = stated_start([clocks[i] for i in order], times[order], near, rows.table.name)
    return Labels(texts, times, checked_lengths(rows, times, lengths), start)


def _by_clock(rows: Rows, role: str, near: datetime | None) -> Labels:
    rows, name = rows_with(rows, role, parse_clock, "a clock time"), rows.table.name
    texts, cells, staged = rows.cells("stage"), dated(rows, role), np.array(rows.is_stage)
    moments = read_times(cells, near, name)
    midnight = datetime.combine(min(moments), datetime.min.time())
    times = np.array([(moment - midnight).total_seconds() for moment in moments])
    if role == "stop":
        lengths = rows.seconds("duration") if "duration" in rows.found else None
    elif all(cell.count(":") == 1 for cell in cells) and (times % 60).any():
        lengths = None  # A spreadsheet dropped the seconds, and each epoch has a row.
    else:
        lengths = checked_lengths(rows, times, stated_lengths(rows, times, by_clock=True))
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
        labels = from_ends(texts, times, lengths, first_begins)
    if elapsed:
        return labels
    onsets = np.asarray(labels.onsets_s)
    first_s = float(onsets[staged].min())
    start = midnight + timedelta(seconds=first_s)
    check_zone(name, f"{cells[0]} {rows.title(role)}", start, near)
    if midnight.year in (1984, 1985) and not (parse_clock(cells[0]) or (None,))[0]:
        start = datetime.combine(UNDATED, start.time())
    return replace(labels, onsets_s=onsets - first_s, start=start)
