"""Log spectrograms relative to the night's own sleep, which cancels gain and a device's filter."""

import numpy as np

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError

_REFERENCE_EPOCHS = 400
_SPINDLE_CONTRAST = {
    (12, 15): 1.0,
    (1, 3): -0.25,
    (7, 10): -0.25,
    (20, 35): -0.5,
}  # By band, in Hz.
_LIMIT = 8.0  # Natural-log units either side of the reference; beyond it lie only artefacts.


def bin_frequencies(steps: Preprocessing) -> np.ndarray:
    """The frequency of each bin in Hz, the same at every sampling rate."""
    count = int(steps.spectrogram_max_hz * steps.spectrogram_s + 1e-6)
    return np.arange(1, count + 1) / steps.spectrogram_s


def relative_spectrogram(signal: np.ndarray, rate_hz: float, steps: Preprocessing) -> np.ndarray:
    """`[epoch, sample, channel]` to `[epoch, frame, channel * bin]`.

    Bins above the Nyquist frequency are zero, which is the reference's level.
    """
    hz = bin_frequencies(steps)
    frames = int(2 * signal.shape[1] / rate_hz / steps.spectrogram_s + 1e-6) - 1
    if frames < 1 or not len(hz):
        raise InputError(
            f"preprocessing.spectrogram_s is {steps.spectrogram_s:g}, which gives no spectrogram "
            f"of {signal.shape[1] / rate_hz:g}-s epochs up to {steps.spectrogram_max_hz:g} Hz."
        )
    channels = []
    for trace in np.moveaxis(signal, -1, 0):
        power = _log_power(trace, rate_hz, steps.spectrogram_s, frames, hz)
        power -= _reference(power.mean(axis=1), hz)
        power[..., hz >= rate_hz / 2] = 0
        channels.append(np.clip(power, -_LIMIT, _LIMIT, out=power))
    return channels[0] if len(channels) == 1 else np.concatenate(channels, axis=-1)


def _log_power(
    trace: np.ndarray, rate_hz: float, frame_s: float, frames: int, hz: np.ndarray
) -> np.ndarray:
    """Hamming frames that overlap by half. A matrix product hits `hz` exactly at any rate."""
    size = min(round(frame_s * rate_hz), trace.shape[1])
    starts = np.round(np.arange(frames) * frame_s * rate_hz / 2).astype(int)
    starts = np.minimum(starts, trace.shape[1] - size)
    phase = 2 * np.pi * np.outer(np.arange(size) / rate_hz, hz)
    basis = np.hanning(size + 1)[:size, None] * 0.92 + 0.08
    basis = basis * np.concatenate([np.cos(phase), np.sin(phase)], axis=1)
    basis -= basis.mean(axis=0)  # Takes out each frame's offset.
    basis = (basis / np.median(np.ptp(trace, axis=1)) / size).astype(np.float32)
    power = np.empty((len(trace), frames, len(hz)), np.float32)
    for first in range(0, len(trace), 32):  # Blocks stay in the cache, and bound the memory.
        views = np.lib.stride_tricks.sliding_window_view(trace[first : first + 32], size, axis=1)
        parts = np.square(views[:, starts].reshape(-1, size) @ basis)
        total = parts[:, : len(hz)] + parts[:, len(hz) :] + np.float32(1e-14)
        power[first : first + 32] = np.log(total).reshape(-1, frames, len(hz))
    return power


def _reference(spectra: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """The median spectrum of the epochs that look most like N2.

    In those, the spindle band stands out most against delta, alpha and beta, over a few minutes.
    Taking a fixed number of them, not a share, keeps the reference still when hours of wake are
    added.
    """
    bands = [(hz >= low) & (hz <= high) for low, high in _SPINDLE_CONTRAST]
    if all(band.any() for band in bands):
        levels = np.stack([spectra[:, band].mean(axis=1) for band in bands], axis=1)
        contrast = np.pad(levels @ list(_SPINDLE_CONTRAST.values()), 3, mode="edge")
        ranked = np.argsort(np.convolve(contrast, np.ones(7), "valid"))
        spectra = spectra[ranked[-min(_REFERENCE_EPOCHS, -(-len(spectra) // 2)) :]]
    return np.median(spectra, axis=0)
