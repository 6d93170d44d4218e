from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from sleepjax.errors import InputError, InputWarning
from sleepjax.io import Hypnogram, Recording, align, read_hypnogram, read_recording
from sleepjax.io.clock import UNDATED
from tests.files import START, eeg, write_edf, write_edf_hypnogram, write_lines

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")
NIGHT = Recording(eeg()[:, None], 100, start=START)


def scoring(count, late_s=0):
    return Hypnogram(np.arange(count) % 5, start=START + timedelta(seconds=late_s))


@pytest.mark.parametrize("count", [19, 21])
def test_lengths_that_differ_give_the_overlap(count):
    with pytest.warns(InputWarning, match=f"20 epochs.*has {count}"):
        _, stages = align(NIGHT, scoring(count))
    assert stages.tolist() == [i % 5 if i < count else -1 for i in range(20)]


@pytest.mark.parametrize("count", [30, 40])
def test_far_too_many_labels_are_refused(count):
    with pytest.raises(InputError, match=f"20 epochs.*has {count}.*wrong file.*--epoch-s"):
        align(NIGHT, scoring(count))


def test_unscored_padding_is_not_refused(tmp_path):
    notes = [(0, 600, "Sleep stage 2"), (600, 85_800, "Sleep stage ?")]
    with pytest.warns(InputWarning, match="20 epochs.*has 2880"):
        _, stages = align(NIGHT, read_hypnogram(write_edf_hypnogram(tmp_path / "h.edf", notes)))
    assert stages.tolist() == [2] * 20


@pytest.mark.parametrize(("late_s", "onset_s", "skipped"), [(90, 0, 3), (10, 10, 0), (100, 10, 3)])
def test_scoring_that_starts_late(tmp_path, late_s, onset_s, skipped):
    count = (600 - late_s) // 30
    notes = [(0, 30, "Sleep stage R"), (30, 30 * (count - 1), "Sleep stage 2")]
    path = write_edf_hypnogram(tmp_path / "h.edf", notes, START + timedelta(seconds=late_s))
    epochs, stages = align(NIGHT, read_hypnogram(path))
    assert stages.tolist() == [-1] * skipped + [4] + [2] * (count - 1)
    assert epochs.onset_s == onset_s
    np.testing.assert_array_equal(epochs.signal[skipped, :, 0], eeg()[late_s * 100 :][:3000])


def test_scoring_that_starts_early():
    with pytest.warns(InputWarning, match="40 s before"):
        epochs, stages = align(NIGHT, scoring(21, -40))
    assert (epochs.onset_s, stages[:4].tolist()) == (20, [2, 3, 4, 0])


def test_dates_that_disagree_leave_the_time_of_day():
    with pytest.warns(InputWarning, match="time of day"):
        _, stages = align(NIGHT, scoring(19, 400 * 86_400 + 30))
    assert stages[:3].tolist() == [-1, 0, 1]
    with pytest.warns(InputWarning, match="states no start"):
        assert align(replace(NIGHT, start=UNDATED), scoring(20))[1][0] == 0


@pytest.mark.parametrize("told", [False, True])
def test_clock_times_after_midnight(tmp_path, told):
    night = replace(NIGHT, start=START.replace(minute=59))
    path = write_lines(tmp_path / "h.csv", ["time,stage,duration", "00:00:30,N2,510"])
    hypnogram = read_hypnogram(path, start=night.start if told else None)
    assert align(night, hypnogram)[1].tolist() == [-1] * 3 + [2] * 17


def test_epochs_in_a_gap_are_unscored(tmp_path):
    night = read_recording(write_edf(tmp_path / "n.edf", onsets=np.r_[0:300, 390:690]))
    assert align(night, read_hypnogram(["N2"] * 23))[1].tolist() == [2] * 10 + [-1] * 3 + [2] * 10
