"""Where the windows of a night start, and which of their epochs are predicted."""

import numpy as np

from sleepjax.config.fields import Windows


def cut(rows: np.ndarray, starts: np.ndarray, length: int, fill: int = 0) -> np.ndarray:
    """The windows of `rows` as `[window, length, ...]`, with `fill` beyond either end."""
    index = np.asarray(starts)[:, None] + np.arange(length)
    windows = rows[np.clip(index, 0, len(rows) - 1)]
    windows[(index < 0) | (index >= len(rows))] = fill
    return windows


def shared_windows(spec: Windows) -> np.ndarray:
    """`[shared, length]`: the epochs of each window within one training stretch."""
    return np.arange(spec.shared)[:, None] * (spec.stride or spec.length) + np.arange(spec.length)


def predicted_positions(spec: Windows) -> np.ndarray:
    """`[length]`: which epochs of a training window have a loss."""
    return (np.arange(spec.length) == spec.length // 2) | (spec.target == "all")


def training_starts(epochs: int, spec: Windows) -> np.ndarray:
    """The first epoch of each training stretch. A stretch may overhang the night."""
    stride = spec.stride or spec.length
    if spec.target == "centre":
        return np.arange(0, epochs, stride * spec.shared) - spec.length // 2
    last = max(epochs - spec.length + spec.overhang, 0) + stride - 1
    return np.arange(-spec.overhang, min(last + 1, epochs), stride * spec.shared)


def scoring_windows(epochs: int, spec: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The starts of windows that cover a night, and the positions in each that are kept."""
    if spec.target == "centre":
        stride = spec.test_stride or 1
        kept = spec.length // 2 - stride // 2 + np.arange(stride)
        return np.arange(0, epochs, stride) - kept[0], kept
    last = max(epochs - spec.length, 0)  # The ragged end gets a whole window too.
    starts = np.append(np.arange(0, last, spec.test_stride or spec.length), last)
    return starts, np.arange(spec.length)
