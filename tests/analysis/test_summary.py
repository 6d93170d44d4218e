import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from sklearn.metrics import cohen_kappa_score

from sleepjax.analysis.bootstrap import intervals, paired_difference
from sleepjax.analysis.calibration import calibration, fit_temperature, with_temperature
from sleepjax.analysis.summary import ScoredNight, summarise
from sleepjax.errors import InputError


def night(name, subject, right, epochs=100):
    """A night whose first `right` epochs are predicted correctly."""
    reference = np.arange(epochs) % 5
    predicted = (reference + (np.arange(epochs) >= right)) % 5
    return ScoredNight(name, subject, reference, np.eye(5)[predicted] * 0.75 + 0.05)


def cohort(rights):
    return [night(f"n{i}", f"s{i}", right) for i, right in enumerate(rights)]


@pytest.fixture(scope="module")
def calibrated():
    """Probabilities, and labels drawn from them."""
    rng = np.random.default_rng(0)
    probabilities = rng.dirichlet(np.full(5, 0.5), size=20_000)
    return probabilities, rng.multinomial(1, probabilities).argmax(axis=1)


def test_summary_pools_epochs_and_groups_nights_by_subject():
    nights = [night("a1", "a", 90), night("a2", "a", 10, epochs=20), night("b1", "b", 60)]
    nights[2].probabilities[:10] = np.nan
    nights[2].reference[:4] = -1
    summary = summarise(nights)
    assert (summary["epochs"], summary["unscorable"]) == (210, 6)
    assert summary["accuracy"] == pytest.approx(150 / 210)
    assert summary["per_subject"]["a"]["accuracy"] == pytest.approx(100 / 120)
    assert summary["per_night"]["b1"]["subject"] == "b"
    assert summary["per_night"]["b1"]["kappa"] == pytest.approx(
        cohen_kappa_score(nights[2].reference[10:], nights[2].predicted[10:])
    )
    assert json.dumps(summary, allow_nan=False) == json.dumps(summarise(nights[::-1]))


@pytest.mark.filterwarnings("error")
def test_summary_of_nothing_is_undefined():
    blank = ScoredNight("n", "s", np.array([0, 1]), np.full((2, 5), np.nan))
    for summary in summarise([]), summarise([blank]):
        assert (summary["kappa"], summary["intervals"], summary["calibration"]["ece"]) == (
            None,
        ) * 3


def test_interval_resamples_subjects_not_nights():
    assert intervals([night("a1", "a", 90), night("a2", "a", 50)]) is None
    rights = [50, 60, 70, 80, 90]
    nights = [night(f"{right}-{i}", f"s{right}", right) for right in rights for i in range(9)]
    assert intervals(nights)["accuracy"] == pytest.approx([0.504, 0.896], abs=0.005)  # Student's.


def test_interval_is_as_wide_as_the_standard_error_says():
    rights = np.random.default_rng(1).integers(50, 100, size=200)
    low, high = intervals(cohort(rights))["accuracy"]
    assert low < rights.mean() / 100 < high
    assert high - low == pytest.approx(2 * 1.96 * rights.std() / 100 / 200**0.5, rel=0.08)


def test_pairing_cancels_the_spread_between_subjects():
    rights = np.array([30, 50, 60, 70, 90])
    gain = paired_difference(cohort(rights + 2), cohort(rights)[::-1])["accuracy"]
    assert gain["difference"] == pytest.approx(0.02)
    assert gain["interval"] == pytest.approx([0.02, 0.02])
    low, high = paired_difference(cohort(rights[::-1]), cohort(rights))["kappa"]["interval"]
    assert low < 0 < high


def test_paired_difference_needs_the_same_subjects_and_several_for_an_interval():
    assert paired_difference(cohort([60]), cohort([50]))["kappa"]["interval"] is None
    with pytest.raises(InputError, match="'s1' is tested in only one"):
        paired_difference(cohort([60]), cohort([50, 50]))


def test_calibration_error_by_hand():
    confidence = np.array([0.9, 0.9, 0.5, 0.5, 1.0, 0.7])
    probabilities = np.column_stack([confidence, *[(1 - confidence) / 4] * 4])
    result = calibration([ScoredNight("n", "s", np.array([0, 1, 0, 0, 0, -1]), probabilities)])
    assert result["ece"] == pytest.approx((2 * 0.4 + 2 * 0.5 + 0) / 5)
    assert {i: b["epochs"] for i, b in enumerate(result["bins"]) if b["epochs"]} == {
        7: 2,
        13: 2,
        14: 1,
    }


@pytest.mark.parametrize("temperature", [0.5, 3.0])
def test_fitting_undoes_a_temperature(calibrated, temperature):
    probabilities, reference = calibrated
    distorted = with_temperature(probabilities, 1 / temperature)
    fitted = fit_temperature(distorted, reference)
    assert fitted == pytest.approx(temperature, rel=0.03)
    before, after = (
        calibration([ScoredNight("n", "s", reference, p)])["ece"]
        for p in (distorted, with_temperature(distorted, fitted))
    )
    assert after < 0.02 < 0.1 < before


def test_temperature_minimises_the_log_loss(calibrated):
    probabilities, reference = (part[:200] for part in calibrated)

    def loss(temperature):
        return -np.log(with_temperature(probabilities, temperature)[range(200), reference]).sum()

    best = minimize_scalar(loss, bounds=(0.2, 5), method="bounded").x
    assert fit_temperature(probabilities, reference) == pytest.approx(best, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_temperature_with_zeros_and_missing_rows():
    probabilities = np.array([[1, 0, 0, 0, 0], [np.nan] * 5], np.float32)
    scaled = with_temperature(probabilities, 0.5)
    np.testing.assert_array_equal(scaled, probabilities, strict=True)
    assert fit_temperature(probabilities, np.array([-1, 2])) == 1
    assert 1 < fit_temperature(probabilities, np.array([1, 2])) <= 20
