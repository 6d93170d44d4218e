import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.config.fields import Windows
from sleepjax.preprocessing.windows import scoring_windows, shared_windows, training_starts

sizes = st.integers(1, 12)
targets = st.sampled_from(["all", "centre"])


@given(st.integers(1, 60), sizes, sizes, targets)
def test_scoring_windows_cover_the_night(epochs, length, stride, target):
    spec = Windows(length=length, test_stride=min(stride, length), target=target)
    starts, kept = scoring_windows(epochs, spec)
    covered = (starts[:, None] + kept).ravel()
    assert set(covered) >= set(range(epochs))
    assert covered.min() == 0
    assert set(kept) <= set(range(length))


@given(st.integers(1, 60), sizes, sizes, st.integers(1, 4))
def test_training_windows_cover_the_night(epochs, length, stride, shared):
    spec = Windows(length=length, stride=min(stride, length), shared=shared)
    covered = training_starts(epochs, spec)[:, None, None] + shared_windows(spec)
    assert set(covered.ravel()) >= set(range(epochs))


def test_with_a_full_overhang_the_ends_of_a_night_are_trained_on_as_often_as_its_middle():
    covered = training_starts(20, Windows(length=6, stride=1, overhang=5))[:, None] + np.arange(6)
    assert np.bincount(covered[covered >= 0])[:20].tolist() == [6] * 20


@given(st.integers(1, 60), sizes, sizes, st.integers(1, 4))
def test_centres_lie_a_stride_apart_from_the_first_epoch(epochs, length, stride, shared):
    spec = Windows(length=length, stride=stride, shared=shared, target="centre")
    centres = training_starts(epochs, spec)[:, None] + shared_windows(spec)[:, length // 2]
    np.testing.assert_array_equal(centres[centres < epochs], np.arange(0, epochs, stride))
