import numpy as np
import pytest

from sleepjax.config.fields import TrainSpec
from sleepjax.training.losses import class_weights, cross_entropy
from sleepjax.training.optimizers import make_plateau, make_schedule

COUNTS = np.array([8285, 2804, 17799, 5703, 7717])


def weights(scheme, counts=COUNTS):
    return class_weights(counts, TrainSpec(weighting=scheme))


def test_smoothing_gives_each_wrong_stage_a_quarter_of_epsilon():
    logits = np.array([1.0, -2.0, 0.5, 3.0, 0.0])
    log_p = logits - np.log(np.exp(logits).sum())
    assert cross_entropy(logits, 2) == pytest.approx(-log_p[2])
    assert cross_entropy(logits, 2, 0.2) == pytest.approx(-log_p @ [0.05, 0.05, 0.8, 0.05, 0.05])


def test_adaptive_weights_follow_equations_13_and_14():
    assert weights("adaptive").sum() == pytest.approx(1)
    np.testing.assert_allclose(weights("adaptive") * COUNTS, 1 / np.sum(1 / COUNTS), rtol=1e-6)


def test_the_other_schemes():
    counts, mu = np.array([900, 10, 50, 20, 20]), [0.3, 0.4, 0.3, 0.2, 0.3]
    aware = [m * max(1, np.log(m * 1000 / n)) for m, n in zip(mu, counts, strict=True)]
    np.testing.assert_allclose(weights("class_aware", counts), aware, rtol=1e-6)
    np.testing.assert_allclose(weights("conventional", counts), [0.1, 0.99, 0.95, 0.98, 0.98])


@pytest.mark.parametrize("scheme", ["uniform", "adaptive", "class_aware", "conventional"])
def test_a_missing_stage_leaves_weights_finite(scheme):
    result = weights(scheme, COUNTS * [1, 1, 1, 0, 1])
    assert np.isfinite(result).all()
    assert (result[[0, 1, 2, 4]] > 0).all()


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("constant", {0: 1, 99: 1}),
        ("step", {9.9: 1, 10: 0.1, 25: 0.01}),
        ("cosine", {0: 0.01, 5: 1, 52.5: 0.5, 100: 0}),
    ],
)
def test_schedules_count_passes(schedule, expected):
    rate = make_schedule(TrainSpec(schedule=schedule, learning_rate=1.0, passes=100))
    assert {at: float(rate(at)) for at in expected} == pytest.approx(expected, abs=1e-6)


def test_a_plateau_lowers_the_rate():
    plateau = make_plateau(TrainSpec(decay_passes=2))
    state, scales = plateau.init({}), []
    for loss in (3.0, 2.0, 2.5, 2.1, 1.0):
        _, state = plateau.update({}, state, value=loss)
        scales.append(float(state.scale))
    assert scales == pytest.approx([1, 1, 1, 0.1, 0.1])
