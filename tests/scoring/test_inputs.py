"""Recordings that are not one sound night of EEG."""

import warnings
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

import sleepjax
from sleepjax import InputError, InputWarning, read_hypnogram, read_recording
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.io.signals.choice import Choice
from sleepjax.io.signals.opening import sort_into_nights
from tests.files import START, Signal, ecg, mains, write_edf

NIGHT = simulate_night(2, hours=0.5).recording
EEG = NIGHT.signal[:, 0]  # 60 epochs.
DEAD = np.where(np.arange(len(EEG)) < 15_000, EEG, 0)


@pytest.fixture(scope="module")
def stager():
    return sleepjax.load()


@pytest.fixture(scope="module")
def patient(real_data):
    with pytest.warns(InputWarning, match="uncalibrated"):
        night = read_recording(real_data / "data/ucddb/ucddb018.edf")
    return replace(night, signal=night.signal * 25 / night.signal.std(), calibrated=True)


def told(function, *args):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*args), [str(warning.message) for warning in caught]


def write(path, values=EEG, at_s=0, label="C4-M1", **options):
    signals = [Signal(label, values, limit=1500)]
    return write_edf(path, signals, start=START + timedelta(seconds=at_s), **options)


def test_faults_are_counted_in_one_warning_and_reach_no_other_epoch(stager):
    spoiled = np.r_[EEG[:90_000], mains(600, 100), ecg(240, 100), np.zeros(6000)]
    lost = np.r_[EEG[:90_000], np.full(90_000, np.nan)]
    scored, messages = told(stager.predict, replace(NIGHT, signal=spoiled))
    (message,) = [text for text in messages if "unscored" in text]
    assert "30 of 60" in message
    assert "mains hum in 20, a heartbeat in place of EEG in 8, a flat line in 2" in message
    expected, _ = told(stager.predict, replace(NIGHT, signal=lost))
    np.testing.assert_array_equal(scored.probabilities, expected.probabilities)


def test_a_patients_electrode_comes_off(stager, patient):
    half = 411 * 3840
    signal = np.r_[patient.signal[:half, 0], mains(411 * 30, 128)]
    with pytest.warns(InputWarning, match="mains hum in 411"):
        stages = stager.predict(replace(patient, signal=signal)).stages
    assert (stages[411:] == -1).all()
    alone = stager.predict(replace(patient, signal=signal[:half])).stages
    assert np.mean(stages[:411] == alone) > 0.97


def test_coarse_steps_are_warned_of(stager, patient, tmp_path):
    coarse = Signal("C3-A2", patient.signal[:, 0], 128, limit=250_000)
    with pytest.warns(InputWarning, match="too coarse a resolution"):
        stager.predict(write_edf(tmp_path / "night.edf", [coarse]))
    assert not told(stager.predict, patient)[1]


def test_a_heart_named_like_eeg_is_left_unscored(tmp_path, cli):
    night = write(tmp_path / "night.edf", ecg(600, 100))
    status, _, err = cli("predict", night, "--output", tmp_path / "x.csv", "--report")
    assert status == 0 and "a heartbeat in place of EEG in 20" in err
    assert read_hypnogram(tmp_path / "x.csv").names == ["?"] * 20
    assert cli("explain", night, "--output", tmp_path / "why")[0] == 2


def test_a_channel_named_as_no_eeg_is_warned_of(stager, tmp_path):
    with pytest.warns(InputWarning, match="EMG is not named like EEG"):
        stager.predict(write(tmp_path / "night.edf", label="EMG"), "EMG")


@pytest.mark.parametrize(
    ("label", "values", "cause"),
    [
        ("C4-M1", DEAD, "a flat line in 55 of 60"),
        ("EEG Fpz-Cz", 0 * EEG, "flat or missing throughout"),
        ("EEG Fpz-Cz", DEAD + mains(1800, 100), "mains hum"),
        ("C4-M1", ecg(1800, 100), "a heartbeat"),
        ("C4-M1", np.random.default_rng(0).normal(size=len(EEG)), "plain noise"),
    ],
    ids=["dies", "flat", "hum", "heart", "noise"],
)
def test_a_dead_lead_yields_to_a_sound_one(label, values, cause, stager, tmp_path):
    signals = [Signal(label, values, limit=1500), Signal("O2-M1", EEG), Signal("C3-M2", EEG)]
    with pytest.warns(InputWarning, match=f"{cause}.*'C3-M2' is used"):
        assert (stager.predict(write_edf(tmp_path / "night.edf", signals)).stages >= 0).all()


def test_a_brief_loss_or_a_name_keeps_the_channel(tmp_path):
    brief = np.where(np.arange(len(EEG)) < 9000, 0, EEG)
    signals = [Signal("C4-M1", brief), Signal("F4-M1", DEAD), Signal("C3-M2", EEG)]
    night = write_edf(tmp_path / "night.edf", signals)
    assert read_recording(night).channels == ("C4-M1",)
    assert read_recording(night, "F4-M1").channels == ("F4-M1",)


