"""The Hilbert-Huang view of an epoch (Zhuang et al. 2022). It involves no model."""

from dataclasses import dataclass

import numpy as np

from sleepjax.io.signals.resampling import resample
from sleepjax.preprocessing.emd import intrinsic_modes
from sleepjax.stages import STAGES

BIN_HZ = 0.25
RATE_HZ = 100  # Every trace is brought to it: the rate decides which rhythm lands in which mode.
_EDGES_HZ = (np.arange(RATE_HZ / 2 / BIN_HZ + 2) - 0.5) * BIN_HZ  # Bin i is centred on i * BIN_HZ.
_MODES, _HISTOGRAM_MODES = 7, 4
_EPOCHS_PER_STAGE = 45  # As the paper takes from each night.
_FRAME_SAMPLES = 10


@dataclass(frozen=True, eq=False)
class Modes:
    """Intrinsic modes, fastest first, at 100 Hz. A mode that the trace does not have is zero.

    Attributes:
        modes: `[mode, sample]`.
        residue: What they leave of the trace.
        amplitude: Each mode's envelope, `[mode, sample]`.
        frequency_hz: Each mode's instantaneous frequency, `[mode, sample]`.
    """

    modes: np.ndarray
    residue: np.ndarray
    amplitude: np.ndarray
    frequency_hz: np.ndarray


def decompose(trace: np.ndarray, rate_hz: float, count: int = _MODES) -> Modes:
    """The modes of a finite trace, and their Hilbert transforms."""
    from scipy.signal import hilbert

    trace = resample(trace, rate_hz, RATE_HZ)
    modes = intrinsic_modes(trace, count)
    analytic = hilbert(modes.astype(np.float64))
    frequency_hz = np.gradient(np.unwrap(np.angle(analytic)), axis=1) * RATE_HZ / (2 * np.pi)
    return Modes(modes, trace - modes.sum(axis=0), np.abs(analytic), frequency_hz)


def hilbert_spectrum(modes: Modes) -> np.ndarray:
    """`[bin, frame]`: the modes' amplitude at `bin * BIN_HZ`, averaged over frames of 0.1 s."""
    samples = modes.modes.shape[1]
    frames = np.append(np.arange(0, samples, _FRAME_SAMPLES), samples)
    times = np.broadcast_to(np.arange(samples), modes.modes.shape)
    edges, weights = (_EDGES_HZ, frames), modes.amplitude.ravel()
    sums = np.histogram2d(modes.frequency_hz.ravel(), times.ravel(), edges, weights=weights)[0]
    return sums / np.diff(frames)


def marginal_spectrum(modes: Modes) -> np.ndarray:
    """The Hilbert spectrum's mean over time: a steady tone peaks at its own amplitude."""
    return hilbert_spectrum(modes).mean(axis=1)


def mode_histograms(
    traces: np.ndarray, rate_hz: float, stages: np.ndarray, seed: int = 0
) -> np.ndarray:
    """`[stage, mode, bin]`: the density of the first four modes' frequency, per Hz (figure 6).

    Up to 45 rows of `traces [epoch, sample]` are drawn for each stage. One with none is NaN.
    """
    rng = np.random.default_rng(seed)
    counts = np.zeros((len(STAGES), _HISTOGRAM_MODES, len(_EDGES_HZ) - 1))
    for stage in range(len(STAGES)):
        for epoch in rng.permutation(np.flatnonzero(stages == stage))[:_EPOCHS_PER_STAGE]:
            found = decompose(traces[epoch], rate_hz, _HISTOGRAM_MODES)
            for mode in np.flatnonzero(found.modes.any(axis=1)):
                counts[stage, mode] += np.histogram(found.frequency_hz[mode], _EDGES_HZ)[0]
    totals = counts.sum(axis=2, keepdims=True)
    return counts / np.where(totals > 0, totals, np.nan) / BIN_HZ
