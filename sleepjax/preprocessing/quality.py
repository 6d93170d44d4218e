"""Which epochs hold a usable signal."""

import numpy as np

_FLAT_RANGE = 0.005  # Of the night's median range: below it, an epoch holds no EEG.


def sound_epochs(signal: np.ndarray) -> np.ndarray:
    """For `[epoch, sample, channel]`: true where no channel is flat or has a gap."""
    with np.errstate(invalid="ignore"):
        ranges = signal.max(axis=1) - signal.min(axis=1)
    # A line that is flat but for a few samples at its edge has a range, so count repeats too.
    repeats = np.count_nonzero(signal[:, 1:] == signal[:, :-1], axis=1) / signal.shape[1]
    sound = (np.isfinite(ranges) & (ranges > 0) & (repeats < 0.9)).all(axis=1)
    if sound.any():
        sound &= (ranges > _FLAT_RANGE * np.median(ranges[sound], axis=0)).all(axis=1)
    return sound


def clipped_share(signal: np.ndarray) -> float:
    """The share of samples at the highest or lowest value, in the channel where it is largest."""
    at_limit = (signal == signal.max(axis=(0, 1))) | (signal == signal.min(axis=(0, 1)))
    return float(np.count_nonzero(at_limit, axis=(0, 1)).max() / signal[..., 0].size)
