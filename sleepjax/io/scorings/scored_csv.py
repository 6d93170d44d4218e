"""Scored nights as CSV, with their probabilities."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import (
    DAY_S,
    UNDATED,
    check_zone,
    clock_text,
    from_serial,
    parse_clock,
    to_datetimes,
)
from sleepjax.io.limits import check_duration
from sleepjax.io.scorings.hypnogram import MODEL, REVIEWED, SOURCES, Hypnogram
from sleepjax.io.scorings.spreadsheets import Table, is_grouped, number, without_grouping
from sleepjax.io.scorings.stage_names import fold, stage_of
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED, stage_name

LIGHTS_KEYS = ("lights_off_s", "lights_on_s")
_SHARES = [f"p_{stage}" for stage in STAGES]
_Columns = Mapping[str, list[str]]  # By folded title.


def seconds_text(seconds: float) -> str:
    """A time to the microsecond, with no needless digits."""
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def delimited(columns: Mapping[str, Sequence[str]], mark: str) -> str:
    """A table of the columns that have cells, under their titles."""
    filled = [[title, *cells] for title, cells in columns.items() if cells]
    return "".join(f"{mark.join(row)}\n" for row in zip(*filled, strict=True))


def csv_text(hypnogram: Hypnogram, reference: Sequence[int] | np.ndarray | None = None) -> str:
    """One row per epoch. `reference` adds a column with a second scoring's stages."""
    count, onsets_s = len(hypnogram), hypnogram.onsets_s.tolist()
    start, source, corrected = hypnogram.start, hypnogram._source(), hypnogram.corrected
    shares = hypnogram.probabilities
    shares = np.full((count, len(STAGES)), np.nan) if shares is None else shares
    lights = zip(LIGHTS_KEYS, hypnogram.lights_s, strict=True)

    def decimals(values: np.ndarray) -> list[str]:
        return ["" if math.isnan(p) else f"{p:.6f}" for p in values.tolist()]

    columns = {
        "epoch": list(map(str, range(count))),
        "onset_s": list(map(seconds_text, onsets_s)),
        "stage": hypnogram.names,
        "confidence": decimals(hypnogram._confidence()),
        **dict(zip(_SHARES, map(decimals, shares.T), strict=True)),
        "reference": [] if reference is None else [stage_name(int(code)) for code in reference],
        "clock_time": [clock_text(start, onset_s) for onset_s in onsets_s] if start else [],
        "source": [source] * count if source and reference is None else [],
        **{key: [seconds_text(at_s)] * count for key, at_s in lights if at_s is not None},
        "corrected": [] if corrected is None else [f"{changed:d}" for changed in corrected],
    }
    return delimited(columns, ",")


def from_table(table: Table, column: str | None, near: datetime | None = None) -> Hypnogram | None:
    """Reads our own CSV back, also sorted or filtered. Returns None for any other table."""
    column = fold(column or "stage")
    wanted = {"onsets", column, *map(fold, _SHARES)}
    headers = ([fold(cell) for cell in row] for row in table.rows[:50])
    header = next((row for row in headers if wanted <= set(row)), None)
    if header is None:
        return None
    onset_at, stage_at = header.index("onsets"), header.index(column)
    rows = [
        [*row, str(line)]
        for line, row in zip(table.lines, table.rows, strict=True)
        if stage_of(row[stage_at]) is not None or not math.isnan(number(row[onset_at]))
    ]
    if not rows:
        return None
    written = [row[onset_at] for row in rows]
    onsets_s, grouped = _numbers(plain := without_grouping(written)), plain != written
    order = np.argsort(onsets_s, kind="stable")
    cells = zip(*(rows[i] for i in order), strict=True)
    columns = dict(reversed([*zip([*header, "#"], map(list, cells), strict=True)]))
    stages, onsets_s = [stage_of(cell) for cell in columns[column]], onsets_s[order]
    shares = _probabilities(columns, table.name) if column == "stage" else None
    epochs = (onsets_s - onsets_s[0]) / EPOCH_S
    if None in stages or not np.allclose(epochs, epochs.round(), 0, 1e-3) or 0 in np.diff(epochs):
        if shares is not None:
            warn(
                f"{table.name} no longer has one stage per epoch, so its probabilities are unused."
            )
        return None
    check_duration(table.name, float(np.abs(onsets_s).max()))
    codes, epochs = np.array(stages), epochs.round().astype(int)

    def spread(values: np.ndarray, missing: float) -> np.ndarray:
        whole = np.full((epochs[-1] + 1, *values.shape[1:]), missing, values.dtype)
        whole[epochs] = values
        return whole

    changed = _ticked(columns, "corrected", len(codes)) | _retyped(codes, shares, columns)
    stated = [cell for cell in map(fold, columns.get("source", ())) if cell in SOURCES]
    source = REVIEWED if changed.any() else stated[0] if stated else MODEL * (shares is not None)
    lights = (columns.get(fold(key), [""])[0] for key in LIGHTS_KEYS)
    off_s, on_s = (
        number(re.sub("[.,]", "", c) if grouped and is_grouped(c) else c) for c in lights
    )
    return Hypnogram(
        spread(codes, UNSCORED),
        None if shares is None else spread(shares, np.nan),
        stated_start(columns.get("clocktime", []), onsets_s, near, table.name),
        float(onsets_s[0]),
        (None if math.isnan(off_s) else off_s, None if math.isnan(on_s) else on_s),
        source if column == "stage" else "",
        spread(changed, False) if changed.any() and column == "stage" else None,
    )


