import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

import sleepjax
from sleepjax import InputError, InputWarning
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.storage.results import read_results


@pytest.fixture(scope="module")
def stager():
    return sleepjax.load()


@pytest.fixture(scope="module")
def night():
    return simulate_night(0, hours=2).recording


def changed(night, signal, **fields):
    return replace(night, signal=signal.astype(np.float32), **fields)


@pytest.mark.parametrize(("gain", "rate_hz"), [(0.001, 100), (-1000, 100), (1, 128), (1, 256)])
def test_gain_polarity_and_rate_do_not_matter(stager, night, gain, rate_hz):
    other = changed(night, gain * resample_poly(night.signal, rate_hz, 100), rate_hz=rate_hz)
    stages = stager.predict(night).stages
    assert len(set(stages)) > 2
    assert np.mean(stager.predict(other).stages == stages) >= 0.98


def test_arrays_and_raws_score_like_recordings(stager, night):
    info = mne.create_info(["Cz", "ECG"], 100, ["eeg", "ecg"])
    raw = mne.io.RawArray(np.tile(night.signal.T, (2, 1)) * 1e-6, info, verbose="error")
    expected = stager.predict(night).probabilities
    for scored in (stager.predict(raw), stager.predict(night.signal[:, 0], rate_hz=100)):
        np.testing.assert_allclose(scored.probabilities, expected, atol=1e-3)


def test_lost_epochs_are_unscored_and_spoil_no_other(stager, night):
    signal = night.signal.copy()
    signal[15_000:30_000], signal[60_000] = 3.0, np.nan
    scored, lost = stager.predict(changed(night, signal)), [5, 6, 7, 8, 9, 20]
    assert np.flatnonzero(scored.stages == -1).tolist() == lost
    np.testing.assert_allclose(np.delete(scored.probabilities, lost, 0).sum(1), 1, atol=1e-5)
    assert np.mean(np.delete(scored.stages == stager.predict(night).stages, lost)) > 0.95
    with pytest.raises(InputError, match="flat"):
        stager.predict(changed(night, 0 * night.signal))


def test_channels_are_averaged_where_they_have_a_signal(stager, night):
    second = simulate_night(1, hours=2).recording.signal
    second[:3000] = 0
    first_p, second_p = (
        stager.predict(x, rate_hz=100).probabilities for x in (night.signal, second)
    )
    both = stager.predict(np.hstack([night.signal, second]), rate_hz=100).probabilities
    np.testing.assert_allclose(both, np.nanmean([first_p, second_p], axis=0), atol=1e-6)


@pytest.mark.parametrize(("seconds", "epochs"), [(30, 1), (298, 9)])
def test_short_recordings(stager, night, seconds, epochs):
    stages = stager.predict(changed(night, night.signal[: seconds * 100])).stages
    assert (stages >= 0).tolist() == [True] * epochs


def test_only_heavy_clipping_warns(stager, night):
    with warnings.catch_warnings(action="error", category=InputWarning):
        stager.predict(changed(night, night.signal.clip(-150, 150)))
    with pytest.warns(InputWarning, match="clipped"):
        stager.predict(changed(night, night.signal.clip(-20, 20)))


def test_a_model_that_needs_microvolts_warns_without_them(tiny_run, night):
    with pytest.warns(InputWarning, match="needs µV"):
        sleepjax.load(tiny_run).predict(changed(night, night.signal[:6000] * 1000))


def test_predict_preprocesses_as_training_does(tmp_path, cli):
    from sleepjax.config.data import DataSpec
    from sleepjax.datasets.cohorts import list_nights

    flags = "--config.data.simulated_subjects=1", "--config.data.simulated_hours=1"
    assert (
        cli("evaluate", "bundled", "--dataset", "synthetic", *flags, "--output", tmp_path)[0] == 0
    )
    epochs, _ = list_nights(DataSpec(simulated_subjects=1, simulated_hours=1.0))[0].read()
    scored = sleepjax.load().predict(epochs.signal.ravel(), rate_hz=100)
    expected = read_results(tmp_path)[1][0].probabilities
    np.testing.assert_allclose(scored.probabilities, expected, atol=1e-3)


def test_a_recording_unlike_the_training_data_gets_one_warning_and_less_confidence(stager, night):
    whistle = 30 * np.sin(2 * np.pi * 6 * np.arange(len(night.signal))[:, None] / 100)
    with pytest.warns(InputWarning, match="unlike any EEG") as caught:
        scored = stager.predict(changed(night, night.signal + whistle))
    assert len(caught) == 1
    with warnings.catch_warnings(action="error", category=InputWarning):
        usual = stager.predict(night)
    assert scored.probabilities.max(axis=1).mean() < usual.probabilities.max(axis=1).mean() - 0.1


@pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
@pytest.mark.parametrize(("epochs", "kappa"), [(822, 0.82), (180, 0.8), (60, 0.75)])
def test_the_bundled_model_travels_to_a_real_patient(stager, real_data, epochs, kappa):
    night = sleepjax.read_recording(real_data / "data/ucddb/ucddb018.edf")
    reference = sleepjax.read_hypnogram(real_data / "data/ucddb/ucddb018.txt").stages
    pieces = np.split(night.signal, range(epochs * 3840, len(night.signal), epochs * 3840))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*unlike any EEG")
        shares = np.concatenate([stager.predict(x, rate_hz=128).probabilities for x in pieces])
    assert sleepjax.agreement(reference, shares.argmax(axis=1))["kappa"] > kappa
    assert abs(shares.max(axis=1).mean() - np.mean(shares.argmax(axis=1) == reference)) < 0.08


@pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
def test_a_recording_without_sleep_is_wake(stager, real_data):
    night = sleepjax.read_recording(real_data / "data/ucddb/ucddb018.edf")
    assert set(stager.predict(night.signal[: 180 * 3840], rate_hz=128).names) == {"W"}
