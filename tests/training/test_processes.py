"""One run on 1, 2 and 8 devices and on 2 processes, and what happens when a process fails."""

import functools
import signal
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from sleepjax.devices import from_leader
from sleepjax.storage.checkpoints import read_checkpoint
from sleepjax.storage.history import read_history
from sleepjax.storage.results import read_results
from sleepjax.training import loop
from sleepjax.training.step import train_step
from tests.training.children import (
    Child,
    after_step,
    once_saved,
    outcome,
    pair,
    saved_steps,
    train,
    train_args,
)

# Dropout and batch norm are on. Under Adam, rounding would move the biases before a batch norm.
# Two test nights give each process one.
RECIPE = {"train.optimizer": "sgd", "train.learning_rate": 0.01, "data.simulated_subjects": 5}
# For faults. The validation score falls in the last pass, so the best weights are not the latest.
SMALL = RECIPE | {"model.name": "small", "train.learning_rate": 0.3, "train.keep_best": "kappa"}


def record_batches(folder):
    """Has each device's part of each batch written to `folder`, as STEP-FIRST_ROW.npz."""
    batches = loop.batches

    def record(step, batch):
        for i, shard in enumerate(batch["signal"].addressable_shards):
            parts = {name: x.addressable_data(i) for name, x in batch.items()}
            np.savez(folder / f"{step:02}-{shard.index[0].start or 0}.npz", **parts)
        return batch

    @contextmanager
    def recorded(sampler, steps, mesh):
        with batches(sampler, steps, mesh) as iterator:
            yield map(record, steps, iterator)

    folder.mkdir(exist_ok=True)
    loop.batches = recorded


def run_on(folder, devices):
    """A run in `folder / "run"`, by one process for each number of `devices`."""
    args = train_args(folder / "run", RECIPE)
    setup = functools.partial(record_batches, folder / "batches")
    if len(devices) == 1:
        children = [Child(args, devices[0], setup)]
    else:
        children = pair(args, devices, (setup, setup))
    assert [child.finish().status for child in children] == [0] * len(devices), children[0].err
    return children


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    run_on(folder := tmp_path_factory.mktemp("alone"), [1])
    return folder


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("unbroken")
    assert [child.finish().status for child in pair(train_args(workdir, SMALL))] == [0, 0]
    return workdir


def assert_close(workdir, expected):
    def figures(run):
        checkpoint, nights = read_checkpoint(run), read_results(run)[1]
        return {
            "history": [row | {"elapsed_s": 0} for row in read_history(run)],
            "arrays": [checkpoint.latest, checkpoint.best],
            "logits": [np.log(n.probabilities) * checkpoint.progress.temperature for n in nights],
        }

    found, wanted = figures(workdir), figures(expected)
    for name, atol in {"history": 1e-4, "arrays": 1e-4, "logits": 2e-2}.items():
        close = functools.partial(np.testing.assert_allclose, rtol=1e-4, atol=atol, err_msg=name)
        jax.tree.map(close, found[name], wanted[name])


def assert_same_batches(folder, expected, devices):
    parts, wholes = (
        [dict(np.load(path)) for path in sorted(f.glob("batches/*"))] for f in (folder, expected)
    )
    assert wholes and len(parts) == devices * len(wholes)
    for name in ("signal", "present", "stages"):
        np.testing.assert_array_equal(*(np.vstack([b[name] for b in x]) for x in (parts, wholes)))


@pytest.mark.parametrize("devices", [2, pytest.param(8, marks=pytest.mark.slow)])
def test_devices_train_as_one_does(alone, tmp_path, devices):
    (child,) = run_on(tmp_path, [devices])
    assert f"on {devices} × cpu:" in child.err
    assert_same_batches(tmp_path, alone, devices)
    assert_close(tmp_path / "run", alone / "run")


