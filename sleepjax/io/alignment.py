"""Putting a hypnogram on its recording's clock."""

from datetime import timedelta

import numpy as np

from sleepjax.errors import InputError, option, warn
from sleepjax.io.clock import UNDATED, seconds_after
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.signals.epochs import Epochs, cut_epochs
from sleepjax.io.signals.recording import Recording
from sleepjax.stages import EPOCH_S, UNSCORED

_SAME_GRID_S = 0.5  # Most headers state their start to the second.
_MAX_OUTSIDE = 0.25  # Scored epochs outside the signal, as a share of the signal's epochs.
_ALWAYS_ALLOWED = 4


def align(recording: Recording, hypnogram: Hypnogram) -> tuple[Epochs, np.ndarray]:
    """Cuts a recording on the scorer's grid, and gives each epoch its stage.

    An epoch is unscored if no label covers it, or if the recorder left a gap in it.

    Raises:
        InputError: If so many stages lie outside the signal that the two cannot belong together.
    """
    epochs, shift = _placed(recording, hypnogram)
    inside = np.asarray(hypnogram.stages)[max(-shift, 0) : len(epochs.signal) - shift]
    stages = np.full(len(epochs.signal), UNSCORED)
    stages[max(shift, 0) :][: len(inside)] = inside
    stages[np.isnan(epochs.signal.max(axis=(1, 2)))] = UNSCORED
    return epochs, stages


def on_recording(recording: Recording, hypnogram: Hypnogram) -> Hypnogram:
    """The epochs of a hypnogram that lie within a recording, counted from the recording's start."""
    epochs, shift = _placed(recording, hypnogram)
    later_s, start = epochs.onset_s + EPOCH_S * shift - hypnogram.onset_s, recording.start
    if hypnogram.start and (start is None or start.date() == UNDATED.date()):
        start = hypnogram.start - timedelta(seconds=later_s)  # It knows the clock better.
    return hypnogram._counted_from(start, later_s)[max(-shift, 0) : len(epochs.signal) - shift]


def _placed(recording: Recording, hypnogram: Hypnogram) -> tuple[Epochs, int]:
    """The recording on the scorer's grid, and which of its epochs the hypnogram's first is."""
    name, duration_s = recording.name, len(recording.signal) / recording.rate_hz
    first_s = hypnogram.onset_s + seconds_after(hypnogram.start, recording.start, name, duration_s)
    shift = int((first_s + _SAME_GRID_S) // EPOCH_S)
    onset_s = first_s - shift * EPOCH_S
    epochs = cut_epochs(recording, onset_s if onset_s >= _SAME_GRID_S else 0.0)
    labels, count = np.asarray(hypnogram.stages), len(epochs.signal)
    positions = shift + np.arange(len(labels))
    inside = (positions >= 0) & (positions < count)
    lost = np.count_nonzero(labels[~inside] != UNSCORED)
    counts = f"{name} has {count} epochs, but its hypnogram has {len(labels)}"
    if abs(first_s) >= _SAME_GRID_S:
        counts += f", from {abs(first_s):g} s {'after' if first_s > 0 else 'before'} its start"
    if lost > max(_ALWAYS_ALLOWED, _MAX_OUTSIDE * count) or not inside.any():
        raise InputError(
            f"{counts}, and {lost} scored ones lie outside the signal. It is likely the wrong "
            f"file; if its epochs do not last {EPOCH_S} s, state their length with "
            f"{option('epoch-s')}."
        )
    if not inside.all() or positions[-1] < count - 1:
        warn(f"{counts}. Stages are kept for the {inside.sum()} epochs that both cover.")
    return epochs, shift
