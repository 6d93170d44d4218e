"""Every model's step on 8 devices, and the step's switches for large runs."""

import functools
import math
import re
from contextlib import ExitStack
from dataclasses import replace

import jax
import numpy as np
import pytest

from sleepjax.config.loading import load_config
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.devices import data_mesh, place, split_by_batch
from sleepjax.models import MODELS, build_model
from sleepjax.models.contract import variable_shapes
from sleepjax.pipeline.loader import read_batch
from sleepjax.pipeline.sampling import make_sampler
from sleepjax.pipeline.splits import make_split
from sleepjax.storage.history import read_history
from sleepjax.training import loop
from sleepjax.training.optimizers import Clock
from sleepjax.training.start import starting_point
from sleepjax.training.step import StepInputs, jitted_step, make_recipe, train_step
from tests.models.cases import TINY
from tests.training.children import on_devices

ROWS = 13  # On each device. No layer's size is a multiple of 13, so it marks a batch axis.
QUICK = ("resnet_se_lstm", "cnn_lstm", "spectral_gru")
FIELDS = {
    "data.simulated_subjects": 1,
    "data.simulated_hours": 0.5,
    "data.first_seconds": 2,
    "split.folds": 0,
    "split.validation": 0,
    "sequence.test_stride": 0,
    "sequence.shared": 1,
    "train.batch_size": 8 * ROWS,
    "train.max_steps": 2,
}
INPUTS = StepInputs(np.int32(0), np.arange(1, 6, dtype=np.float32), Clock())


def begin(name, workdir, changes, **model):
    """A model's own recipe at a tiny size. Its weights are noise: initialisers compile slowly."""
    config = load_config(f"{name}:synthetic", FIELDS | changes)
    windows = replace(config.sequence, length=min(config.sequence.length, 3))
    config = replace(config, model=TINY[name] | model, sequence=windows)
    split = make_split(prepare(config.data, config.preprocessing).nights, config)
    shape, rng = split.train[0].shape, np.random.default_rng(0)
    variables = jax.tree.map(
        lambda x: rng.normal(0, 0.1, x.shape).astype(x.dtype),
        variable_shapes(build_model(config.model), (3, *shape)),
    )
    start = starting_point(config, shape, variables, workdir, data_mesh())
    return make_sampler(split.train, config), split, start


def sharded(name, workdir):
    """Trains for two steps, and describes what was compiled."""
    sampler, split, start = begin(name, workdir, {})
    recipe, mesh = make_recipe(sampler.config), data_mesh()
    state = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding), start[0]
    )
    compiled = []

    def note(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            compiled.append(details["fun_name"])

    jax.monitoring.register_event_duration_secs_listener(note)
    assert loop.fit(sampler, split, start, workdir).progress.step == 2
    jax.monitoring.unregister_event_duration_listener(note)
    batch, stop = place((read_batch(sampler, 0), np.zeros(8, bool)), split_by_batch(mesh))
    step = jitted_step(recipe, mesh)
    exported = jax.export.export(step, platforms=["cuda", "tpu"])(state, batch, INPUTS, stop)
    if (augment := sampler.config.augment).excerpt:  # A graft takes epochs from another row.
        plain = replace(sampler.config, augment=replace(augment, excerpt=0))
        step = jitted_step(make_recipe(plain), mesh)
    text = step.lower(state, batch, INPUTS, stop).compile().as_text()
    scatters = re.findall(r"stablehlo\.\w*scatter", exported.mlir_module())
    return (
        compiled,
        (exported.platforms, exported.nr_devices, scatters),
        text,
        batch["signal"].shape[1],
    )


@pytest.fixture(scope="module")
def eight_devices():
    with on_devices(8) as executor:
        yield executor


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in MODELS]
)
def test_the_step_stays_sharded(name, eight_devices, tmp_path):
    compiled, exported, text, epochs = eight_devices.submit(sharded, name, tmp_path).result()
    # A GPU would refuse or serialise a scatter under train.deterministic.
    assert len(compiled) == 1 and exported == (("cuda", "tpu"), 8, [])
    # Each device gets its own rows. Only sums cross between devices, and none has a batch axis.
    assert re.search(rf"f32\[{ROWS},{epochs},[\d,]+\]\S* parameter", text)
    crossing = re.findall(r"= (.*?) (all-[a-z-]+|collective-[a-z-]+|reduce-scatter)\(", text)
    assert {operation for _, operation in crossing} == {"all-reduce"}
    shapes = re.findall(r"\[([\d,]+)\]", " ".join(result for result, _ in crossing))
    assert not [shape for shape in shapes if math.prod(map(int, shape.split(","))) % ROWS == 0]


