"""Numbers and names as tables, pages and the terminal show them. An undefined one is a dash."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from sleepjax.analysis.bootstrap import FEWEST_SUBJECTS

UNDEFINED = "–"


def number(value: float | None, spec: str = ".3f") -> str:
    """A number in a format; by default, that of kappa."""
    return UNDEFINED if value is None else format(value, spec)


def percent(fraction: float | None, spec: str = ".1f") -> str:
    """A fraction in per cent, without the sign."""
    return number(None if fraction is None else 100 * fraction, spec)


def count(value: int | None) -> str:
    """A whole number with thousands separators."""
    return number(value, ",.0f")


def counted(value: int, noun: str) -> str:
    """A count with its noun: `1 night`, `1,024 nights`."""
    return f"{count(value)} {noun}{'' if value == 1 else 's'}"


def interval(ends: Sequence[float] | None, show: Callable[[float], str] = number) -> str:
    """`low to high`."""
    return UNDEFINED if ends is None else " to ".join(map(show, ends))


def duration(seconds: float | None) -> str:
    """A length of time, in the unit that suits it."""
    if seconds is None:
        return UNDEFINED
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def clock(start: datetime | None, seconds: float | None) -> str:
    """The time of day `seconds` after `start`; with no start, the time elapsed."""
    if seconds is None:
        return UNDEFINED
    if start is not None:
        return f"{start + timedelta(seconds=round(seconds)):%H:%M:%S}"
    minutes, rest = divmod(abs(round(seconds)), 60)
    return f"{'-' if seconds < 0 else ''}{minutes // 60}:{minutes % 60:02}:{rest:02}"


def printable(text: str) -> str:
    """A user's text on one line, with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def marks(metrics: Mapping[str, Any]) -> list[str]:
    """The words that must stand beside these scores wherever they are shown."""
    partial = metrics.get("missing_folds") or not metrics.get("finished", True)
    flags = {**metrics, "unfinished": partial}
    return [mark for mark in ("simulated", "leaky", "unfinished") if flags.get(mark)]


def no_interval(metrics: Mapping[str, Any]) -> str:
    """Why these scores have no interval; empty if they have one."""
    tested = sum(subject["epochs"] > 0 for subject in metrics.get("per_subject", {}).values())
    if not 0 < tested < FEWEST_SUBJECTS:
        return ""
    return f"No 95 % interval from {counted(tested, 'test subject')}: it takes {FEWEST_SUBJECTS}."


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """CSV in which no text can be taken for a formula."""
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row]
        for row in rows
    )
    return file.getvalue()
