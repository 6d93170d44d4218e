"""Which part of a night is kept.

The three trim rules keep the same sleep and differ in how an unscored epoch moves the window:

- A (DeepSleepNet, AttnSleep): it counts neither as sleep nor towards the margin.
- B (SleePyCo): it counts as sleep.
- C: as B, but the unscored stretch that closes the night is ignored.
"""

from dataclasses import replace

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.errors import InputError
from sleepjax.io.epochs import Epochs
from sleepjax.stages import EPOCH_S, UNSCORED, W

TRIM_RULES = ("A", "B", "C", "none")


def sleep_window(stages: np.ndarray, rule: str, margin_min: float) -> slice:
    """The epochs that a rule keeps. A night without sleep is kept whole."""
    scored = np.flatnonzero(stages != UNSCORED)
    if rule == "none" or not np.any(stages > W):
        return slice(0, len(stages))
    counted = {"A": scored, "B": np.arange(len(stages)), "C": np.arange(scored[-1] + 1)}[rule]
    not_wake = np.flatnonzero(stages[counted] != W)
    margin = round(margin_min * 60 / EPOCH_S)
    first = max(int(not_wake[0]) - margin, 0)
    last = min(int(not_wake[-1]) + margin, len(counted) - 1)
    return slice(int(counted[first]), int(counted[last]) + 1)


def cut_night(
    name: str, epochs: Epochs, stages: np.ndarray, spec: DataSpec
) -> tuple[Epochs, np.ndarray]:
    """Drops the last epochs, trims wake, and keeps the first seconds of each epoch."""
    if spec.drop_last_epochs >= len(stages):
        raise InputError(
            f"data.drop_last_epochs is {spec.drop_last_epochs}, but {name} has only "
            f"{len(stages)} epochs. Lower it."
        )
    stages = stages[: len(stages) - spec.drop_last_epochs]
    kept = sleep_window(stages, spec.trim, spec.trim_margin_min)
    if np.all(stages[kept] == UNSCORED):
        raise InputError(f"{name} has no scored epoch. Check its labels, or leave it out.")
    samples = epochs.signal.shape[1]
    if spec.first_seconds:
        wanted = round(min(spec.first_seconds, 2 * epochs.row_s) * epochs.rate_hz)
        if not 1 <= wanted <= samples:
            raise InputError(
                f"data.first_seconds is {spec.first_seconds:g}, but the epochs of {name} hold "
                f"{epochs.row_s:g} s at {epochs.rate_hz:g} Hz. Choose a length within that."
            )
        samples = wanted
    signal = np.ascontiguousarray(epochs.signal[kept, :samples])
    onset_s = epochs.onset_s + kept.start * EPOCH_S
    return replace(epochs, signal=signal, onset_s=onset_s), stages[kept]
