"""What every model promises, checked on every variant in `cases.TINY`."""

import dataclasses
import re
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen as nn
from flax.traverse_util import flatten_dict, unflatten_dict

from sleepjax.models import MODELS, build_model
from sleepjax.models.contract import EpochwiseModel, is_encoder, training_logits
from tests.models.cases import TINY
from tests.models.tools import noise, quick_jit, random_variables

# Two channels of 5-s epochs at 100 Hz. An offset for each epoch tells them apart.
SIGNAL = noise(2, 4, 500, 2) / 2 + noise(2, 4, 1, 2, seed=2)
PRESENT = np.array([[True, True, True, True], [True, False, True, True]])
STAGES = np.array([[0, 1, 2, 3], [4, 0, 1, 2]])


def _training_mode(model):
    """The model's logits and new batch statistics in training, without dropout."""
    fields = [field.name for field in dataclasses.fields(model)]
    model = model.clone(**{name: 0.0 for name in fields if "dropout" in name})
    apply = quick_jit(partial(model.apply, train=True, mutable=["batch_stats"]))
    return lambda *inputs: jax.device_get(apply(*inputs))


@pytest.fixture(scope="module", params=TINY)
def case(request):
    """A variant, and its one compiled gradient, in inference mode."""
    model = build_model(TINY[request.param])
    if request.param in MODELS:
        init = quick_jit(partial(model.init, train=False))
        variables = jax.device_get(init(jax.random.key(0), SIGNAL, PRESENT))
    else:  # Initialisers are slow to compile, and a model's variants share them.
        variables = random_variables(model, SIGNAL, PRESENT, False)
    train = _training_mode(model)
    for _ in range(20):  # Until batch norm has seen data, a deep ResNet's activations explode.
        variables |= train(variables, SIGNAL, PRESENT)[1]

    def loss(params, signal, present):
        logits, state = model.apply(
            {**variables, "params": params},
            *(signal, present, False),
            mutable=["members"],
            capture_intermediates=lambda module, method: module.path == () and method == "encode",
        )
        # As in the train step, each member of an ensemble has a loss of its own.
        (members,) = jax.tree.leaves(state.get("members", logits[None]))
        losses = -(jax.nn.log_softmax(members) * np.eye(5)[STAGES]).sum(-1).mean(0)
        return losses.mean(where=present), (logits, state.get("intermediates"))

    gradient = quick_jit(jax.value_and_grad(loss, has_aux=True))

    def run(params=variables["params"], signal=SIGNAL, present=PRESENT):
        (value, (logits, seen)), grads = jax.device_get(gradient(params, signal, present))
        return SimpleNamespace(loss=value, logits=logits, seen=seen, grads=grads)

    return SimpleNamespace(model=model, variables=variables, run=run, train=train)


def test_every_registered_model_has_a_case():
    assert {section["name"] for section in TINY.values()} == set(MODELS)


@pytest.mark.parametrize(
    ("rate_hz", "seconds", "channels", "epochs"), [(125, 30, 1, 1), (128, 5, 5, 3)]
)
def test_any_rate_epoch_length_and_channel_count(case, rate_hz, seconds, channels, epochs):
    logits, _ = jax.eval_shape(
        partial(case.model.init_with_output, train=True),
        jax.random.key(0),
        jax.ShapeDtypeStruct((2, epochs, rate_hz * seconds, channels), np.float32),
        np.ones((2, epochs), bool),
    )
    assert logits.shape == (2, epochs, 5)


def test_the_same_weights_serve_200_hz_and_compute_in_bfloat16(case):
    def apply(params, signal):
        params, signal = jax.tree.map(lambda x: x.astype(jnp.bfloat16), (params, signal))
        variables = {**case.variables, "params": params}
        options = {"rngs": {"dropout": jax.random.key(0)}, "mutable": ["batch_stats"]}
        return case.model.apply(variables, signal, PRESENT, True, **options)

    signal = jax.ShapeDtypeStruct((2, 4, 200 * 30, 2), np.float32)
    logits, state = jax.eval_shape(apply, case.variables["params"], signal)
    assert (logits.shape, logits.dtype) == ((2, 4, 5), jnp.bfloat16)
    assert all(leaf.dtype == np.float32 for leaf in jax.tree.leaves(state))


@pytest.mark.slow  # test_sharding.py has each model's own recipe.
def test_the_gradient_needs_no_scatter_which_a_deterministic_gpu_would_serialise(case):
    def total(params):
        variables, key = {**case.variables, "params": params}, jax.random.key(0)
        return training_logits(case.model, variables, SIGNAL, PRESENT, key)[0].sum()

    traced = jax.jit(jax.grad(total)).trace(case.variables["params"])
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.findall(r"stablehlo\.\w*scatter", text)


