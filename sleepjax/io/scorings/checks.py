"""Results that no night could have, and their likely causes."""

import numpy as np

from sleepjax.errors import InputError, option, warn
from sleepjax.stages import EPOCH_S

UNIT_ADVICE = (
    "If its times are not in seconds, put the unit in their title, as in 'onset (min)', "
    "'onset (ms)' or 'duration (epochs)'."
)
_HOUR_S = 3600


def check_list(codes: np.ndarray, name: str) -> None:
    """Looks at a file's labels that have no times, and that nothing says last an epoch."""
    runs = np.diff(np.flatnonzero(np.diff(codes, prepend=-9)))  # The last one may be cut short.
    repeats = int(np.gcd.reduce(runs)) if len(runs) >= 5 else 1
    hours, flag = len(codes) * EPOCH_S / _HOUR_S, option("epoch-s")
    by_second = repeats % EPOCH_S == 0 and len(codes) >= 600
    if hours > 30 or by_second or (hours > 14 and repeats > 1):
        length_s = 1 if by_second or repeats == 1 else EPOCH_S / repeats
        problem = (
            f"{name} has {len(codes):,} labels, which at {EPOCH_S} s each make {hours:.1f} hours"
            f"{f', and they come in runs of {repeats}' if repeats > 1 else ''}. Say how long a "
            f"label lasts, as in {flag} {length_s:g}, or confirm it with {flag} {EPOCH_S}."
        )
        if hours > 30 and by_second:
            raise InputError(problem)
        warn(problem)


def check_times(codes: np.ndarray, onsets: np.ndarray, ends: np.ndarray, name: str) -> None:
    """Looks at labels with times, in the order of their onsets."""
    changes = np.flatnonzero(np.diff(codes, prepend=-9))
    runs, steps = np.diff(onsets[changes]), np.diff(np.unique(onsets))
    hours = (ends.max() - onsets[0]) / _HOUR_S
    if len(runs) >= 3 and np.median(runs) < 15 and np.gcd.reduce(runs.round().astype(int)) < 4:
        raise InputError(
            f"{name} changes stage about every {np.median(runs):.2g} s. {UNIT_ADVICE} If they are, "
            f"confirm it with {option('epoch-s')} 1."
        )
    lengths = ends - onsets
    if (
        len(changes) == len(codes) >= 5
        and np.ptp(lengths) < 1
        and lengths.sum() < hours * _HOUR_S / 2
    ):
        warn(
            f"{name} lists only changes of stage, but gives each {lengths[0]:g} s, so most of it "
            "is unscored. If a stage lasts until the next, remove the durations."
        )
    if len(steps) >= 3 and hours > 16 and steps.min() >= 600:
        warn(
            f"{name} spans {hours:.0f} hours in labels of {steps.min():g} s or more. {UNIT_ADVICE}"
        )
    elif max(steps.max(initial=0), lengths[codes > 0].max(initial=0)) > 20 * _HOUR_S:
        warn(
            f"{name} spans {hours:.0f} hours, with 20 or more in one step. Is a date or time wrong?"
        )
