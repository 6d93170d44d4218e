"""Changing a signal's sampling rate."""

from fractions import Fraction

import numpy as np


def resample(signal: np.ndarray, from_hz: float, to_hz: float, axis: int = 0) -> np.ndarray:
    """Resamples with an anti-aliasing filter. The signal must be finite."""
    ratio = Fraction(to_hz / from_hz).limit_denominator(100_000)
    if ratio == 1:
        return signal
    from scipy.signal import resample_poly

    resampled = resample_poly(signal, ratio.numerator, ratio.denominator, axis, padtype="edge")
    return resampled.astype(np.float32, copy=False)


def resample_with_gaps(signal: np.ndarray, from_hz: float, to_hz: float) -> np.ndarray:
    """Resamples one channel. Its NaN stretches stay where they are, and do not spread."""
    if from_hz == to_hz:
        return signal
    missing = np.isnan(signal)
    if not missing.any():
        return resample(signal, from_hz, to_hz)
    last_sound = np.maximum.accumulate(np.where(missing, missing.argmin(), np.arange(len(signal))))
    resampled = resample(np.nan_to_num(signal[last_sound]), from_hz, to_hz)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)) * to_hz / from_hz
    for first, end in edges.reshape(-1, 2):
        resampled[int(first + 1e-6) : int(np.ceil(end - 1e-6))] = np.nan
    return resampled