def _numbers(cells: Sequence[str]) -> np.ndarray:
    return np.array([number(cell) for cell in cells])


def _ticked(columns: _Columns, title: str, count: int) -> np.ndarray:
    cells = columns.get(title, [""] * count)
    return np.array([number(cell) == 1 or fold(cell) in ("true", "yes", "x") for cell in cells])


def _probabilities(columns: _Columns, name: str) -> np.ndarray | None:
    cells = np.array([columns[fold(title)] for title in _SHARES], object).T
    shares = _numbers([cell.removesuffix("%") for cell in cells.flat]).reshape(cells.shape)
    shares /= np.reshape([100 if "%" in cell else 1 for cell in cells.flat], cells.shape)
    if (wrong := np.argwhere((shares < 0) | (shares > 1.001))).size:
        raise InputError(
            f"{name} line {columns['#'][wrong[0, 0]]}: {cells[*wrong[0]]!r} is no probability. "
            "Give a number from 0 to 1."
        )
    return None if np.isnan(shares).all() else shares.astype(np.float32)


def _retyped(codes: np.ndarray, shares: np.ndarray | None, columns: _Columns) -> np.ndarray:
    """Which stages were typed over: they are neither the likeliest, nor that of `confidence`."""
    if shares is None:
        return np.zeros(len(codes), bool)
    own = np.where(codes == UNSCORED, np.nan, shares[range(len(codes)), codes])
    confidence = _numbers(columns.get("confidence", [""] * len(codes)))
    as_written = np.isclose(own, confidence, 0, 1e-4, equal_nan=True) & (codes != UNSCORED)
    unscored = (codes == UNSCORED) & np.isnan(confidence)
    return ~((own == shares.max(axis=1)) | (as_written & ~np.isnan(own)) | unscored)


def stated_start(
    cells: Sequence[str], onsets_s: np.ndarray, near: datetime | None, name: str
) -> datetime | None:
    """The time from which rising onsets count, going by the clock times beside them."""
    texts = [from_serial(days) if 0 <= (days := number(cell)) < 1e5 else cell for cell in cells]
    clocks = {i: clock for i, text in enumerate(texts) if (clock := parse_clock(text))}
    if not clocks:
        if any(cells):
            warn(f"{name}: {max(cells)[:40]!r} is no clock time, so its start is unknown.")
        return None
    check_duration(name, float(np.abs(onsets_s).max()))
    times, known_s = to_datetimes(list(clocks.values()), near), onsets_s[list(clocks)]
    starts = [t - timedelta(seconds=s) for t, s in zip(times, known_s.tolist(), strict=True)]
    lags_s = np.array([(start - starts[0]).total_seconds() for start in starts])
    lags_s = (lags_s + DAY_S / 2) % DAY_S - DAY_S / 2
    start = starts[0]
    if np.ptp(lags_s) > 1.5 and np.ptp(lags_s) < 60 and not any(t.second for t in times):
        start += timedelta(seconds=lags_s.max())  # The earliest at which every minute is right.
        if near is not None and 0 <= (near - start).total_seconds() % DAY_S < EPOCH_S:
            start += timedelta(seconds=(near - start).total_seconds() % DAY_S)
        else:
            warn(
                f"{name}: its clock times have lost their seconds, so it may start up to 30 s "
                f"after {start:%H:%M:%S}. Save them from the spreadsheet as hh:mm:ss."
            )
    elif np.ptp(lags_s) > 1.5:
        odd = list(clocks)[int(np.argmax(np.abs(lags_s) > 0.75))]
        warn(
            f"{name}: the clock time {cells[odd]!r} does not keep step with the onsets, as after a "
            "change of the clock. The onsets are used, counted from the first row's time."
        )
    check_zone(name, texts[min(clocks)], times[0], near)
    dated = times[0].date() != UNDATED.date()
    return start if dated else datetime.combine(UNDATED, start.time())
