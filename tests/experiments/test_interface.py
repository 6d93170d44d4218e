"""The Python interface, as from a notebook."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import grain
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import linen as nn

import sleepjax
from sleepjax.config import base_config
from sleepjax.datasets import Cohort, Night
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.storage.checkpoints import saved_steps
from sleepjax.storage.history import read_history
from sleepjax.training import stepping
from tests.tiny import CONFIG, FIELDS


def simulated(shuffled):
    def read(number):
        night = simulate_night(number, 2.0)
        stages = np.asarray(night.stages)
        return night.recording, np.random.default_rng(0).permutation(stages) if shuffled else stages

    nights = [Night(f"n{i}", f"n{i}", (), lambda i=i: read(i)) for i in range(8)]
    return Cohort(lambda spec: nights, simulated=True)


def own_config(cohort):
    class Bands(nn.Module):  # No module lists it, as if it came from a cell.
        @nn.compact
        def __call__(self, signal, present, train):
            power = jnp.abs(jnp.fft.rfft(signal[..., 0]))[..., :150].reshape(*present.shape, 30, 5)
            return nn.Dense(5)(nn.relu(nn.Dense(16)(jnp.log(power.mean(-1) + 1e-3) - 1)))

    config = base_config(cohort, Bands)
    config.data.first_seconds, config.split.folds, config.sequence.length = 5.0, 4, 4
    config.train.update(passes=40, learning_rate=0.02, keep_checkpoints=0, checkpoint_every=200)
    config.train.validate_every, config.preprocessing.scaling = 10, "robust"
    return config


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    config, workdir = own_config(simulated(False)), tmp_path_factory.mktemp("learned")
    with ThreadPoolExecutor(1) as pool:
        return config, workdir, pool.submit(sleepjax.train, config, workdir).result()


def test_the_trainer_learns_what_shuffled_labels_cannot_teach(learned, tmp_path):
    config, workdir, model = learned
    assert model.metrics["kappa"] > 0.5 and read_history(workdir)[-1]["accuracy"] > 0.6
    misled = sleepjax.train(own_config(simulated(True)), tmp_path)
    scores = sleepjax.evaluate(misled, config.data.name, data={"subjects": ["n0", "n4"]})
    assert scores["kappa"] < 0.5 and misled.metrics["kappa"] < 0.2


def test_train_returns_what_load_does(learned, tmp_path):
    _, workdir, model = learned
    stored = json.loads((workdir / "evaluation/metrics.json").read_text())
    assert model.metrics == sleepjax.load(workdir).metrics == sleepjax.evaluate(model) == stored
    model.export(tmp_path)
    exported, night = sleepjax.load(tmp_path), simulate_night(7, 0.25).recording
    assert exported.metrics["kappa"] == stored["kappa"]
    logits = exported.logits(night)
    np.testing.assert_allclose(
        jax.nn.softmax(logits), model.predict(night).probabilities, atol=1e-6
    )
    assert model.embed(night).shape == (30, 16)


def test_any_kept_checkpoint_is_evaluated_beside_the_runs_own_results(learned, tmp_path, cli):
    workdir = shutil.copytree(learned[1], tmp_path / "run")
    last, own = read_history(workdir)[-1]["step"], (workdir / "evaluation/metrics.json").read_text()
    assert saved_steps(workdir) == [last, 600, 400, 200]
    for which, step in {"200": 200, "latest": last}.items():
        assert cli("evaluate", workdir, "--checkpoint", which)[0] == 0
        assert (
            json.loads((workdir / f"evaluation-{which}/metrics.json").read_text())["step"] == step
        )
    assert (workdir / "evaluation/metrics.json").read_text() == own
    early, late = (
        sleepjax.load(workdir, k).variables["params"]["Dense_0"] for k in (200, "latest")
    )
    assert not np.allclose(early["kernel"], late["kernel"])
    assert "Choose from: best, latest, 200" in cli("evaluate", workdir, "--checkpoint", 51)[2]


def test_a_part_that_changes_between_two_calls_is_traced_anew(learned, tmp_path):
    config, scale = own_config(learned[0].data.name), [1.0]
    config.train.max_steps, config.split.folds, config.split.validation = 1, 0, 0.0
    config.train.optimizer = optax.sgd(0.1)
    config.train.learning_rate = 1e-3
    config.train.loss = lambda logits, stages: scale[0] + 0 * logits[..., 0]
    for scale[0] in (1.0, 2.0):
        assert sleepjax.train(config, tmp_path / str(scale)).metrics is None
        (row,) = read_history(tmp_path / str(scale))
        assert row["loss"] == scale[0] and "learning_rate" not in row


def test_the_data_source_holds_each_test_epoch_once_and_feeds_grain(tiny_run):
    config, model = sleepjax.get_config(CONFIG, FIELDS), sleepjax.load(tiny_run)
    source = sleepjax.data_source(config, "test")
    batch = grain.MapDataset.source(source).batch(len(source))[0]
    assert batch["signal"].shape == (15, 4, 100, 1) and len(list(source)) == 15
    logits = jax.jit(model.module.apply, static_argnums=3)(
        model.variables, batch["signal"], batch["present"], False
    )
    right = (logits.argmax(-1) == batch["stages"])[batch["stages"] >= 0]
    assert (len(right), right.mean()) == pytest.approx(
        (model.metrics["epochs"], model.metrics["accuracy"])
    )
    assert len(sleepjax.data_source(config, "train")) == 30


def test_no_step_waits_for_the_one_before(learned, tmp_path, monkeypatch):
    events, step, to_host = [], stepping.jitted_step, stepping.to_host

    def watched(*arguments):
        return lambda *inputs: (events.append("start"), step(*arguments)(*inputs))[1]

    monkeypatch.setattr(stepping, "jitted_step", watched)
    monkeypatch.setattr(stepping, "to_host", lambda x: (events.append("read"), to_host(x))[1])
    config = own_config(learned[0].data.name)
    config.train.max_steps, config.train.log_every = 5, 1
    sleepjax.train(config, tmp_path)
    assert events == ["start", *["start", "read"] * 4, "read"]
    assert [row["step"] for row in read_history(tmp_path)] == [1, 2, 3, 4, 5]
