"""Optimizers, losses and augmentations within the step, on a linear model."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import linen as nn

from sleepjax.config import base_config
from sleepjax.config.loading import with_overrides
from sleepjax.errors import InputError, InputWarning
from sleepjax.training import optimizers, step

RNG = np.random.default_rng(0)
BATCH = {
    "signal": RNG.normal(size=(2, 6, 16, 1)).astype(np.float32),
    "present": np.ones((2, 6), bool),
    "stages": RNG.integers(-1, 5, size=(2, 6), dtype=np.int32),
}
SCORED, WEIGHTS = BATCH["stages"] >= 0, np.arange(1, 6, dtype=np.float32)
PARAMS = {"out": {"kernel": RNG.normal(size=(16, 5)).astype(np.float32)}}


class Linear(nn.Module):
    @nn.compact
    def __call__(self, signal, present, train):
        return nn.Dense(5, use_bias=False, name="out")(signal[..., 0])


def stepper(fields):
    recipe = step.make_recipe(
        with_overrides(base_config("synthetic", Linear), {"sequence.length": 6, **fields})
    )
    inputs = step.StepInputs(np.int32(0), jnp.asarray(WEIGHTS), optimizers.Clock())

    def once(state):
        return step.train_step(state, BATCH, inputs, np.zeros(1, bool), recipe, True)

    return once, lambda: step.init_state(recipe, {"params": PARAMS})


def first_loss(fields):
    once, start = stepper(fields)
    return float(jax.jit(once)(start())[1]["loss"])


def plain_loss(params):
    logits = BATCH["signal"][..., 0] @ params["out"]["kernel"]
    each = optax.softmax_cross_entropy(logits, jax.nn.one_hot(BATCH["stages"], 5))
    return jnp.average(each, weights=WEIGHTS[BATCH["stages"]] * SCORED)


@pytest.mark.parametrize("name", ["adam", "adamw", "lamb", "lion"])
def test_an_optimizer_by_name_steps_as_optax_does(name):
    decay = {} if name == "adam" else {"weight_decay": 0.1}
    fields = {"optimizer": name, "learning_rate": 0.1, "schedule": "step", "decay_passes": 1}
    once, start = stepper({f"train.{k}": v for k, v in (fields | decay).items()})
    plain = getattr(optax, name)(0.1, **decay)
    updates, _ = plain.update(jax.grad(plain_loss)(PARAMS), plain.init(PARAMS), PARAMS)
    ours = jax.jit(once)(start())[0].variables["params"]["out"]["kernel"]
    np.testing.assert_allclose(
        ours, optax.apply_updates(PARAMS, updates)["out"]["kernel"], atol=1e-5
    )


def test_every_optimizer_of_optax_fits_the_step():
    names = [name for name in optimizers._by_name() if name in vars(optax)]
    assert len(names) > 20
    with pytest.raises(InputError, match="from a schedule alone.*l2_norm_clip"):
        stepper({"train.optimizer": "dpsgd"})[1]()
    for name in names:
        once, start = stepper({"train.optimizer": name})
        state = jax.eval_shape(start)
        assert jax.tree.structure(jax.eval_shape(once, state)[0]) == jax.tree.structure(state)


def test_an_own_loss_is_masked_weighted_and_averaged():
    own = optax.softmax_cross_entropy_with_integer_labels
    assert not SCORED.all()
    assert first_loss({"train.loss": own}) == pytest.approx(float(plain_loss(PARAMS)), rel=1e-5)
    total = first_loss({"train.loss": lambda logits, stages, weights: weights.sum()})
    assert total == pytest.approx(WEIGHTS[BATCH["stages"][SCORED]].sum())
    with pytest.raises(InputError, match="a value for each epoch"):
        first_loss({"train.loss": lambda logits, stages: logits.mean()})


def test_augmentation_acts_inside_the_step_and_anew_in_each():
    once, start = stepper({"augment.gain": 1.0})
    losses = [jax.jit(once)(replace(start(), step=jnp.int32(k)))[1]["loss"] for k in (0, 1, 0)]
    assert losses[0] == losses[2] and abs(losses[0] - losses[1]) > 0.01
    assert abs(losses[0] - plain_loss(PARAMS)) > 0.01
    silent = first_loss({"augment.function": lambda key, b: {**b, "signal": 0 * b["signal"]}})
    assert silent == pytest.approx(np.log(5))


def test_a_field_that_the_optimizer_ignores_is_named():
    spec = replace(step.TrainSpec(), optimizer="rmsprop", weight_decay=0.1)
    with pytest.warns(InputWarning, match="train.weight_decay has no effect"):
        optimizers.warn_of_unused_fields(spec)
