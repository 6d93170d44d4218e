import numpy as np
import pytest

from sleepjax.explain.hilbert import (
    BIN_HZ,
    decompose,
    hilbert_spectrum,
    marginal_spectrum,
    mode_histograms,
)


def tone(hz, rate_hz=100, seconds=30):
    return np.sin(2 * np.pi * hz * np.arange(seconds * rate_hz) / rate_hz)


@pytest.mark.parametrize("rate_hz", [64, 100, 256])
def test_two_tones_are_recovered(rate_hz):
    modes = decompose(20 * tone(13, rate_hz) + 50 * tone(2, rate_hz), rate_hz)
    np.testing.assert_allclose(np.median(modes.frequency_hz[:2], axis=1), [13, 2], atol=0.05)
    np.testing.assert_allclose(np.median(modes.amplitude[:2], axis=1), [20, 50], rtol=0.05)
    spectrum = marginal_spectrum(modes)
    hz = BIN_HZ * np.arange(len(spectrum))
    for low, high, peak_hz, amplitude in (1, 5, 2, 50), (8, 18, 13, 20):
        band = (low < hz) & (hz < high)
        assert hz[band][spectrum[band].argmax()] == peak_hz
        assert spectrum[band].sum() == pytest.approx(amplitude, rel=0.05)


def test_the_spectrum_follows_a_change_of_frequency():
    trace = np.concatenate([tone(10, seconds=10), tone(4, seconds=20)])
    modes = decompose(trace, 100)
    ridge_hz = BIN_HZ * hilbert_spectrum(modes).argmax(axis=0)
    assert len(ridge_hz) == 300
    assert (np.median(ridge_hz[:100]), np.median(ridge_hz[100:])) == (10, 4)
    np.testing.assert_allclose(modes.modes.sum(axis=0) + modes.residue, trace, atol=1e-6)


def test_histograms_are_densities_by_stage():
    traces = np.stack([tone(10), tone(3), tone(20), np.full(3000, np.nan)])
    histograms = mode_histograms(traces, 100, np.array([0, 3, 0, -1]))
    assert histograms.shape == (5, 4, 201) and np.isnan(histograms[[1, 2, 4]]).all()
    np.testing.assert_allclose(BIN_HZ * histograms[0, 0, [40, 80]], 0.5, atol=0.02)
    assert BIN_HZ * histograms[3, 0, 12] > 0.98
