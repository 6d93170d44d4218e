import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Night
from sleepjax.datasets.trimming import TRIM_RULES, cut_night, sleep_window
from sleepjax.errors import InputError
from sleepjax.io.signals.epochs import Epochs
from tests.files import write_edf_hypnogram


def _cut(stages, files=(), **fields):
    signal = np.arange(len(stages) * 60, dtype=np.float32).reshape(-1, 60, 1)
    spec = DataSpec(**{"trim": "none"} | fields)
    night = Night("night", "", files, lambda: (Epochs(signal, 2.0, ("EEG",)), np.array(stages)))
    return cut_night(night, spec)


@pytest.mark.parametrize("rule", "ABC")
def test_half_an_hour_of_wake_is_kept_on_each_side(rule):
    epochs, stages = _cut([0] * 120 + [2] * 20 + [0] * 120, trim=rule)
    assert stages.tolist() == [0] * 60 + [2] * 20 + [0] * 60
    assert (len(epochs.signal), epochs.onset_s, epochs.signal[0, 0, 0]) == (140, 1800, 3600)


def test_the_rules_differ_in_what_an_unscored_epoch_does():
    stages = np.array([0, 0, 0, 2, -1, 0, 0, 0, -1, 0, 0, 0, 0, -1, -1])
    windows = {rule: sleep_window(stages, rule, margin_min=1) for rule in TRIM_RULES}
    assert windows == {"A": slice(1, 7), "B": slice(1, 15), "C": slice(1, 11), "none": slice(0, 15)}


@pytest.mark.parametrize(("closing_s", "kept"), [([150], 3), ([150, 180], 6)])
def test_rule_c_removes_only_the_last_unscored_annotation(closing_s, kept, tmp_path):
    notes = [(0, 30, "Sleep stage 2"), *((onset, 30, "Sleep stage ?") for onset in closing_s)]
    path = write_edf_hypnogram(tmp_path / "hypnogram.edf", notes)
    _, stages = _cut([2, 0, 0, 0, 0, -1, -1], (path,), trim="C", trim_margin_min=1)
    assert len(stages) == kept


@given(st.lists(st.integers(-1, 4), min_size=1), st.sampled_from(TRIM_RULES), st.floats(0, 5))
def test_no_rule_loses_sleep(stages, rule, margin_min):
    stages = np.array(stages)
    kept = stages[sleep_window(stages, rule, margin_min)]
    assert len(kept) and (kept > 0).sum() == (stages > 0).sum()


def test_last_epochs_and_last_seconds_are_dropped():
    epochs, stages = _cut([0, 1, 2, 3], drop_last_epochs=1, first_seconds=1.0)
    assert stages.tolist() == [0, 1, 2]
    assert epochs.signal[..., 0].tolist() == [[0, 1], [60, 61], [120, 121]]


@pytest.mark.parametrize(
    ("stages", "fields", "message"),
    [
        ([0, 1], {"drop_last_epochs": 2}, "drop_last_epochs is 2, but night has only 2"),
        ([0, 1], {"first_seconds": 31.0}, "first_seconds is 31"),
        ([0, 1], {"first_seconds": 0.01}, "first_seconds is 0.01"),
        ([-1, -1], {"trim": "A"}, "night has no scored epoch"),
    ],
)
def test_a_cut_that_leaves_nothing_is_refused(stages, fields, message):
    with pytest.raises(InputError, match=message):
        _cut(stages, **fields)
