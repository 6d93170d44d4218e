"""Which part of a night is kept.

The three trim rules keep the same sleep and differ in how an unscored epoch moves the window:

- A (DeepSleepNet, AttnSleep): it counts neither as sleep nor towards the margin.
- B (SleePyCo): it counts as sleep.
- C: as B, after removing the unscored annotation that closes the night. In a format without
  annotations, that is the whole closing stretch.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Night
from sleepjax.errors import InputError
from sleepjax.io.limits import first_bytes
from sleepjax.io.signals import edf
from sleepjax.io.signals.epochs import Epochs
from sleepjax.stages import EPOCH_S, UNSCORED, W

TRIM_RULES = ("A", "B", "C", "none")


def sleep_window(stages: np.ndarray, rule: str, margin_min: float, closing: int = 0) -> slice:
    """The epochs that a rule keeps. A night without sleep is kept whole.

    `closing` is the epoch at which the scoring's last annotation begins, if it has annotations.
    """
    scored = np.flatnonzero(stages != UNSCORED)
    if rule == "none" or not np.any(stages > W):
        return slice(0, len(stages))
    every = np.arange(len(stages))
    counted = {"A": scored, "B": every, "C": every[: max(scored[-1] + 1, closing)]}[rule]
    not_wake = np.flatnonzero(stages[counted] != W)
    margin = round(margin_min * 60 / EPOCH_S)
    first = max(int(not_wake[0]) - margin, 0)
    last = min(int(not_wake[-1]) + margin, len(counted) - 1)
    return slice(int(counted[first]), int(counted[last]) + 1)


def cut_night(night: Night, spec: DataSpec) -> tuple[Epochs, np.ndarray]:
    """Reads a night, drops its last epochs, trims wake, and keeps each epoch's first seconds."""
    name, (epochs, stages) = night.name, night.read()
    if spec.drop_last_epochs >= len(stages):
        raise InputError(
            f"data.drop_last_epochs is {spec.drop_last_epochs}, but {name} has only "
            f"{len(stages)} epochs. Lower it."
        )
    stages = stages[: len(stages) - spec.drop_last_epochs]
    closing_s = _last_annotation_s(night.files) if spec.trim == "C" else 0.0
    kept = sleep_window(stages, spec.trim, spec.trim_margin_min, int(closing_s // EPOCH_S))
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


def _last_annotation_s(files: Sequence[Path]) -> float:
    """The onset of the last annotation in a night's EDF+ hypnogram; 0 if it has none."""
    scorings = (p for p in files if edf.is_edf(first_bytes(p)) and not edf.has_signals(p))
    return max((note[0] for path in scorings for note in edf.read_annotations(path)[0]), default=0)
