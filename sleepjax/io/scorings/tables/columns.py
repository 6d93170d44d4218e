"""What each column of a table says about time.

A title or a column's look suggests a reading, and the other columns must bear it out.
"""

import itertools
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import DAY_S, parse_clock
from sleepjax.io.scorings.labels import steady_step
from sleepjax.io.scorings.spreadsheets import number
from sleepjax.io.scorings.stage_names import digit_of, fold
from sleepjax.stages import EPOCH_S

_UNITS = {"ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "h": 3600, "hours": 3600}
_UNITS |= {"min": 60, "mins": 60, "minutes": 60}
_UNIT = rf"(?:in)?(s|secs?|seconds?|h?hmmss\w*|{'|'.join(_UNITS)})?(?:utc|gmt|local)?"
_OF, _WHEN = "(?:epoch|stage|bout|segment|time|t)?", "(?:s?at|(?:date)?(?:time(?:stamp)?)?)"
_ROLES = {
    "onset": f"(?:recording)?{_OF}(?:onset|start|begin){_WHEN}|from"
    "|(?:heurede)?debut|(?:start|anfangs)zeit|inicio",
    "time": "(?:elapsed|clock|date)?time|t|time(?:stamp|since.*?|from.*?)|elapsed|clock"
    "|(?=sec|minutes)|heure|(?:uhr)?zeit|hora",
    "stop": f"{_OF}(?:stop|end|finish){_WHEN}|to|until|till|(?:heurede)?fin|end(?:e|zeit)",
    "duration": "(?:stage|bout|segment)?(?:dur|duration|len|length)|duree|dauer|duracion|durata",
    "epoch": "(?:start|onset|first|from)?(?:in)?(?:epoch|epoche|epoque|epoca)s?"
    "(?:no|nr|num|number|index|id)?",
    "last": "(?:end|stop|last|to)(?:in)?epochs?",
    "count": "(?:duration|length|n|num|numberof)(?:in)?epochs|epochcount",
}
_ENDINGS = {"stop", "duration", "last", "count"}
_Cells = dict[int, Sequence[str]]


def role_of(title: str) -> tuple[str, float] | None:
    """What a column with this title holds, and its unit in seconds. `time` could be any time."""
    for role, words in _ROLES.items():
        if match := re.fullmatch(f"(?:{words}){_UNIT}", fold(title[:60])):
            return role, _UNITS.get(match[1], 1)
    return None


def unit_of(title: str) -> float:
    """The seconds that a 1 under this title stands for."""
    return (role_of(title) or ("", 1))[1]


def seconds_of(text: str) -> float:
    """A number, or an elapsed time in Luna's `0+hh:mm:ss`."""
    if text.startswith("0+") and (clock := parse_clock(text[2:])):
        return clock[1]
    return number(text)


def is_seconds(text: str) -> bool:
    """Whether `seconds_of` can read a text."""
    return not math.isnan(seconds_of(text))


def epoch_of(text: str) -> int | None:
    """An epoch's number, also in Luna's `e:12`."""
    return digit_of(text.removeprefix("e:"))


def mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    """Whether more than half of a column passes a test."""
    sample = cells[:: len(cells) // 100 + 1]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def share_equal(a: np.ndarray, b: np.ndarray) -> float:
    """The share of two rows of times that agree to the second."""
    return float(np.mean(np.abs(a - b) < 1)) if len(a) else 0.0


def _share_in_step(a: np.ndarray, b: np.ndarray) -> float:
    """The share of rows in which two columns of times rise by the same."""
    return share_equal(np.diff(a), np.diff(b))


def clock_seconds(cells: Sequence[str]) -> np.ndarray:
    """Times of day in seconds, counted on over midnight; NaN for a cell that is none."""
    seconds = np.array([(parse_clock(cell) or (None, math.nan))[1] for cell in cells])
    known = ~np.isnan(seconds)
    seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    return seconds


def find_columns(
    name: str, titles: list[str], staged: list[list[str]], stage: int, total_s: float | None
) -> dict[str, int]:
    """The column for each role, going by the rows that hold a stage.

    The roles are `onset`, `stop` and `duration`; `epoch`, `last` and `count`, which are the same
    in epochs; and `clock`, the time of day beside onsets in seconds. `total_s` is the night's
    length, if the file states it.
    """
    cells: _Cells = dict(enumerate(zip(*staged, strict=True)))
    texts = cells.pop(stage)
    values = {
        i: np.array([seconds_of(cell) for cell in cells[i]]) * unit_of(titles[i])
        for i in cells
        if mostly(cells[i], is_seconds)
    }
    clocks = [i for i in cells if mostly(cells[i], parse_clock)]
    clocks.sort(key=lambda i: -min(len(set(cells[i])), 3))  # A date can look like a time.
    found: dict[str, int] = {}
    for i in (*values, *clocks, *cells):
        if (titled := role_of(titles[i])) and any(cells[i]):
            found.setdefault(titled[0], i)
    if "stop" in found and found["stop"] not in (*values, *clocks):
        del found["stop"]
    time = found.pop("time", None)
    if time in values and found.get("epoch") in values and not {"onset", *_ENDINGS} & {*found}:
        onsets = EPOCH_S * (values[found["epoch"]] - 1)
        along = _share_in_step(onsets, values[time]) == 1
        if not along and (role := _beside_onsets(values[time], onsets, same_clock=True)):
            found[role], time = time, None
    if time is not None and found.get("onset") not in (*values, *clocks):
        found["onset"] = time
    if "onset" not in found:
        _by_content(name, titles, cells, values, clocks, texts, stage, found)
    at = found.get("onset", -1)
    times = clock_seconds(cells[at]) if at in clocks else values.get(at)
    beside = [i for i in clocks if _is_open(titles[i]) or role_of(titles[i]) == ("onset", 1)]
    if at in values and beside and times is not None:
        by_clock = clock_seconds(cells[beside[0]])
        along = _share_in_step(times, by_clock) >= 0.5 or len(times) == 1
        if _is_open(titles[at]) and times[0] not in (0, by_clock[0]):
            found["onset"], times = beside[0], by_clock
        elif along or all(cell.count(":") == 1 for cell in cells[beside[0]]):
            found["clock"] = beside[0]
    if times is not None and not _ENDINGS & {*found}:
        for i in (i for i in values if i not in found.values() and _is_open(titles[i])):
            if role := _beside_onsets(values[i], times, same_clock=found["onset"] in values):
                found[role] = i
                break
    if found.get("onset") in values:
        if _is_open(titles[at]) and not {"clock", "stop", "last", "count"} & {*found}:
            lengths = values.get(found.get("duration", -1))
            signed = cells[at][0].startswith(("+", "0+"))  # As EDF+ and Luna write onsets.
            column = f"{name}: column {titles[at] or at + 1!r}"
            role = "onset" if signed else _open_role(column, values[at], lengths, texts, total_s)
            found[role] = found.pop("onset")
    elif not {"onset", "stop", "epoch"} & {*found} and found.get("duration") in values:
        lengths = values[found["duration"]]
        if (np.diff(lengths) > 0).all() and (len(lengths) >= 8 or lengths[-1] == total_s):
            warn(f"{name}: its durations rise in every row, so they are read as each stage's end.")
            found["stop"] = found.pop("duration")
    return found


def _by_content(
    name: str,
    titles: list[str],
    cells: _Cells,
    values: dict[int, np.ndarray],
    clocks: list[int],
    texts: Sequence[str],
    stage: int,
    found: dict[str, int],
) -> None:
    """Adds to `found` the columns whose titles say nothing."""
    untitled = [i for i in values if i not in found.values()]
    clocks = [i for i in clocks if i not in found.values()]
    steps = {i: np.diff(values[i][~np.isnan(values[i])]) for i in untitled}
    rising = [i for i in untitled if len(texts) == 1 or np.mean(np.append(steps[i], 0) > 0) >= 0.5]
    rising = [i for i in rising if np.sum(steps[i] < 0) <= len(texts) // 20]
    counters = [i for i in rising if steps[i].size and np.median(steps[i]) == 1]
    luna = [i for i in cells if mostly(cells[i], lambda cell: cell.startswith("e:"))]
    for role, i in zip(("epoch", "last"), luna or counters[:1], strict=False):
        found.setdefault(role, i)
    # Under an unknown title, rising numbers are time only if they rise by an epoch's length.
    by_epochs = [i for i in rising if steps[i].size and np.median(steps[i]) in (20, EPOCH_S)]
    times = [i for i in rising if i in by_epochs or (i not in counters and not titles[i])]
    whole = [i for i in untitled if np.all(values[i] % EPOCH_S == 0)]
    if times and ("epoch" not in found or times[0] < stage):
        found["onset"] = onset = times[0]
        if (after := onset + 1) in untitled:
            later = np.mean(values[after] > values[onset]) > 0.9 and after in rising
            found.setdefault("stop" if later else "duration", after)
    elif clocks:
        found["onset"] = clocks[0]
        if len(clocks) > 1 and len(set(cells[clocks[1]])) > min(2, len(texts) - 1):
            found.setdefault("stop", clocks[1])
        elif lengths := [i for i in whole if i > stage and i not in rising]:
            found.setdefault("duration", lengths[0])
    elif not _ENDINGS & {*found} and len(texts) > 2:
        only_changes = all(a != b for a, b in itertools.pairwise(texts))
        lengths = [i for i in untitled if steps[i].any() and (i in whole or only_changes)]
        doubtful = [i for i in rising + lengths if i not in counters]
        if only_changes and not found and doubtful == whole and whole and not titles[whole[0]]:
            found["duration"] = whole[0]
        elif doubtful and ("epoch" not in found or (only_changes and doubtful[0] in whole)):
            warn(
                f"{name}: column {titles[doubtful[0]] or doubtful[0] + 1!r} is not read as time, "
                "so each row is one epoch. If it holds seconds, give it the title 'onset', 'end' "
                "or 'duration'."
            )


def _is_open(title: str) -> bool:
    """Whether a title leaves open which time its column holds."""
    return (role_of(title) or ("time",))[0] == "time"


def _beside_onsets(values: np.ndarray, onsets: np.ndarray, *, same_clock: bool) -> str | None:
    """The role of a column that, as lengths or as ends, takes each stage up to the next."""
    if not (values > 0).all() or len(values) < 2:
        return None
    as_lengths, as_ends = np.diff(onsets) - values[:-1], onsets[1:] - values[:-1]
    if abs(as_lengths.min()) < 1:
        return "duration"
    if same_clock:
        return "stop" if abs(as_ends.min()) < 1 and (values > onsets).all() else None
    along = _share_in_step(values, onsets) == 1
    if not along and abs(as_ends.min() - onsets[0]) < 1:
        return "stop"
    with_gaps = as_lengths.min() > 0 and np.ptp(values) > 0 and not (values % EPOCH_S).any()
    return "duration" if with_gaps else None


def _open_role(
    column: str,
    values: np.ndarray,
    lengths: np.ndarray | None,
    texts: Sequence[str],
    total_s: float | None,
) -> str:
    """Whether numbers under a title such as `time`, or under none, are onsets, ends or lengths."""
    steps = np.diff(values)
    if not (values > 0).all() or values.min() > DAY_S:
        return "onset"
    if lengths is not None:
        as_ends = share_equal(steps, lengths[1:]) > max(share_equal(steps, lengths[:-1]), 0.8)
        return "stop" if as_ends else "onset"
    if values[-1] == total_s and (steps > 0).all():
        return "stop"
    gaps = np.diff(np.sort(values))
    if values.sum() == total_s or (gaps == 0).sum() > len(values) // 20:
        return "duration"
    step = steady_step(texts, values)
    unit = np.gcd.reduce(np.append(gaps.round(), EPOCH_S).astype(np.int64))
    shuffled = (steps < 0).any() and (steps > 0).any() and len({*gaps.round(1)}) > 1
    if not shuffled and (total_s or values.min() % unit or step not in (None, values.min())):
        return "onset"  # As an end, the first would not fit the rest.
    raise InputError(
        f"{column} starts at {values[0]:g}, so it could hold each stage's onset, its end or its "
        "length. Give it the title 'onset', 'end' or 'duration'."
    )
