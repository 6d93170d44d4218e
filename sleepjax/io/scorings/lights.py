"""When the lights went off and on: markers among a file's labels, and a study's table of them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from sleepjax.errors import InputError
from sleepjax.io.clock import Moment, from_serial, parse_moment
from sleepjax.io.scorings.spreadsheets import is_grouped, number, read_table
from sleepjax.io.scorings.stage_names import fold

OFF = r"(lights?(off|out)|lichtaus|lumieres?eteintes?|lucesapagadas)"
ON = r"(lights?on(?!set)|licht(an|ein)|lumieres?allumees?|lucesencendidas)"
_NIGHT = r"(night|record(ing)?|file|hypnogram)s?(id|name)?|name"
_OTHER_NIGHT = r"(subject|participant|patient)s?(id)?|id"
_START = r"(recording)?start(time)?"
_LIKE_CLOCK = r"([01]?\d|2[0-4])([.,]?[0-5]\d|[.,]\d)?"  # Hours and minutes without a colon.
_EMPTY = ("", "na", "nan", "none", "null", "?")


class Lights(NamedTuple):
    """A night's row in a table of lights. `start` serves a hypnogram that states none."""

    off: Moment | None = None
    on: Moment | None = None
    start: time | datetime | None = None


def marked_lights(
    texts: Sequence[str], onsets_s: Sequence[float]
) -> tuple[float | None, float | None]:
    """The first lights-off among labels, and the last lights-on unless they went off again."""

    def times(pattern: str) -> list[float]:
        marks = {text for text in set(texts) if re.search(pattern, fold(text))}
        pairs = zip(texts, onsets_s, strict=True)
        return [float(at_s) for text, at_s in pairs if text in marks and abs(at_s) < 1e7]

    off, on = times(OFF), times(ON)
    last = [at_s for at_s in on if at_s > max(off, default=-math.inf)]
    return min(off, default=None), min(last, default=None) if off else max(last, default=None)


def marks_beside(titles: Sequence[str], rows: Sequence[Sequence[str]], stage: int) -> list[str]:
    """A table's column, other than that of the stages, which marks the lights; empty if none."""
    for i, title in enumerate(titles):
        prefix = "lights " * (fold(title) in ("light", "lights"))  # Its cells are `on` and `off`.
        worded = {prefix + row[i] for row in rows if row[i][:1].isalpha()}
        if i != stage and any(re.search(f"{OFF}|{ON}", fold(text)) for text in worded):
            return [prefix + row[i] for row in rows]
    return []


def read_lights(path: Path) -> dict[str, Lights]:
    """Each night's lights, from a table with the columns `night`, `lights_off` and `lights_on`."""
    table = read_table(path)
    for at, header in enumerate(table.rows[:50]):  # noqa: B007
        titles = [fold(title) for title in header]
        night, other, off, on, start = (
            [i for i, title in enumerate(titles) if re.fullmatch(pattern, title)]
            for pattern in (_NIGHT, _OTHER_NIGHT, rf"{OFF}\w*|off", rf"{ON}\w*|on", _START)
        )
        if (night or other) and (off or on) and max(map(len, (off, on))) == 1:
            break
    else:
        raise InputError(
            f"{path.name} starts with {table.rows[:1] and table.rows[0][:8]}. Give it one column "
            "each with the titles night, lights_off and lights_on."
        )
    nights: dict[str, Lights] = {}
    for line, row in zip(table.lines[at + 1 :], table.rows[at + 1 :], strict=True):
        name, where = row[(night or other)[0]], f"{path.name} line {line}"
        cells = [row[found[0]] if found else "" for found in (off, on)]
        if row == header or all(fold(cell) in _EMPTY for cell in cells):
            continue
        in_seconds = any(re.search(r"(off|out|on)(in)?(s|secs?|seconds)$", t) for t in titles)
        began = _moments([row[start[0]] if start else "", ""], False, where)[0]
        began = parse_moment(began) if isinstance(began, str) else began
        if not isinstance(began, time | datetime | None):
            raise InputError(
                f"{where}: the start {began!r} is no clock time. Write it as in 22:30."
            )
        lights = Lights(*_moments(cells, in_seconds, where), began)
        if nights.setdefault(name, lights) != lights:
            raise InputError(
                f"{where} gives other lights for {name!r} than a line above. Keep one."
            )
    return nights


def _moments(cells: list[str], in_seconds: bool, where: str) -> tuple[Moment | None, Moment | None]:
    numbers = [number(cell) for cell in cells]
    given = {cell: n for cell, n in zip(cells, numbers, strict=True) if not math.isnan(n)}
    like_clocks = all(re.fullmatch(_LIKE_CLOCK, cell) for cell in given)
    unclear = not in_seconds and (like_clocks or numbers[0] > numbers[1])
    days = all(0 <= n < 1 or (2e4 < n < 1e5 and n % 1) for n in given.values())
    days = days and not in_seconds and not like_clocks
    moments: list[Moment | None] = []
    for cell, value in zip(cells, numbers, strict=True):
        if fold(cell) in _EMPTY:
            moments.append(None)
        elif days and cell in given:
            moments.append(parse_moment(from_serial(value)))
        elif cell in given and not unclear and not is_grouped(cell):
            moments.append(value)
        elif parse_moment(cell) is not None:
            moments.append(cell)  # The night's own date tells day from month.
        else:
            raise InputError(
                f"{where}: {cell[:40]!r} is no clear time. Write it as in 22:30 or "
                "2024-03-01 22:30, or give seconds under the title lights_off_s."
            )
    return moments[0], moments[1]
