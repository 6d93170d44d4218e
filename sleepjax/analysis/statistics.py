"""Sleep statistics of one night. docs/statistics.md defines each figure."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sleepjax.analysis.metrics import confusion_matrix, defined, ratio
from sleepjax.analysis.overlap import stage_codes
from sleepjax.errors import InputError, warn
from sleepjax.io.clock import Moment
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.stages import EPOCH_S, REM, STAGES, UNSCORED, W

_EPOCH_MIN = EPOCH_S / 60


def _in_bed(night: Hypnogram, lights_off: Moment | None, lights_on: Moment | None) -> slice:
    """The epochs whose middle lies between the lights; by default, first to last scored."""
    scored = np.flatnonzero(night.stages != UNSCORED)
    whole = slice(int(scored[0]), int(scored[-1]) + 1) if len(scored) else slice(0, len(night))
    given = lights_off, lights_on
    off, on = (
        mark if own is None else own for own, mark in zip(given, night.lights_s, strict=True)
    )
    if off is None and on is None:
        return whole
    off_s, on_s = night._seconds_between(
        night.onset_s + EPOCH_S * whole.start if off is None else off,
        night.onset_s + EPOCH_S * whole.stop if on is None else on,
        ("lights-off", "lights-on"),
    )
    first, stop = night._epoch_after(off_s), night._epoch_after(on_s)
    inside = slice(max(first, 0), min(stop, len(night)))
    spans = (
        f"lights-off is at {off_s:g} s and lights-on at {on_s:g} s, and the hypnogram runs from "
        f"{night.onset_s:g} to {night.onset_s + EPOCH_S * len(night):g} s"
    )
    if inside.start >= inside.stop and given == (None, None):
        warn(f"{spans}, so the file's markers of the lights are not used.")
        return whole
    if inside.start >= inside.stop:
        raise InputError(f"{spans}, so no epoch lies between the lights. Check both times.")
    if given == (None, None) and np.sum(night.stages[inside] > W) < np.sum(night.stages > W) / 2:
        warn(f"{spans}: most of the sleep lies outside the file's markers. Check them.")
    elif inside != slice(first, stop):
        warn(f"{spans}; time outside the hypnogram does not count as time in bed.")
    return inside


def _sleep_period(stages: np.ndarray, begin_s: float) -> dict[str, Any]:
    """The figures that need a sleep onset; all `None` for a night without sleep."""
    asleep = np.flatnonzero(stages > W)
    onset, end = (int(asleep[0]), int(asleep[-1]) + 1) if len(asleep) else (0, 0)
    period = stages[onset:end]
    awake, rem = period[period != UNSCORED] == W, np.flatnonzero(period == REM)
    figures = {
        "sleep_onset_s": begin_s + EPOCH_S * onset,
        "final_awakening_s": begin_s + EPOCH_S * end,
        "sleep_period_min": _EPOCH_MIN * len(period),
        "sleep_latency_min": _EPOCH_MIN * onset,
        "rem_latency_min": _EPOCH_MIN * int(rem[0]) if len(rem) else None,
        "waso_min": _EPOCH_MIN * int(awake.sum()),
        "awakenings": int(np.sum(awake[1:] & ~awake[:-1])),
    }
    return figures if len(asleep) else dict.fromkeys(figures)


def sleep_statistics(
    hypnogram: Hypnogram | ArrayLike,
    lights_off: Moment | None = None,
    lights_on: Moment | None = None,
) -> dict[str, Any]:
    """The statistics of the time in bed, ready for JSON. An undefined figure is `None`.

    Args:
        hypnogram: A Hypnogram, or one stage code per epoch.
        lights_off: When the time in bed begins: a clock time such as `"22:30"`, a `time`, a
            `datetime`, or seconds from the start. By default the hypnogram's own marker, or else
            the first scored epoch.
        lights_on: When it ends. By default its marker, or else after the last scored epoch.

    Returns:
        Figures whose names end in their unit; efficiency and shares are fractions. Those in
        seconds count from `start`.

    >>> night = sleep_statistics([0, 0, 2, 2, 0, 4, 4, 0])
    >>> night["total_sleep_min"], night["sleep_efficiency"], night["rem_latency_min"]
    (2.0, 0.5, 1.5)
    """
    codes = stage_codes(hypnogram, "the hypnogram")
    timed = hypnogram if isinstance(hypnogram, Hypnogram) else Hypnogram(codes)
    in_bed = _in_bed(replace(timed, stages=codes), lights_off, lights_on)
    stages, begin_s = codes[in_bed], float(timed.onset_s + EPOCH_S * in_bed.start)
    minutes = _EPOCH_MIN * np.bincount(stages[stages != UNSCORED], minlength=len(STAGES))
    if not minutes.any():  # With nothing scored, the sleep is unknown rather than none.
        minutes[:] = np.nan
    total, in_bed_min = minutes[W + 1 :].sum(), _EPOCH_MIN * len(stages)
    transitions = confusion_matrix(stages[:-1], stages[1:])
    return {
        "start": timed.start.isoformat() if timed.start else None,
        "lights_off_s": begin_s,
        "lights_on_s": begin_s + EPOCH_S * len(stages),
        "time_in_bed_min": in_bed_min,
        "total_sleep_min": defined(total),
        "sleep_efficiency": defined(ratio(total, in_bed_min)),
        **_sleep_period(stages, begin_s),
        "unscored_min": _EPOCH_MIN * int(np.sum(stages == UNSCORED)),
        "stage_min": {stage: defined(minutes[i]) for i, stage in enumerate(STAGES)},
        "stage_share": {
            stage: defined(ratio(minutes[i], total)) for i, stage in enumerate(STAGES) if i != W
        },
        "transitions": transitions.tolist(),
        "transition_probabilities": [
            [defined(share) for share in ratio(row, row.sum())] for row in transitions
        ],
    }
