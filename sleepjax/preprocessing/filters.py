"""Zero-phase filters and resampling, over each unbroken stretch of a night."""

import numpy as np

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError
from sleepjax.io.signals.epochs import Epochs
from sleepjax.io.signals.resampling import resample
from sleepjax.stages import EPOCH_S


def filter_and_resample(
    epochs: Epochs, present: np.ndarray, steps: Preprocessing
) -> tuple[np.ndarray, float]:
    """Returns the epochs that are present, and their new rate."""
    rows = epochs.signal if present.all() else epochs.signal[present]
    sections = _sections(steps, epochs.rate_hz)
    old = rows.shape[1]
    new = max(1, round(epochs.row_s * steps.rate_hz)) if steps.rate_hz else old
    if sections is None and new == old:
        return rows, epochs.rate_hz

    def process(x: np.ndarray) -> np.ndarray:
        if sections is not None:
            from scipy.signal import sosfiltfilt

            pad = min(x.shape[1] - 1, round(10 * epochs.rate_hz))
            x = sosfiltfilt(sections, x, axis=1, padlen=pad).astype(np.float32)
        return resample(x, old, new, axis=1)

    if epochs.row_s < EPOCH_S - 1e-3:  # Rows that hold part of an epoch do not join up.
        return process(rows)[:, :new], new / epochs.row_s
    breaks = np.flatnonzero(np.diff(np.flatnonzero(present)) > 1) + 1
    stretches = [
        process(run.reshape(1, len(run) * old, -1))[0, : len(run) * new].reshape(len(run), new, -1)
        for run in np.split(rows, breaks)
    ]
    return np.concatenate(stretches), new / epochs.row_s


def _sections(steps: Preprocessing, rate_hz: float) -> np.ndarray | None:
    """Fourth-order Butterworth edges and a notch. What lies above Nyquist needs no filter."""
    if not (steps.highpass_hz or steps.lowpass_hz or steps.notch_hz):
        return None
    from scipy.signal import butter, iirnotch, tf2sos

    if steps.highpass_hz >= rate_hz / 2:
        raise InputError(
            f"preprocessing.highpass_hz is {steps.highpass_hz:g}, which leaves nothing of a "
            f"signal at {rate_hz:g} Hz. Lower it."
        )
    sections = [
        butter(4, edge_hz, kind, fs=rate_hz, output="sos")
        for kind, edge_hz in [("highpass", steps.highpass_hz), ("lowpass", steps.lowpass_hz)]
        if 0 < edge_hz < rate_hz / 2
    ]
    if 0 < steps.notch_hz < rate_hz / 2:
        sections.append(tf2sos(*iirnotch(steps.notch_hz, Q=30, fs=rate_hz)))
    return np.concatenate(sections) if sections else None
