"""How often an interval holds the figure of the population that its subjects were drawn from."""

import numpy as np
import pytest

from sleepjax.analysis import bootstrap
from sleepjax.analysis.metrics import overall_scores
from sleepjax.analysis.predictions import ScoredNight

TRIALS = 1000


def population(size=4000):
    """Confusion matrices. As in real cohorts, stages' shares vary, and a few people score badly."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(30 * np.array([0.2, 0.07, 0.42, 0.13, 0.18]), size)
    right = rng.beta(20, 5, size)[:, None, None]
    cells = shares[:, :, None] * (right * np.eye(5) + (1 - right) * (1 - np.eye(5)) / 4)
    return rng.multinomial(rng.integers(800, 2400, size), cells.reshape(size, 25)).reshape(-1, 5, 5)


@pytest.mark.parametrize(
    "subjects", [5, *(pytest.param(n, marks=pytest.mark.slow) for n in (10, 20))]
)
def test_intervals_cover_about_95_per_cent(subjects, monkeypatch):
    monkeypatch.setattr(bootstrap, "subject_confusions", lambda drawn: dict(enumerate(drawn)))
    everyone, rng = population(), np.random.default_rng(1)
    found = [bootstrap.intervals(rng.choice(everyone, subjects)) for _ in range(TRIALS)]
    for name, true in overall_scores(everyone.sum(axis=0)).items():
        covered = np.mean([ends[name][0] <= true <= ends[name][1] for ends in found])
        print(subjects, name, covered)
        assert 0.915 <= covered <= 0.985


def test_four_subjects_are_too_few_however_many_nights_they_have():
    def nights(subjects):
        stages = np.arange(10) % 5
        return [
            ScoredNight(f"n{i}", f"s{i % subjects}", stages, np.eye(5)[stages]) for i in range(9)
        ]

    assert bootstrap.intervals(nights(4)) is None
    assert bootstrap.paired_difference(nights(4), nights(4))["kappa"]["interval"] is None
    assert bootstrap.intervals(nights(5))["kappa"] == [1, 1]
