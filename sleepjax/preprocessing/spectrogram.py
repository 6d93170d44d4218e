"""Log spectrograms that do not depend on a recording's gain, polarity or sampling rate."""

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
_SLOPE = 2.0  # The power of sleep EEG falls about as 1 / f ** _SLOPE.
_SILENT = 3.0  # Natural-log units below the usual frame.
_LINE = 0.5  # Natural-log units above the spectrum 2 Hz to either side.
_SMOOTH_HZ = 17.0  # Above the spindles, EEG has no narrow peaks.


def bin_frequencies(steps: Preprocessing) -> np.ndarray:
    """The frequency of each bin in Hz, the same at every sampling rate."""
    count = int(steps.spectrogram_max_hz * steps.spectrogram_s + 1e-6)
    return np.arange(1, count + 1) / steps.spectrogram_s


def relative_spectrogram(signal: np.ndarray, rate_hz: float, steps: Preprocessing) -> np.ndarray:
    """`[epoch, sample, channel]` to `[epoch, frame, channel * bin]`, less a reference spectrum."""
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
        if steps.spectrogram_reference == "n2":
            power -= _n2_spectrum(power.mean(axis=1), hz)
            power[..., hz >= rate_hz / 2] = 0
        else:
            power = _against_slope(power, hz, rate_hz)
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


def _against_slope(power: np.ndarray, hz: np.ndarray, rate_hz: float) -> np.ndarray:
    """Takes out EEG's usual slope, the recording's level, and two marks that a recorder leaves."""
    # An amplifier at its limit is silent. What drove it there shows in the epoch's loudest frame.
    loudness = power.mean(axis=2)
    epochs, frames = np.nonzero(loudness < np.median(loudness) - _SILENT)
    power[epochs, frames] = power[epochs, loudness.argmax(axis=1)[epochs]]
    power += (_SLOPE * np.log(hz)).astype(np.float32)
    mean = power.mean(axis=1).mean(axis=0)
    sound = ~_lines(mean, hz) & ((hz < rate_hz / 2) | (hz == hz[0]))
    mixing = np.stack([np.interp(hz, hz[sound], row[sound]) for row in np.eye(len(hz))])
    # A parabola through the fast bins hides which were bridged, and so which recorder it was.
    fast = hz > _SMOOTH_HZ
    parabola = np.vander(hz[fast], 3)
    mixing[:, fast] = mixing[:, fast] @ parabola @ np.linalg.pinv(parabola)
    power = (power.reshape(-1, len(hz)) @ mixing.astype(np.float32)).reshape(power.shape)
    return power - np.median(power[..., hz < max(_SMOOTH_HZ, 2 * hz[0])].mean(axis=(1, 2)))


def _lines(spectrum: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """The bins of steady narrow peaks, such as the aliases of mains hum."""
    around = (np.interp(hz - 2, hz, spectrum) + np.interp(hz + 2, hz, spectrum)) / 2
    near = np.abs(hz[:, None] - hz) <= 1
    highest = spectrum >= np.where(near, spectrum, -np.inf).max(axis=1)
    return near[(hz > _SMOOTH_HZ) & highest & (spectrum > around + _LINE)].any(axis=0)


def _n2_spectrum(spectra: np.ndarray, hz: np.ndarray) -> np.ndarray:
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
