"""When each row of a hypnogram table begins and ends."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import UNDATED, parse_clock, read_times
from sleepjax.io.scorings.labels import Labels
from sleepjax.io.scorings.spreadsheets import Table, number, without_grouping
from sleepjax.io.scorings.stage_names import digit_of, fold, stage_of
from sleepjax.stages import EPOCH_S, UNSCORED

_log = logging.getLogger(__name__)
_DAY_ZERO = datetime(1899, 12, 30)  # Of a spreadsheet's dates.
_UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "min": 60, "mins": 60, "minutes": 60}
_UNITS |= {"h": 3600, "hours": 3600}
_UNIT = rf"(?:in)?(s|secs?|seconds?|h?hmmss\w*|{'|'.join(_UNITS)})?"
_ROLES = {
    "onset": "(?:recording|epoch)?(?:onset|start|begin)(?:time)?|(?:elapsed|clock|date)?time"
    "|t|time(?:stamp|since.*?|from.*?)|elapsed|sec(?:ond)?s?|(?:heurede)?debut|heure|(?:start|anfangs|uhr)?zeit|hora|inicio",
    "stop": "(?:stop|end)(?:time)?|(?:heurede)?fin|end(?:e|zeit)",
    "duration": "dur|duration|length|duree|dauer|duracion|durata",
    "epoch": "(?:epoch|epoche|epoque|epoca)s?(?:no|nr|num|number|index|id)?",
}


def role_of(title: str) -> tuple[str, float] | None:
    """What a column with this title holds, and its unit in seconds."""
    for role, words in _ROLES.items():
        if match := re.fullmatch(f"(?:{words}){_UNIT}", fold(title[:60])):
            return role, _UNITS.get(match[1], 1)
    return None


def _seconds(text: str) -> float:
    """A number, or an elapsed time in Luna's `0+hh:mm:ss`."""
    if text.startswith("0+") and (clock := parse_clock(text[2:])):
        return clock[1]
    return number(text)


def _is_seconds(text: str) -> bool:
    return not math.isnan(_seconds(text))


