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