def test_processes_train_as_one_does_and_only_the_first_prints(alone, tmp_path):
    first, second = run_on(tmp_path, [2, 2])
    assert "on 4 × cpu in 2 processes" in first.err and "kappa" in first.out
    assert "kappa" not in second.out and second.err == ""
    assert_same_batches(tmp_path, alone, 4)
    assert_close(tmp_path / "run", alone / "run")


def installed_elsewhere():
    """Gives this process other Python stacks than its peer's."""
    for function in (train_step, loop.fit, from_leader.__wrapped__):
        function.__code__ = function.__code__.replace(co_filename="/elsewhere/module.py")


def test_a_signal_to_one_process_saves_and_stops_both(unbroken, tmp_path):
    args, progress = train_args(tmp_path, SMALL), read_checkpoint(unbroken).progress
    step = progress.step - 4
    assert progress.best_step <= step  # The second process must get the best weights on resuming.
    children = pair(args, setups=(None, after_step(step, signal.raise_signal, signal.SIGTERM)))
    assert [child.finish().status for child in children] == [143, 143]
    assert saved_steps(tmp_path)[-1] == step + 2  # The request is read a step late.
    setups, eager = (None, installed_elsewhere), ["--import", "tests.training.eager"]
    children = pair([*args, *eager], setups=setups)
    assert [child.finish().status for child in children] == [0, 0]
    assert outcome(tmp_path) == outcome(unbroken)


def lose_a_process(workdir, lost, how):
    """Returns the other process, once it has ended."""
    setups = [None, None]
    setups[lost] = after_step(5, once_saved, workdir, 4, signal.raise_signal, how)
    children = pair([*train_args(workdir, SMALL), "--peer-timeout", 5], setups=setups)
    try:
        survivor = children[1 - lost].finish()
    finally:
        children[lost].process.kill()
        children[lost].finish()
    assert survivor.status != 0 and saved_steps(workdir) == [4]
    return survivor


def test_a_killed_peer_ends_the_run_which_goes_on_with_other_devices(unbroken, tmp_path):
    assert "another process of the run has ended" in lose_a_process(tmp_path, 1, signal.SIGKILL).err
    assert "on 4 × cpu: steps 5 to" in train(tmp_path, SMALL, devices=4).err
    assert_close(tmp_path, unbroken)


@pytest.mark.parametrize("lost", [0, 1])
def test_a_peer_that_falls_silent_ends_the_run(tmp_path, lost):
    assert "heartbeat" in lose_a_process(tmp_path, lost, signal.SIGSTOP).err.lower()


def test_a_peer_that_is_alive_but_stuck_ends_the_run(unbroken, tmp_path):
    args = [*train_args(tmp_path, SMALL), "--stall-timeout", 100]
    setups = after_step(5, make_time_fly), after_step(5, time.sleep, 600)
    waiter, stuck = pair(args, setups=setups)
    try:
        assert waiter.finish().status == 1 and "another process seems stuck" in waiter.errors[0]
    finally:
        stuck.process.kill()
        stuck.finish()


def make_time_fly():
    sys.modules["sleepjax.devices"].time = SimpleNamespace(monotonic=lambda: 50 * time.monotonic())


@pytest.mark.parametrize(
    ("devices", "second_args", "message"),
    [
        ((1, 1), ["--config.seed=1"], "error: the processes do not all have the same config."),
        ((1, 1), ["--config.train.batch_size=0"], "error: process 1: train.batch_size is 0"),
        ((1, 3), [], "error: the processes have [1, 3] devices."),
    ],
)
def test_processes_that_differ_are_refused(tmp_path, devices, second_args, message):
    args = [*train_args(tmp_path, SMALL), "--peer-timeout=10"]
    children = pair(args, devices, second_args=second_args)
    assert children[0].finish().status != 0 and children[1].finish().status == 2
    assert sum(e.startswith(message) for child in children for e in child.errors) == 1
    assert not list(tmp_path.iterdir())