def _is_epoch(text: str) -> bool:
    return digit_of(text.removeprefix("e:")) is not None


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    sample = cells[:: len(cells) // 100 + 1]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _plain_times(cells: list[str]) -> list[str]:
    """Undoes what spreadsheets do to times: thousands marks, and clock times saved as days."""
    if len(cells) < 2 or not _mostly(cells, _is_seconds):
        return cells
    days = np.array([number(cell) for cell in cells])
    steps_s = np.diff(days) * 86_400
    if np.mean((steps_s > 3.9) & (steps_s < 61)) < 0.5 or not np.nanmax(np.abs(days)) < 1e5:
        return without_grouping(cells)
    layout = "%H:%M:%S" if np.nanmax(days) < 366 else "%Y-%m-%d %H:%M:%S"
    return [
        cell
        if math.isnan(day)
        else f"{_DAY_ZERO + timedelta(seconds=round(day * 86_400)):{layout}}"
        for cell, day in zip(cells, days, strict=True)
    ]


def _find_columns(
    name: str, titles: list[str], staged: list[list[str]], stage: int
) -> dict[str, int]:
    """The column for each role: by title, or else by what the rows with a stage hold there."""
    cells = {i: column for i, column in enumerate(zip(*staged, strict=True)) if i != stage}
    numeric = [i for i in cells if _mostly(cells[i], _is_seconds)]
    clocks = [i for i in cells if _mostly(cells[i], parse_clock)]
    clocks.sort(key=lambda i: -min(len(set(cells[i])), 3))  # A date can look like a time.
    found: dict[str, int] = {}
    for i in (*numeric, *clocks, *cells):
        if (role := role_of(titles[i])) and any(cells[i]):
            found.setdefault(role[0], i)
    if "onset" in found:
        return found
    untitled = [i for i in numeric if i not in found.values()]
    values = {i: np.array([_seconds(cell) for cell in cells[i]]) for i in untitled}
    steps = {i: np.diff(values[i][~np.isnan(values[i])]) for i in untitled}
    rising = [i for i in untitled if len(staged) == 1 or np.mean(np.append(steps[i], 0) > 0) >= 0.5]
    rising = [i for i in rising if np.sum(steps[i] < 0) <= len(staged) // 20]
    counters = [i for i in rising if steps[i].size and np.median(steps[i]) == 1]
    counters += [i for i in cells if _mostly(cells[i], lambda cell: cell.startswith("e:"))]
    if counters:
        found.setdefault("epoch", counters[0])
    # Under an unknown title, rising numbers are time only if they rise by an epoch's length.
    by_epochs = [i for i in rising if steps[i].size and np.median(steps[i]) in (20, EPOCH_S)]
    times = [i for i in rising if i in by_epochs or (i not in counters and not titles[i])]
    if times and ("epoch" not in found or times[0] < stage):
        found["onset"] = onset = times[0]
        if onset + 1 in values:
            later = np.mean(values[onset + 1] > values[onset]) > 0.9 and onset + 1 in rising
            found.setdefault("stop" if later else "duration", onset + 1)
    elif clocks:
        found["onset"] = clocks[0]
        if len(clocks) > 1 and len(set(cells[clocks[1]])) > 2:
            found.setdefault("stop", clocks[1])
        elif lengths := [i for i in untitled if i > stage and np.all(values[i] % EPOCH_S == 0)]:
            found.setdefault("duration", lengths[0])
    elif "epoch" not in found and "duration" not in found and len(staged) > 2:
        lengths = [i for i in untitled if np.all(values[i] % EPOCH_S == 0) and steps[i].any()]
        for i in (rising + lengths)[:1]:
            warn(
                f"{name}: column {titles[i] or i + 1!r} is not read as time, so each row is one "
                "epoch. If it holds seconds, give it the title 'onset' or 'duration'."
            )
    return found


def timed_labels(
    table: Table, titles: list[str], stage: int, is_stage: list[bool], near: datetime | None
) -> Labels:
    """The labels in column `stage` of a table without its header, and their times."""
    columns = [_plain_times(list(cells)) for cells in zip(*table.rows, strict=True)]
    table = replace(table, rows=[list(row) for row in zip(*columns, strict=True)])
    staged = [row for row, wanted in zip(table.rows, is_stage, strict=True) if wanted]
    found = _find_columns(table.name, titles, staged, stage)

    def unit(role: str) -> float:
        return (role_of(titles[found[role]]) or ("", 1))[1]

    def lengths(rows: list[list[str]]) -> list[float]:
        cells = [row[found["duration"]] for row in rows]
        clocks = [parse_clock(cell) if cell.count(":") == 2 else None for cell in cells]
        return [
            clock[1] if clock else number(cell) * unit("duration")
            for cell, clock in zip(cells, clocks, strict=True)
        ]

    if "onset" not in found:
        if "epoch" in found:
            rows = _rows_with(table, found["epoch"], _is_epoch, stage, is_stage, "an epoch number")
        else:
            rows = _without_captions(table, stage, is_stage)
        labels = Labels([row[stage] for row in rows])
        if "duration" in found:
            durations = np.nan_to_num(lengths(rows))
            onsets = np.cumsum(durations) - durations
            if durations.all():
                return replace(labels, onsets_s=onsets.tolist(), durations_s=durations.tolist())
        if "epoch" in found:
            epochs = [digit_of(row[found["epoch"]].removeprefix("e:")) or 0 for row in rows]
            if sorted(epochs) not in (epochs, epochs[::-1]):
                raise InputError(
                    f"{table.name}: the epoch numbers are not in order. Sort its rows; or, if they "
                    "are lengths, give them in seconds under the title 'duration'."
                )
            first = min(1, min(epochs))
            return replace(labels, epochs=[epoch - first for epoch in epochs])
        return labels

    at, start, stops = found["onset"], None, None
    if _mostly([row[at] for row in staged], parse_clock):
        rows = _rows_with(table, at, parse_clock, stage, is_stage, "a clock time")
        times = read_times([row[at] for row in rows], near, table.name)
        wanted = {row[stage] for row in staged}
        start = min(time for time, row in zip(times, rows, strict=True) if row[stage] in wanted)
        midnight = datetime.combine(min(times), datetime.min.time())
        # MNE writes an elapsed time as a time on the first day of 1970.
        elapsed = min(times) == UNDATED or midnight.year == 1970 or "elapsed" in fold(titles[at])
        seconds = [(time - (midnight if elapsed else start)).total_seconds() for time in times]
        start = None if elapsed else start
        if "stop" in found:
            pairs = [(parse_clock(row[at]), parse_clock(row[found["stop"]])) for row in rows]
            stops = [(b[1] - a[1]) % 86_400 if a and b else 0.0 for a, b in pairs]
    else:
        rows = _rows_with(table, at, _is_seconds, stage, is_stage, "a time in seconds or hh:mm:ss")
        seconds = [_seconds(row[at]) * unit("onset") for row in rows]
        if "stop" in found:  # In Luna, a stop of `+30` is a duration.
            stops = [
                _seconds(cell := row[found["stop"]]) * unit("stop")
                - onset * (cell[:1] != "+" or row[at][:1] == "+")
                for row, onset in zip(rows, seconds, strict=True)
            ]
    texts = [row[stage] for row in rows]
    return Labels(texts, seconds, lengths(rows) if "duration" in found else stops, start)


def _rows_with(
    table: Table,
    column: int,
    test: Callable[[str], object],
    stage: int,
    is_stage: list[bool],
    what: str,
) -> list[list[str]]:
    """The rows whose time can be read. Only a title or a footer may name a stage without one."""
    sound = [bool(test(row[column])) for row in table.rows]
    timed = [i for i, ok in enumerate(sound) if ok and is_stage[i]]
    for i, row in enumerate(table.rows):
        if is_stage[i] and not sound[i] and stage_of(row[stage]) != UNSCORED:
            problem = f"{table.name} line {table.lines[i]}: {row[column][:40]!r} is not {what}"
            if not timed or timed[0] < i < timed[-1]:
                raise InputError(f"{problem}. Correct that line.")
            if row[column] or test is not _is_epoch:
                warn(f"{problem}, so that line is left out.")
    if not timed:
        raise InputError(f"{table.name} gives no stage {what}. Correct its column {column + 1}.")
    return [row for row, ok in zip(table.rows, sound, strict=True) if ok]


def _without_captions(table: Table, stage: int, is_stage: list[bool]) -> list[list[str]]:
    """Drops titles and footers from a list of epochs. A text that recurs is a label, not one."""
    counts = Counter(row[stage] for row in table.rows)
    texts = [row[stage] for row in table.rows]
    labels = [i for i, text in enumerate(texts) if is_stage[i] or (fold(text) and counts[text] > 1)]
    if labels[0]:
        _log.info("%s: the first epoch is on line %d.", table.name, table.lines[labels[0]])
    return table.rows[labels[0] : labels[-1] + 1]
