"""Clock times: reading them from text, and comparing those of two files."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from numbers import Real

from sleepjax.errors import InputError, option, warn

# EDF's stand-in for a start that is not known. On this date, only the time of day means anything.
UNDATED = datetime(1985, 1, 1)
DAY_S = 86_400
_DAY_ZERO = datetime(1899, 12, 30)  # Of a spreadsheet's dates.
_CLOCK = re.compile(
    r"(?:(\d{1,4})[-/. ](\d\d?|[a-z]{3})[a-z]*[-/. ](\d{1,4})[ t,-]+)?"
    r"(\d\d?)(?::(\d\d)|[:.](\d\d)[:.](\d\d(?:[.,]\d+)?))\s*(?:([ap])\.?m\.?)?"
    r"(?:z|(?: ?(?:utc|gmt))?(?:[+-]\d\d(?::?\d\d)?)?)"
)
_ZONE = re.compile(
    r":\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?(?:(?:utc|gmt)?([+-])(\d\d):?(\d\d)?|z|utc|gmt)\b"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

Clock = tuple[tuple[str, str, str] | None, float]  # The date's fields, and seconds since midnight.
Moment = float | str | time | datetime | timedelta


def parse_clock(text: str) -> Clock | None:
    """Reads `23:59:30`, `23.59.30` or `11:59:30 PM`, perhaps after a date."""
    match = _CLOCK.fullmatch(text.lower())
    if not match:
        return None
    a, b, c, hours, bare_minutes, minutes, seconds, half = match.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    time_s = hour * 3600 + int(minutes or bare_minutes) * 60
    return (a, b, c) if a else None, time_s + float((seconds or "0").replace(",", "."))


def to_datetimes(clocks: Sequence[Clock], near: datetime | None) -> list[datetime]:
    """Puts a file's clock times on the calendar.

    Day and month are taken in the order that is valid in every row and gives the shortest
    recording, then in the one closest to `near`, then day first. Without dates, each time is the
    one closest to the row before, which carries a night over midnight.
    """
    dates = {date for date, _ in clocks}
    readings = [days for order in (True, False) if (days := _calendar(dates, day_first=order))]
    if readings:

        def doubt(days: dict) -> tuple[timedelta, timedelta]:
            first = min(days.values())
            return max(days.values()) - first, abs(first - (near or first))

        days = min(readings, key=doubt)
        return [days[date] + timedelta(seconds=time_s) for date, time_s in clocks]
    times, now_s = [], clocks[0][1]
    for _, time_s in clocks:
        now_s += _within_half_a_day(time_s - now_s)
        times.append(UNDATED + timedelta(seconds=now_s))
    return times


def read_times(texts: Sequence[str], near: datetime | None, name: str) -> list[datetime]:
    """A column of clock times, all in the time zone of the first."""
    clocks = [clock for text in texts if (clock := parse_clock(text))]
    times = to_datetimes(clocks, near)
    if all(text.count(":") == 1 and t.second == 0 for text, t in zip(texts, times, strict=True)):
        steps = Counter((b - a).total_seconds() for a, b in itertools.pairwise(times))
        halves_only = len(times) > 3 and not any(step % 1800 for step in steps)
        if steps and clocks[0][0] is None and (steps.most_common(1)[0][0] == 1800 or halves_only):
            raise InputError(f"{name}: {texts[1]!r} could be hh:mm or mm:ss. Write hh:mm:ss.")
        if steps[0] and abs(steps[0] - steps[60]) <= 1:  # A spreadsheet dropped the seconds.
            halves = [i > 0 and t == times[i - 1] for i, t in enumerate(times)]
            halves[0] = times[0] != times[1]
            return [t + timedelta(seconds=30 * half) for t, half in zip(times, halves, strict=True)]
    east = [zone_of(text) or 0 for text in texts]
    return [t - timedelta(minutes=e - east[0]) for t, e in zip(times, east, strict=True)]


def zone_of(text: str) -> int | None:
    """The minutes east of UTC that a clock time states, if it does."""
    if not (zone := _ZONE.search(text.lower())):
        return None
    return int(f"{zone[1]}1") * (60 * int(zone[2]) + int(zone[3] or 0)) if zone[1] else 0


def check_zone(name: str, text: str, start: datetime, near: datetime | None) -> None:
    """Speaks up if a scoring's time zone may not be that of the recording, which states none.

    `text` is its first time and that column's title, and `near` the recording's start.
    """
    east = 0 if re.search("(?i)utc|gmt", text) and not zone_of(text) else zone_of(text)
    if east is None:
        return
    zone = f"UTC{'-+'[east > 0]}{abs(east) // 60:02}:{abs(east) % 60:02}" if east else "UTC (Z)"
    apart = near is not None and abs(_within_half_a_day((start - near).total_seconds())) > 1500
    problem = f"{name} gives its times in the time zone {zone}, from {start:%H:%M:%S}"
    problem += f", and the recording starts at {near:%H:%M:%S}" if near else ""
    if apart and not east:
        raise InputError(f"{problem}. Write them in the recording's local time, without a zone.")
    if apart or not east:
        warn(f"{problem}. They are used as written: check that the lab's clocks are in that zone.")


def from_serial(days: float) -> str:
    """The clock time that a spreadsheet has saved as a number of days."""
    moment = _DAY_ZERO + timedelta(seconds=round(days * DAY_S))
    return f"{moment:%H:%M:%S}" if days < 366 else f"{moment:%Y-%m-%d %H:%M:%S}"


def _calendar(dates: set, *, day_first: bool) -> dict | None:
    days = {}
    for date in dates:
        if date is None:
            return None
        year, month, day = date if len(date[0]) == 4 else date[::-1]
        if not day_first and len(date[0]) != 4:
            month, day = day, month
        try:
            number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
            days[date] = datetime(full_year(int(year)), number, int(day))
        except ValueError:
            return None
    return days if all(1800 < day.year < 2300 for day in days.values()) else None


def full_year(year: int) -> int:
    """Two-digit years run from 1985 to 2084, as in EDF."""
    return year if year >= 100 else year + (1900 if year >= 85 else 2000)


def _within_half_a_day(seconds: float) -> float:
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2


def clock_text(start: datetime, seconds: float = 0.0, between: str = "T") -> str:
    """The time `seconds` after `start` in ISO 8601, with its date if that is known.

    With the `T`, spreadsheets leave it alone; as a date, they would save it without its seconds.
    """
    moment = start.replace(tzinfo=None) + timedelta(seconds=seconds)
    dated = start.date() != UNDATED.date()
    return moment.isoformat(between) if dated else moment.time().isoformat()


def parse_moment(text: str, near: datetime | None = None) -> time | datetime | None:
    """A time of day, or a date and time, as a person writes it; None for any other text."""
    clock = parse_clock(text.strip())
    if clock is None or clock[1] > DAY_S or re.search(r":[6-9]\d", text):
        return None
    moment = to_datetimes([clock], near)[0]
    if clock[0] is None or moment.year <= 1900:  # A spreadsheet's time has a date of its own.
        return moment.time()
    return None if moment.date() == UNDATED.date() else moment


def seconds_from(start: datetime | None, moment: Moment, what: str, after_s: float) -> float:
    """A moment in seconds from `start`. A time of day is its first occurrence from `after_s`."""
    if isinstance(moment, timedelta):
        return moment.total_seconds()
    if isinstance(moment, Real) and math.isfinite(moment):
        return float(moment)
    clock = parse_moment(moment, start) if isinstance(moment, str) else moment
    if not isinstance(clock, time | datetime):
        raise InputError(
            f"{what} is {moment!r}. Give seconds as a number, or a clock time such as '23:10'."
        )
    if start is None:
        raise InputError(
            f"{what} is the clock time {clock}, but the hypnogram has no start time. Give it in "
            f"seconds from the start, or state the start with {option('start')}."
        )
    dated = clock if isinstance(clock, datetime) else datetime.combine(start.date(), clock)
    seconds = (dated.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()
    if isinstance(clock, datetime) and start.date() != UNDATED.date():
        return seconds
    return after_s + (seconds - after_s) % DAY_S


def seconds_after(
    scoring: datetime | None, recording: datetime | None, name: str, duration_s: float = 0.0
) -> float:
    """How long after a recording of `duration_s` its scoring's clock starts.

    Dates are often anonymised in only one of the two files, so the time of day decides when they
    are too far apart to be the same night.
    """
    if scoring is None or recording is None:
        return 0.0
    scoring, recording = scoring.replace(tzinfo=None), recording.replace(tzinfo=None)
    offset_s = (scoring - recording).total_seconds()
    if -DAY_S / 2 <= offset_s <= max(duration_s, DAY_S / 2):
        return offset_s
    if recording == UNDATED:
        warn(f"{name} states no start time, so its hypnogram is taken to start with it.")
        return 0.0
    if UNDATED.date() not in (scoring.date(), recording.date()):
        warn(
            f"{name} starts at {recording} but its hypnogram at {scoring}. They were aligned by "
            "the time of day; check that they are the same night."
        )
    offset_s = _within_half_a_day(offset_s)
    return offset_s + DAY_S if offset_s < -DAY_S / 4 and duration_s > DAY_S / 2 else offset_s
