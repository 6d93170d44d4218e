"""A night's EEG as a report shows it: a spectrum and a compact trace for each epoch."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.clock import seconds_after
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.io.signals.quality import assess
from sleepjax.io.signals.recording import Recording
from sleepjax.io.signals.resampling import resample
from sleepjax.stages import EPOCH_S, UNSCORED

_WINDOW_S, _TOP_HZ = 4, 30
_BLOCK = 128  # Epochs at a time, which bounds the memory.
# A sample takes 4/3 bytes of the page: 8.5 hours at 100 Hz are 4.1 MB, 24 hours at 64 Hz 7.4 MB.
_FINE_HZ, _FINE_EPOCHS = 100, 1020
_COARSE_HZ, _MOST_EPOCHS = 64, 2880
_GAP = -128


def unit_of(recording: Recording) -> str:
    """What to write on an axis of the recording's signal."""
    return "µV" if recording.calibrated else "uncalibrated"


def scored_rows(recording: Recording, scored: Hypnogram, channel: int = 0) -> np.ndarray:
    """A channel as `[epoch, sample]`, with a row for each epoch of `scored`."""
    duration_s = len(recording.signal) / recording.rate_hz * EPOCH_S / recording.row_s
    onset_s = scored.onset_s + seconds_after(
        scored.start, recording.start, recording.name, duration_s
    )
    one = replace(recording, signal=recording.signal[:, channel : channel + 1])
    rows = cut_epochs(one, max(onset_s, 0)).signal[: len(scored.stages), :, 0]
    if onset_s < 0 or len(rows) < len(scored.stages):
        raise InputError(
            f"the hypnogram's {len(scored.stages)} epochs from {onset_s:g} s do not lie within "
            f"{recording.name}, which lasts {duration_s:g} s. "
            "Use the recording that was scored."
        )
    return rows


def signal_faults(recording: Recording, scored: Hypnogram) -> np.ndarray:
    """What the signal check finds in each epoch: in the first channel, or in any if it is `?`."""
    faults, unscored = np.full(len(scored), "", object), np.asarray(scored.stages) == UNSCORED
    for channel, label in enumerate(recording.channels):
        if (untold := (faults == "") & (unscored | (channel == 0))).any():
            rows = scored_rows(recording, scored, channel)[..., None]
            faults[untold] = assess(rows, rows.shape[1] / recording.row_s, [label]).faults[untold]
    return faults


def epoch_spectra(rows: np.ndarray, row_s: float = EPOCH_S) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies up to 30 Hz, and Welch's power in dB `[epoch, frequency]`; NaN if flat or cut."""
    from scipy.signal import welch

    rate_hz, blocks = rows.shape[1] / row_s, []
    for first in range(0, len(rows), _BLOCK):
        block = rows[first : first + _BLOCK].astype(np.float64)
        frequencies_hz, power = welch(
            block, rate_hz, nperseg=round(min(_WINDOW_S, row_s) * rate_hz)
        )
        power[np.ptp(block, axis=1) == 0] = np.nan
        blocks.append(power[:, frequencies_hz <= _TOP_HZ + 0.1])
    power = np.concatenate(blocks)
    return frequencies_hz[: power.shape[1]], 10 * np.log10(np.where(power > 0, power, np.nan))


def _quantised(rows: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row about its mean as `samples` bytes, and the peak that 127 stands for."""
    present = np.isfinite(rows)
    sums = np.sum(rows, axis=1, where=present, keepdims=True, dtype=np.float64)
    centred = np.where(present, rows - sums / np.maximum(present.sum(axis=1, keepdims=True), 1), 0)
    traces = resample(centred, rows.shape[1], samples, axis=1)[:, :samples]
    peaks = np.abs(traces).max(axis=1, keepdims=True)
    codes = np.rint(127 * traces / np.where(peaks > 0, peaks, 1)).astype(np.int8)
    codes[~present[:, np.arange(samples) * rows.shape[1] // samples]] = _GAP
    return codes, peaks[:, 0]


def packed_traces(rows: np.ndarray, confidence: np.ndarray) -> dict[str, Any]:
    """The traces that the night page draws; beyond 24 hours, those of the least certain epochs.

    Returns:
        The `epochs` kept, their `codes` (base64 of `samples` signed bytes each, with -128 in
        gaps), and the `peaks` that 127 stands for in each.
    """
    rate_hz = _FINE_HZ if len(rows) <= _FINE_EPOCHS else _COARSE_HZ
    samples = min(rows.shape[1], rate_hz * EPOCH_S)
    kept = np.sort(np.argsort(confidence, kind="stable")[:_MOST_EPOCHS])
    blocks = [_quantised(rows[kept[i : i + _BLOCK]], samples) for i in range(0, len(kept), _BLOCK)]
    codes, peaks = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return {
        "epochs": kept.tolist(),
        "samples": samples,
        "peaks": [float(f"{peak:.4g}") for peak in peaks],
        "codes": base64.b64encode(codes.tobytes()).decode(),
    }
