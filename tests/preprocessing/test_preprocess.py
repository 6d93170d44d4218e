import numpy as np
import pytest

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError
from sleepjax.io.signals.epochs import Epochs
from sleepjax.preprocessing.emd import intrinsic_modes
from sleepjax.preprocessing.preprocess import preprocess
from sleepjax.preprocessing.spectrogram import bin_frequencies


def tones(rate_hz, *hz, epochs=6):
    time = np.arange(epochs * 30 * rate_hz) / rate_hz
    signal = sum(np.sin(2 * np.pi * f * time) for f in hz)
    return Epochs(signal.reshape(epochs, -1, 1).astype(np.float32), rate_hz, ("EEG",))


def run(epochs, **steps):
    return preprocess(epochs, Preprocessing(**steps), "night")


@pytest.mark.parametrize("rate_hz", [125, 128, 200, 256, 500])
def test_resampling_is_continuous_and_does_not_alias(rate_hz):
    signal, _ = run(tones(rate_hz, 7.3, 61), rate_hz=100)
    np.testing.assert_allclose(signal[1:-1], tones(100, 7.3).signal[1:-1], atol=0.01)


def test_filters_keep_the_band_and_its_phase():
    signal, _ = run(tones(200, 0.05, 10, 50, 90), highpass_hz=0.5, lowpass_hz=70, notch_hz=50)
    np.testing.assert_allclose(signal[1:-1], tones(200, 10).signal[1:-1], atol=0.02)


@pytest.mark.parametrize("scaling", ["zscore", "robust"])
def test_scaling_removes_gain_and_offset(scaling):
    night = tones(100, 3, 11)
    louder = Epochs(night.signal * 1000 + 50, 100, ("EEG",))
    np.testing.assert_allclose(
        run(louder, scaling=scaling)[0], run(night, scaling=scaling)[0], atol=1e-4
    )


@pytest.mark.parametrize(
    "steps", [{}, {"rate_hz": 50, "highpass_hz": 1, "scaling": "zscore"}, {"spectrogram_s": 2}]
)
def test_what_a_lost_epoch_holds_reaches_no_other(steps):
    results = []
    for value in (0, 1e6, np.nan, np.inf):
        night = tones(100, 3, 11)
        night.signal[2] = value
        results.append(run(night, **steps))
    for signal, present in results:
        assert present.tolist() == [True, True, False, True, True, True]
        assert not signal[2].any()
        np.testing.assert_array_equal(signal, results[0][0])


def test_a_night_without_signal_is_an_error():
    with pytest.raises(InputError, match="every epoch of EEG is flat"):
        run(Epochs(np.ones((3, 3000, 1), np.float32), 100, ("EEG",)))


@pytest.mark.parametrize("rate_hz", [100, 128, 250])
def test_the_spectrogram_shows_a_change_at_its_frequency(rate_hz):
    night = tones(rate_hz, 10)
    night.signal[:] = np.random.default_rng(0).normal(size=night.signal.shape)
    night.signal[4] += 5 * tones(rate_hz, 10).signal[4]
    signal, _ = run(night, spectrogram_s=2)
    hz = bin_frequencies(Preprocessing(spectrogram_s=2))
    assert signal.shape == (6, 29, len(hz))
    assert hz[signal[4].mean(axis=0).argmax()] == 10


def test_against_the_slope_brown_noise_is_level_and_a_steady_line_is_bridged():
    night = tones(256, 22)
    brown = np.random.default_rng(0).normal(size=night.signal.shape).cumsum(axis=1)
    for hum in (0, 3):
        epochs = Epochs((brown + hum * night.signal).astype(np.float32), 256, ("EEG",))
        signal, _ = run(epochs, spectrogram_s=1, spectrogram_reference="slope")
        np.testing.assert_allclose(signal.mean(axis=(0, 1))[2:], 0, atol=0.35)


def test_modes_separate_two_tones_and_become_channels():
    fast, slow = (tones(100, hz).signal[0, :500, 0] for hz in (20, 3))
    modes = intrinsic_modes(fast + slow, 2)
    assert np.corrcoef(modes[0], fast)[0, 1] > 0.95
    assert np.corrcoef(modes[1], slow)[0, 1] > 0.95
    night = Epochs(np.stack([fast + slow, slow], -1)[None], 100, ("a", "b"))
    signal, _ = run(night, emd_modes=2)
    assert signal.shape == (1, 500, 4)
    np.testing.assert_allclose(signal[0, :, :2], modes.T)