def losses(name, workdir):
    """Of three steps with the config's own batch size, dropout, augmentation and optimizer."""
    changes = {"train.batch_size": load_config(name).train.batch_size, "train.max_steps": 3}
    workdir.mkdir()
    loop.fit(*begin(name, workdir, changes | {"train.log_every": 1}), workdir)
    return [row["loss"] for row in read_history(workdir)]


@pytest.fixture(scope="module")
def executors(eight_devices):
    with ExitStack() as stack:
        yield {n: stack.enter_context(on_devices(n)) for n in (1, 2, 4)} | {8: eight_devices}


@pytest.mark.parametrize(
    ("name", "counts"),
    [("cnn_lstm", [8]), *(pytest.param(n, [2, 4, 8], marks=pytest.mark.slow) for n in MODELS)],
)
def test_a_shipped_config_has_the_same_losses_on_any_devices(name, counts, executors, tmp_path):
    first, *others = (
        executors[n].submit(losses, name, tmp_path / str(n)).result() for n in (1, *counts)
    )
    assert len(first) == 3
    np.testing.assert_allclose(others, [first] * len(counts), rtol=1e-3)


@pytest.fixture(scope="module")
def one_step(tmp_path_factory):
    """The loss and the update of a step of plain SGD, without dropout, under a changed recipe."""
    changes = {"train.optimizer": "sgd", "train.batch_size": 8, "data.first_seconds": 1}
    workdir = tmp_path_factory.mktemp("step")
    sampler, _, (state, *_) = begin("resnet_se_lstm", workdir, changes, dropout=0.0, width=0.125)
    batch, recipe = read_batch(sampler, 0), make_recipe(sampler.config)
    # Both parts of the batch get the same signals, and so the same batch statistics.
    batch["signal"] = batch["signal"][::2].repeat(2, axis=0)
    batch["stages"][1] = -1

    def run(unroll=True, **fields):
        changed = replace(recipe, train=replace(recipe.train, **fields))
        step = jax.jit(functools.partial(train_step, recipe=changed, unroll=unroll))
        arguments = state, batch, INPUTS, np.zeros(1, bool)
        new, result = step(*arguments)
        assert jax.tree.map(lambda x: x.dtype, new) == jax.tree.map(lambda x: x.dtype, state)
        gradient = np.concatenate([np.ravel(x) for x in jax.tree.leaves(new.optimizer["moments"])])
        exported = jax.export.export(step, platforms=["cuda", "tpu"])(*arguments)
        return float(result["loss"]), gradient, exported.mlir_module()

    return run, run()


def test_accumulated_gradients_are_those_of_the_whole_batch(one_step):
    run, (loss, gradient, _) = one_step
    for unroll in (True, False):  # As on a CPU, and as on an accelerator.
        parts_loss, parts_gradient, _ = run(unroll, accumulate=2)
        assert parts_loss == pytest.approx(loss, rel=1e-5)
        assert np.linalg.norm(parts_gradient - gradient) < 1e-4 * np.linalg.norm(gradient)


def test_bfloat16_computes_in_bfloat16_and_keeps_float32_state(one_step):
    run, (loss, gradient, _) = one_step
    low_loss, low_gradient, text = run(precision="bfloat16")
    products = re.findall(r"stablehlo\.convolution.*x(\w+)>", text)
    assert set(products) == {"bf16"}
    assert low_loss == pytest.approx(loss, rel=0.02)
    assert np.linalg.norm(low_gradient - gradient) < 0.1 * np.linalg.norm(gradient)
