import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfiltfilt

from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.errors import InputWarning
from sleepjax.io import read_recording
from sleepjax.io.signals import quality
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.io.signals.quality import assess
from tests.files import ecg, eeg, mains

RATE_HZ = 200
SOUND = resample_poly(simulate_night(3, hours=0.2).recording.signal[:, 0], 2, 1)  # 24 epochs.
HALF = len(SOUND) // 2
NOISE = np.random.default_rng(0).normal(size=HALF)


def filtered(kind, hz):
    return sosfiltfilt(butter(4, hz, kind, fs=RATE_HZ, output="sos"), SOUND)[HALF:]


def judged(signal, rate_hz=RATE_HZ, label="C4-M1", row_s=30):
    rows = np.asarray(signal, np.float32).reshape(-1, 30 * rate_hz, 1)
    return assess(rows[:, : row_s * rate_hz], rate_hz, [label])


SPOILED = {
    "50 Hz": (quality.HUM, mains(360, RATE_HZ, 50) + 10 * NOISE),
    "60 Hz": (quality.HUM, mains(360, RATE_HZ, 59.8)),
    "faint hum on noise": (quality.HUM, mains(360, RATE_HZ, 50) / 10 + 10 * NOISE),
    "hum on drift": (quality.HUM, mains(360, RATE_HZ, 50) + SOUND[HALF:] / 2),
    "slow heart": (quality.HEARTBEAT, ecg(360, RATE_HZ, 45)),
    "fast heart": (quality.HEARTBEAT, ecg(360, RATE_HZ, 120)),
    "amplifier noise": (quality.NOISE, NOISE),
    "floating lead": (quality.NOISE, 200 * NOISE),
    "breathing": (quality.NOISE, 5 * mains(360, RATE_HZ, 0.25) + 3 * NOISE),
    "pulse": (quality.NOISE, mains(360, RATE_HZ, 1.1) + mains(360, RATE_HZ, 2.2) / 3 + 3 * NOISE),
    "faint lead": (quality.FLAT, SOUND[HALF:] / 100),
    "no fast band": (quality.BAND, filtered("low", 10)),
    "no slow band": (quality.BAND, filtered("high", 8)),
    "calibration tone": (quality.BAND, mains(360, RATE_HZ, 10) + NOISE),
}
STEPPED = {
    "rails": (quality.SATURATED, (8 * SOUND[HALF:]).clip(-60, 60)),
    "steps": (quality.COARSE, np.round(SOUND[HALF:] / 30) * 30),
}


@pytest.mark.parametrize("name", SPOILED | STEPPED)
@pytest.mark.parametrize("gain", [1, -1e-6])
def test_a_spoiled_half_is_found_by_its_cause(name, gain):
    cause, half = (SPOILED | STEPPED)[name]
    found = judged(gain * np.r_[SOUND[:HALF], half] + 100 * gain)
    assert found.causes.tolist() == [""] * 12 + [cause] * 12
    # Waves that are larger than the steps can still be read, and are only doubted.
    large = (name == "steps") & (half.reshape(12, -1).std(axis=1) > 30)
    assert not found.present[12:][~large].any()


@pytest.mark.parametrize("name", SPOILED)
@pytest.mark.parametrize("rate_hz", [128, 500])
def test_the_rate_does_not_matter(name, rate_hz):
    signal = resample_poly(np.r_[SOUND[:HALF], SPOILED[name][1]], rate_hz, RATE_HZ)
    assert judged(signal, rate_hz).present.tolist() == [True] * 12 + [False] * 12


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_is_found_where_it_is_aliased(hz):
    assert set(judged(mains(60, 100, hz) + NOISE[:6000], 100).faults) == {quality.HUM}


@pytest.mark.parametrize("name", ["amplifier noise", "no fast band", "no slow band", "steps"])
def test_what_a_whole_recording_shares_is_doubted_but_used(name):
    cause, signal = (SPOILED | STEPPED)[name]
    found = judged(signal)
    assert found.present.all() and found.doubtful and cause in found.doubts


@pytest.mark.parametrize("row_s", [1, 5, 30])
def test_usable_signals_are_left_alone(row_s):
    traces = mains(720, RATE_HZ, 50) / 10 + ecg(720, RATE_HZ, 70) / 25
    for signal in (SOUND, SOUND + traces, np.round(SOUND), eeg(720, RATE_HZ)):
        found = judged(signal, row_s=row_s)
        assert found.present.all() and not found.doubtful


def test_only_eeg_is_held_to_look_like_eeg():
    heart = ecg(720, RATE_HZ, 60)
    heart[:6000] = 0
    rows = np.stack([SOUND, heart], axis=1).reshape(24, -1, 2)
    assert assess(rows, RATE_HZ, ["C4-M1", "ECG"]).faults.tolist() == [quality.FLAT] + [""] * 23
    assert not assess(rows, RATE_HZ, ["C4-M1", "C3-M2"]).present.any()


def test_a_real_heart_is_found(real_data):
    heart = read_recording(real_data / "samples/edf/nox_a1_excerpt.edf", ["ECG", "C4-M1"]).signal
    assert set(judged(heart[:, 0]).faults) == {quality.HEARTBEAT}
    assert judged(heart[:, 1]).present.all()


def test_under_one_percent_of_real_eeg_is_flagged(real_data):
    paths = [*real_data.glob("data/*/*.npz"), real_data / "data/ucddb/ucddb018.edf"]
    with pytest.warns(InputWarning, match="uncalibrated"):
        found = [cut_epochs(read_recording(path)).quality for path in paths]
    assert not any(night.doubtful for night in found)
    faults = np.concatenate([night.faults[night.faults != quality.GAP] for night in found])
    assert np.mean(faults != "") < 0.01
    for night in (night for night, path in zip(found, paths, strict=True) if "ucddb" in path.name):
        assert {*night.faults} <= {"", quality.GAP, quality.FLAT}