def test_layers_are_named_and_some_but_not_all_are_the_encoder(case):
    paths = list(flatten_dict(case.variables["params"]))
    assert not [name for path in paths for name in path if re.fullmatch(r"_?[A-Z].*_\d+", name)]
    encoder = {path[0] for path in paths if path[0].startswith("encoder")}
    assert encoder and encoder != {path[0] for path in paths}


def test_every_parameter_gets_a_finite_gradient(case):
    grads = flatten_dict(case.run().grads, sep="/")
    assert not [name for name, grad in grads.items() if not np.isfinite(grad).all()]
    assert not [name for name, grad in grads.items() if not grad.any()]


@pytest.mark.parametrize("content", [np.nan, 1e6])
def test_the_content_of_absent_epochs_changes_no_prediction_or_gradient(case, content):
    clean = case.run()
    spoilt = case.run(signal=np.where(PRESENT[..., None, None], SIGNAL, np.float32(content)))
    assert np.isfinite(spoilt.logits).all()
    np.testing.assert_array_equal(spoilt.logits[PRESENT], clean.logits[PRESENT])
    jax.tree.map(np.testing.assert_array_equal, spoilt.grads, clean.grads)


def test_padding_changes_neither_logits_nor_batch_statistics_in_training(case):
    logits, state = case.train(case.variables, SIGNAL, PRESENT)
    signal = np.pad(SIGNAL, ((0, 1), (0, 3), (0, 0), (0, 0)), constant_values=np.nan)
    padded, padded_state = case.train(case.variables, signal, np.pad(PRESENT, ((0, 1), (0, 3))))
    assert np.isfinite(padded).all()
    close = partial(np.testing.assert_allclose, atol=1e-3)
    close(padded[:2, :4][PRESENT], logits[PRESENT])
    jax.tree.map(close, padded_state, state)


def test_sequences_are_independent_and_so_are_encoded_epochs(case):
    first = case.run()
    signal = SIGNAL.copy()
    signal[0, 1] = noise(500, 2, seed=1)
    second = case.run(signal=signal)
    assert not np.allclose(second.logits[0, 1], first.logits[0, 1], atol=1e-7, rtol=0)
    np.testing.assert_array_equal(second.logits[1], first.logits[1])
    if isinstance(case.model, EpochwiseModel):
        changed = (second.seen["encode"][0] != first.seen["encode"][0]).any(-1)
        assert np.argwhere(changed).tolist() == [[0, 1]]


def test_a_frozen_encoder_trains_as_it_is_scored(case):
    """In training, no layer of it reads or changes batch statistics, or draws a dropout mask."""
    modes = []

    def watch(call, args, kwargs, context):
        if is_encoder("/".join(context.module.path)) and context.method_name == "__call__":
            stats = context.module.variables.get("batch_stats", {})
            before, output = jax.tree.leaves(stats), call(*args, **kwargs)
            after = jax.tree.leaves(context.module.variables.get("batch_stats", {}))
            modes.append(all(x is y for x, y in zip(before, after, strict=True)))
            if isinstance(context.module, nn.Dropout):
                modes.append(output is args[0])
            return output
        return call(*args, **kwargs)

    def trace(frozen):
        modes.clear()
        with nn.intercept_methods(watch):
            training_logits(
                case.model, case.variables, SIGNAL, PRESENT, jax.random.key(0), frozen=frozen
            )

    jax.eval_shape(lambda: trace(True))
    assert modes and all(modes)
    if any(map(is_encoder, case.variables.get("batch_stats", ()))):
        jax.eval_shape(lambda: trace(False))
        assert not all(modes)


def test_it_overfits_one_batch(case):
    params = flatten_dict(case.variables["params"], sep="/")
    mean, square = dict.fromkeys(params, 0), dict.fromkeys(params, 0)
    for _ in range(400):  # Adam, in NumPy, which needs no compiling.
        result = case.run(unflatten_dict(params, sep="/"))
        if result.loss < 0.05:
            break
        for name, grad in flatten_dict(result.grads, sep="/").items():
            mean[name] = 0.9 * mean[name] + 0.1 * grad
            square[name] = 0.99 * square[name] + 0.01 * grad**2
            # With batch norm held still, only small steps keep a deep encoder in range.
            rate = 3e-4 if name.startswith("encoder") else 2e-2
            params[name] = params[name] - rate * mean[name] / (np.sqrt(square[name]) + 1e-8)
    assert result.loss < 0.05
    np.testing.assert_array_equal(result.logits.argmax(-1)[PRESENT], STAGES[PRESENT])
