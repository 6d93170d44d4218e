import doctest
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as oracle

from sleepjax.analysis import metrics
from sleepjax.analysis.metrics import agreement
from sleepjax.errors import InputError, InputWarning
from sleepjax.io.scorings.hypnogram import Hypnogram

NIGHT = np.random.default_rng(0).integers(5, size=40)
START = datetime(2020, 1, 1, 23, 59)
codes = st.integers(-1, 4)


def as_floats(values):
    return np.array(values, dtype=float)  # None becomes NaN.


@pytest.mark.filterwarnings("ignore")
@given(st.lists(st.tuples(codes, codes), max_size=60), st.integers(0, 4))
def test_scores_equal_scikit_learns(pairs, stage):
    reference, predicted = np.array([*pairs, (stage, stage)]).T
    ours = agreement(reference, predicted)
    both = (reference >= 0) & (predicted >= 0)
    pair = reference[both], predicted[both]
    assert ours["epochs"] == both.sum()
    assert ours["confusion"] == oracle.confusion_matrix(*pair, labels=range(5)).tolist()
    expected = {
        "accuracy": oracle.accuracy_score(*pair),
        "balanced_accuracy": oracle.balanced_accuracy_score(*pair),
        "macro_f1": oracle.f1_score(*pair, average="macro"),
        "kappa": oracle.cohen_kappa_score(*pair),
    }
    np.testing.assert_allclose(
        as_floats([ours[name] for name in expected]), list(expected.values()), atol=1e-12
    )
    np.testing.assert_allclose(
        as_floats([list(figures.values()) for figures in ours["per_stage"].values()]).T,
        oracle.precision_recall_fscore_support(*pair, labels=range(5), zero_division=np.nan),
    )
    json.dumps(ours, allow_nan=False)


def test_macro_f1_skips_a_stage_on_neither_side_and_counts_one_that_is_only_predicted():
    assert agreement([0, 2], [0, 2])["macro_f1"] == 1
    assert agreement([0, 2, 2], [0, 2, 3])["macro_f1"] == pytest.approx((1 + 2 / 3 + 0) / 3)


@pytest.mark.filterwarnings("error")
def test_undefined_figures_are_none():
    assert agreement([0, 0], [0, 0])["kappa"] is None
    for nothing in agreement([-1, 2], [0, -1]), agreement([], []):
        assert (nothing["accuracy"], nothing["macro_f1"], nothing["epochs"]) == (None, None, 0)


def test_kappa_of_a_huge_cohort_does_not_overflow():
    confusion = np.eye(5, dtype=int) * 4 + 1
    assert metrics.scores(confusion * 10**9)["kappa"] == pytest.approx(4 / 9)


@pytest.mark.parametrize(
    "late",
    [
        {"onset_s": 90.0},
        {"start": START + timedelta(seconds=90)},
        {"start": datetime(1985, 1, 1, 0, 0, 30)},  # An anonymised date.
        {"start": START.replace(tzinfo=UTC) + timedelta(seconds=30), "onset_s": 60.0},
    ],
)
def test_hypnograms_are_aligned_by_time(late):
    whole, part = Hypnogram(NIGHT, start=START), Hypnogram(NIGHT[3:], **late)
    for pair in (whole, part), (part, whole):
        with pytest.warns(InputWarning, match="only the 37 that overlap"):
            result = agreement(*pair)
        assert (result["accuracy"], result["epochs"]) == (1, 37)


@pytest.mark.filterwarnings("error")
def test_an_unscored_tail_needs_no_warning():
    assert agreement(Hypnogram(np.append(NIGHT, [-1] * 99)), Hypnogram(NIGHT))["epochs"] == 40


def test_shifted_grids_pair_the_epochs_that_overlap_most():
    with pytest.warns(InputWarning, match="10 s apart"):
        assert agreement(Hypnogram(NIGHT), Hypnogram(NIGHT, onset_s=10))["accuracy"] == 1


@pytest.mark.parametrize(
    ("reference", "scored", "message"),
    [
        ([0, 5], [0, 1], "the reference holds 5"),
        ([0, 1], [0, 1.5], "the scoring holds 1.5"),
        (["W"], [0], "holds 'W'"),
        ([[0]], [0], r"shape \(1, 1\)"),
        ([0, 1], [0], "2 epochs and the scoring 1"),
        (Hypnogram(NIGHT), Hypnogram(NIGHT, onset_s=9000), "share no epoch"),
    ],
)
def test_bad_scorings_are_refused(reference, scored, message):
    with pytest.raises(InputError, match=message):
        agreement(reference, scored)


def test_docstring_example():
    assert tuple(doctest.testmod(metrics)) == (0, 1)
