import numpy as np
import pytest

from sleepjax.models.familiarity import MEMORY, Memory, strangeness

PRESENT = np.ones(700, bool)


def night(seed):
    """Frames that vary by 1 around epochs that vary by 1."""
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(700, 1, 8)) + rng.normal(size=(700, 9, 8))).astype(np.float32)


@pytest.fixture(scope="module")
def variables():
    _, state = Memory().apply({}, night(0)[None], PRESENT[None], True, mutable=["batch_stats"])
    return {"batch_stats": {MEMORY: state["batch_stats"]}}


def test_another_night_is_familiar_at_any_level_and_whatever_its_absent_epochs_hold(variables):
    signal, present = night(1) + 5, np.arange(700) > 99
    signal[~present] = np.nan
    assert 0 < strangeness(variables, signal, present) < 0.2


def test_a_new_peak_and_steady_noise_are_strange(variables):
    assert strangeness(variables, night(1) + 7 * np.eye(8)[3], PRESENT) > 1
    assert strangeness(variables, np.random.default_rng(0).normal(size=(700, 9, 8)), PRESENT) > 1


def test_nothing_is_strange_to_a_model_without_a_memory():
    assert strangeness({"params": {}}, 100 * night(0), PRESENT) == 0