def test_one_epoch_is_too_short_to_trust(stager):
    with pytest.warns(InputWarning, match="too short to trust"):
        assert len(stager.predict(replace(NIGHT, signal=EEG[:5900]))) == 1


@pytest.mark.parametrize("row_s", [30, 5])
def test_our_own_npz_is_scored(row_s, stager, tmp_path, cli):
    rows, kept = EEG.reshape(60, -1)[:, : row_s * 100], np.r_[0:20, 25:60]
    np.savez(tmp_path / "night.npz", x=rows[kept], fs=100, epoch=kept)
    assert cli("predict", tmp_path, "--output", tmp_path / "x.csv")[0] == 0
    stages = read_hypnogram(tmp_path / "x.csv").stages
    assert np.flatnonzero(stages >= 0).tolist() == kept.tolist()
    np.testing.assert_array_equal(stages, stager.predict(tmp_path / "night.npz").stages)


@pytest.mark.parametrize("cuts_s", [(0, 600, 1200, 1800), (0, 500, 1190, 1800)])
def test_a_night_in_parts_is_scored_as_one(cuts_s, stager, tmp_path, cli):
    whole = stager.predict(write(tmp_path / "whole.edf"))
    for i, (a, b) in enumerate(pairwise(cuts_s)):
        write(tmp_path / f"in/night_{i + 9}.edf", EEG[100 * a : 100 * b], a)
    write(tmp_path / "in/night_9_heart.edf", label="ECG")
    status, _, err = cli("predict", tmp_path / "in", "--output", tmp_path / "one.csv")
    assert status == 0 and "3 files are one night" in err and "night_9_heart.edf" in err
    assert cli("predict", tmp_path / "in", "--output", tmp_path / "out")[0] == 0
    parts = [read_hypnogram(tmp_path / f"out/night_{i}.csv") for i in (9, 10, 11)]
    for results in ([read_hypnogram(tmp_path / "one.csv")], parts):
        joined = np.concatenate([result.probabilities for result in results])
        np.testing.assert_allclose(joined, whole.probabilities, atol=1e-5)
    first_s = (parts[1].start - START).total_seconds() + parts[1].onset_s
    assert first_s == 30 * len(parts[0])


@pytest.mark.parametrize(
    ("starts", "nights"),
    [
        ({"b": 0, "a": 60, "c": 120}, ["b a c"]),
        ({"n1": 0, "n2": 300}, ["n1 n2"]),
        ({"nap1": 0, "nap2": 7200}, ["nap1", "nap2"]),
        ({"p1": 0, "p2": 0}, ["p1", "p2"]),
        ({"p1_1": 0, "p1_2": 60, "p2_1": 0, "p2_2": 60}, ["p1_1 p1_2", "p2_1 p2_2"]),
        ({"n1": 3540, "n2": 3600 - 86_400}, ["n1 n2"]),
        ({"x/n1": 0, "y/n2": 60}, ["n1", "n2"]),
    ],
)
def test_files_are_one_night_if_their_clocks_say_so(starts, nights, tmp_path):
    paths = [write(tmp_path / f"{name}.edf", EEG[:6000], at_s) for name, at_s in starts.items()]
    found = sort_into_nights(sorted(paths), Choice())
    assert [" ".join(path.stem for path in night) for night in found] == nights


def test_a_pause_is_a_gap_and_strangers_are_not_joined(tmp_path):
    first = write(tmp_path / "1.edf", EEG[:6000])
    second = write(tmp_path / "2.edf", EEG[:6000], 90, patient="Another")
    assert sort_into_nights([first, second], Choice()) == [[first], [second]]
    gaps = np.isnan(read_recording([first, second]).signal.reshape(5, -1))
    assert gaps.mean(axis=1).tolist() == [0, 0, 1, 0, 0]
    with pytest.raises(InputError, match="1.edf does not continue 2.edf"):
        read_recording([second, first])


def test_parts_may_differ_in_their_order_and_their_other_sensors(tmp_path):
    heart, paths = Signal("ECG", ecg(60, 100)), [tmp_path / f"{i}.edf" for i in range(3)]
    for i, path in enumerate(paths):
        brain = Signal("C4-M1", EEG[6000 * i : 6000 * (i + 1)], limit=1500)
        signals = [[brain, heart], [heart, brain], [brain]][i]
        write_edf(path, signals, start=START + timedelta(minutes=i))
    assert sort_into_nights(paths, Choice()) == [paths]
    np.testing.assert_allclose(read_recording(paths).signal[:, 0], EEG[:18_000], atol=0.05)


def test_files_without_eeg_are_an_error_if_there_is_nothing_else(tmp_path, cli):
    for name in "ab":
        write(tmp_path / f"{name}.edf", label="ECG")
    status, _, err = cli("predict", tmp_path, "--output", tmp_path / "out")
    assert (status, err.count("no channel that is named like an EEG")) == (2, 2)
