import jax
import numpy as np
import pytest

from sleepjax.config.fields import TrainSpec
from sleepjax.devices import data_mesh
from sleepjax.storage.checkpoints import Progress
from sleepjax.training.optimizers import Clock
from sleepjax.training.step import StepInputs, init_state, init_variables, jitted_step, make_recipe
from sleepjax.training.validation import after_validation
from tests.tiny import tiny_config

WEIGHTS = np.array([1, 3, 1, 2, 1], np.float32)


def one_step(changes, batch):
    """The loss of a first step without dropout, and the variables that it began with."""
    config = tiny_config({"model.dropout": 0.0, **changes})
    recipe = make_recipe(config)
    variables = jax.device_get(init_variables(recipe.model, (4, 16, 1), 0))
    inputs = StepInputs(np.int32(0), WEIGHTS, Clock())
    step = jitted_step(recipe, data_mesh())
    _, result = step(init_state(recipe, variables), batch, inputs, np.zeros(1, bool))
    return float(result["loss"]), recipe.model, variables


def random_batch(rows, span):
    rng = np.random.default_rng(0)
    return {
        "signal": rng.normal(size=(rows, span, 16, 1)).astype(np.float32),
        "present": np.ones((rows, span), bool),
        "stages": rng.integers(-1, 5, size=(rows, span), dtype=np.int32),
    }


def test_shared_windows_get_the_weighted_loss_of_their_scored_centres():
    batch = random_batch(2, 9)
    fields = {"length": 3, "stride": 2, "shared": 4, "target": "centre"}
    loss, model, variables = one_step({f"sequence.{k}": v for k, v in fields.items()}, batch)

    @jax.jit
    def centres(signal, present):
        features, _ = model.apply(
            variables, signal, present, True, method="encode", mutable=["batch_stats"]
        )
        windows = [(features[:, i : i + 3], present[:, :3]) for i in (0, 2, 4, 6)]
        logits = [model.apply(variables, *w, True, method="classify")[:, 1] for w in windows]
        return jax.nn.log_softmax(jax.numpy.stack(logits, axis=1))

    stages = batch["stages"][:, 1::2]
    scored = stages >= 0
    log_p = np.asarray(centres(batch["signal"], batch["present"]))[scored, stages[scored]]
    assert not scored.all()
    assert loss == pytest.approx(-np.average(log_p, weights=WEIGHTS[stages[scored]]), rel=1e-5)


def test_early_stopping_and_the_best_step():
    spec, progress, stopped = TrainSpec(stop_patience=2), Progress(), []
    for step, (loss, kappa) in enumerate([(2, 0.1), (1, 0.3), (1.5, 0.5), (1.2, 0.4)], start=1):
        progress = Progress(**vars(progress) | {"step": step, "use_latest": False})
        progress = after_validation(progress, {"loss": loss, "kappa": kappa}, step, spec, True)
        stopped.append(progress.stopped_early)
    assert stopped == [False, False, False, True]
    assert (progress.chosen_step, progress.temperature) == (3, 3)
