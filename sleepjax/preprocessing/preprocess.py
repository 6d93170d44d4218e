"""From a night's raw epochs to a model's input: the same code for training and for scoring."""

import numpy as np

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError
from sleepjax.io.signals.epochs import Epochs
from sleepjax.io.signals.quality import by_cause
from sleepjax.preprocessing.emd import modes_as_channels
from sleepjax.preprocessing.filters import filter_and_resample
from sleepjax.preprocessing.spectrogram import relative_spectrogram


def preprocess(epochs: Epochs, steps: Preprocessing, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Returns the input, `[epoch, time, channel]`, and which epochs are present.

    An epoch that fails the quality check is not present: it holds zeros and affects no other.
    """
    present = epochs.quality.present
    if not present.any():
        raise InputError(
            f"{name}: every epoch of {', '.join(epochs.channels)} is flat or unusable "
            f"({by_cause(epochs.quality.faults)}).",
            "Choose another channel.",
        )
    signal, rate_hz = filter_and_resample(epochs, present, steps)
    if steps.scaling != "none":
        signal = _scale(signal, steps.scaling)
    if steps.emd_modes:
        signal = modes_as_channels(signal, steps.emd_modes)
    if steps.spectrogram_s:
        signal = relative_spectrogram(signal, rate_hz, steps)
    if present.all():
        return signal.astype(np.float32, copy=False), present
    whole = np.zeros((len(present), *signal.shape[1:]), np.float32)
    whole[present] = signal
    return whole, present


def needs_microvolts(steps: Preprocessing) -> bool:
    """Whether a model's input depends on the recording's gain."""
    return steps.scaling == "none" and not steps.spectrogram_s


def _scale(signal: np.ndarray, scaling: str) -> np.ndarray:
    spread = signal.std(axis=(0, 1), dtype=np.float64)
    if scaling == "zscore":
        centre = signal.mean(axis=(0, 1), dtype=np.float64)
    else:
        low, centre, high = np.percentile(signal, [25, 50, 75], axis=(0, 1))
        spread = np.where(high > low, high - low, spread)
    return (signal - centre.astype(np.float32)) / spread.astype(np.float32)
