"""Clock times that jump: summer time, a 12-hour clock, a date that stays at midnight."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import DAY_S, UNDATED, zone_of
from sleepjax.io.scorings.labels import steady_step

_HOUR_S = 3600
# The month and the days of the Sundays on which Europe and North America change their clocks.
_FORWARD, _BACK = ((3, range(25, 32)), (3, range(8, 15))), ((10, range(25, 32)), (11, range(1, 8)))


def without_clock_changes(
    name: str,
    cells: Sequence[str],
    texts: Sequence[str],
    staged: np.ndarray,
    midnight: datetime,
    times: np.ndarray,
    lengths: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Times since `midnight` and lengths, as they really passed. `staged` marks the stages."""
    rows = np.flatnonzero(staged)
    if len(rows) < 2 or zone_of(cells[0]) is not None:
        return times, lengths
    own, steps = times[rows], np.diff(times[rows])
    step = steady_step([texts[i] for i in rows.tolist()], own)
    expected = np.full(len(steps), step or np.nan)
    if lengths is not None and not step:
        expected = lengths[rows[:-1]]
    back = np.flatnonzero(steps < 0)
    jumps = np.flatnonzero(np.abs(np.abs(steps - expected) - _HOUR_S) < 1)
    at = int(back[0]) if len(back) == 1 else int(jumps[0]) if len(jumps) and not len(back) else None
    if at is None:
        if not step and not (np.abs(steps - expected) < 1).all():
            _warn_by_date(name, midnight, own)
        return times, lengths
    jump = f"{name} jumps from {cells[rows[at]]!r} to {cells[rows[at + 1]]!r}"
    before, after = (midnight + timedelta(seconds=own[i]) for i in (at, at + 1))
    if before.hour == 12 and after.hour < 4 and 0 < own.min() % DAY_S < own.max() < 13 * _HOUR_S:
        raise InputError(f"{jump}, as on a 12-hour clock. Add AM and PM, or write 24-hour times.")
    if steps[at] < -DAY_S * 3 / 4 and before.date() == after.date():
        shift_s, cause = DAY_S, "so its date was not changed at midnight. A day was added"
    elif at in jumps and steps[at] > expected[at]:
        if not _may_go_forward(before, after):
            warn(f"{jump}, exactly an hour too far. That hour is unscored; did the clock change?")
            return times, lengths
        shift_s, cause = -_HOUR_S, "as when the clocks go forward to summer time. The hour was cut"
    elif at in jumps or (before.hour == after.hour < 4 and len(steps) > 2):
        shift_s, cause = _HOUR_S, "as when the clocks go back from summer time. An hour was added"
    else:
        return times, lengths
    warn(f"{jump}, {cause}; later times are shown as on the clock before it.")
    later = (times >= own[at + 1]) & ((np.arange(len(times)) > rows[at]) | (shift_s < 0))
    if lengths is not None and abs(lengths[rows[at]] - steps[at] % DAY_S) < 1:
        lengths = lengths.copy()
        lengths[rows[at]] = steps[at] + shift_s  # It came from the same clock.
    return times + shift_s * later, lengths


def _may_go_forward(before: datetime, after: datetime) -> bool:
    """Whether a whole hour of the early morning is missing, on a day when a country skips one."""
    skipped = after.replace(minute=0, second=0, microsecond=0) - timedelta(hours=1)
    season = after.month in (3, 4, 9, 10) and after.weekday() >= 4
    return before < skipped and after.hour <= 4 and (season or after < UNDATED + timedelta(3))


def _warn_by_date(name: str, midnight: datetime, times: np.ndarray) -> None:
    """A change can hide inside a long stage, where only the date tells of it."""
    last = midnight + timedelta(seconds=times.max())
    three_s = times.max() // DAY_S * DAY_S + 3 * _HOUR_S
    changes = _BACK + _FORWARD * bool(np.abs(np.diff(times)).max() > _HOUR_S)
    on_the_day = any(last.month == month and last.day in days for month, days in changes)
    if on_the_day and last.weekday() == 6 and times.min() < three_s <= times.max() + _HOUR_S:
        warn(
            f"{name} spans the early hours of {last:%Y-%m-%d}, when many countries change the "
            "clock for summer time. If yours did, it is an hour out: add the zone to its times."
        )
