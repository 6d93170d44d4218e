"""How long each row of a hypnogram table lasts."""

import logging

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.clock import DAY_S, parse_clock
from sleepjax.io.scorings.labels import Labels, steady_step
from sleepjax.io.scorings.tables import columns
from sleepjax.io.scorings.tables.columns import mostly, share_equal
from sleepjax.io.scorings.tables.rows import (
    Rows,
)
from sleepjax.stages import EPOCH_S

_log = logging.getLogger(__name__)
_TOUCHING = 3  # Fewer equal offsets between an end and the next onset may well be equal gaps.
_OTHER_UNITS = {"minutes": 60, "epochs": EPOCH_S, "milliseconds": 1e-3, "hours": 3600}


def required_lengths(rows: Rows, role: str) -> np.ndarray:
    """A column of lengths, none of which may be missing."""
    lengths = rows.seconds(role)
    for i in np.flatnonzero(np.isnan(lengths) & rows.is_stage)[:1]:
        raise InputError(
            f"{rows.table.name} line {rows.table.lines[i]}: {rows.cells(role)[i][:40]!r} is not a "
            "length. Give a number, or hh:mm:ss."
        )
    return np.nan_to_num(lengths)


def stated_lengths(rows: Rows, onsets: np.ndarray, *, by_clock: bool) -> np.ndarray | None:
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


def _on_two_clocks(rows: Rows, onsets: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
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


def from_ends(
    texts: list[str], ends: np.ndarray, lengths: np.ndarray | None, first_begins: float = 0
) -> Labels:
    """Each label lasts one epoch if each epoch has one, else from the end before it."""
    if lengths is None or np.isnan(lengths).any():
        edges = np.unique(np.append(ends, min(first_begins, ends.min())))
        lengths = ends - edges[np.maximum(np.searchsorted(edges, ends) - 1, 0)]
        if step := steady_step(texts, ends):
            lengths = np.minimum(lengths, step)
    return Labels(texts, ends - lengths, lengths)


def checked_lengths(
    rows: Rows, onsets: np.ndarray, lengths: np.ndarray | None
) -> np.ndarray | None:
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
