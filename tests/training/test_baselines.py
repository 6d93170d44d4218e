"""The baselines' loss, optimizers and augmentation, and that a run of theirs needs no import."""

import json
import subprocess
import sys

import jax
import numpy as np
import pytest

from sleepjax.config.loading import load_config
from sleepjax.pipeline.augmentation import time_shift
from sleepjax.training.losses import summed_loss
from sleepjax.training.optimizers import Clock, learning_rate, make_optimizer
from tests.models.cases import BASELINES
from tests.tiny import tiny_flags, write_nights


def test_dice_by_hand_ignores_unscored_epochs_and_empty_windows():
    stages = np.array([[0, 0, 2, -1], [-1] * 4])
    logits = 100.0 * np.eye(5)[[[0, 2, 2, 4], [1] * 4]]
    loss = summed_loss(logits, stages, np.ones(5), load_config("u_time").train) / 3
    assert loss == pytest.approx(1 - (3 / 4 + 1 + 3 / 4 + 1 + 1) / 5)


def test_deepsleepnet_slows_its_encoder_after_a_third_of_the_run():
    spec, params = load_config("deepsleepnet").train, {"encoder_coarse": 0.0, "output": 0.0}
    optimizer = make_optimizer(spec, learning_rate(spec, Clock()), total_steps=3)
    state, rates = optimizer.init(params), []
    for _ in range(2):
        updates, state = optimizer.update(dict.fromkeys(params, np.float32(-1)), state, params)
        rates += updates.values()
    np.testing.assert_allclose(rates, [1e-4, 1e-4, 1e-6, 1e-4], rtol=1e-3)


def test_attnsleep_lowers_the_configs_rate_once():
    spec = load_config("attnsleep", {"train.learning_rate": 0.5}).train
    rate = learning_rate(spec, Clock(total_steps=100))
    np.testing.assert_allclose([rate(step) for step in (9, 10, 99)], [0.5, 0.05, 0.05])


def test_a_time_shift_moves_each_window_as_one_by_up_to_a_tenth_of_an_epoch():
    signal = np.tile(np.arange(1.0, 61).reshape(1, 3, 20, 1), (64, 1, 1, 1))
    moved = np.reshape(time_shift(jax.random.key(0), {"signal": signal})["signal"], (64, 60))
    shifts = moved[:, 30] - 31
    assert set(shifts.tolist()) == {-2, -1, 0, 1, 2}
    expected = np.arange(1, 61) + shifts[:, None]
    np.testing.assert_array_equal(moved, np.where((expected > 0) & (expected <= 60), expected, 0))


@pytest.mark.slow
@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_resumes_and_a_new_process_scores_with_it(name, tmp_path, cli):
    flags = "--config", name, *tiny_flags({"model.width": 0.05})[2:], "--workdir", tmp_path / "run"
    for steps in (1, 2):
        assert cli("train", *flags, f"--config.train.max_steps={steps}")[0] == 0
    assert json.loads((tmp_path / "run/evaluation/metrics.json").read_text())["step"] == 2
    night, output = write_nights(tmp_path, {"a": 9}) / "a.npz", tmp_path / "a.csv"
    arguments = "predict", night, "--model", tmp_path / "run", "--output", output
    subprocess.run([sys.executable, "-m", "sleepjax", *arguments], check=True)
    assert len(output.read_text().splitlines()) == 10
