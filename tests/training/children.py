"""Runs the command in real processes, which are forked after the imports to save their time."""

import functools
import json
import multiprocessing
import os
import re
import signal
import socket
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn

from sleepjax.cli import main
from sleepjax.models import MODELS
from sleepjax.models.layers import BatchNorm
from sleepjax.storage.checkpoints import read_checkpoint
from sleepjax.storage.history import read_history
from tests.tiny import tiny_flags

PATIENCE_S = 300  # Only a hang takes this long.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "sleepjax.experiments.run",
        "sleepjax.reports.pages.run_page",
        "tensorboardX",
        "tests.training.children",
    ]
)


class Small(MODELS["resnet_se_lstm"]):
    """Batch norm and dropout, and little else to compile: for tests of the loop, not the step."""

    @nn.compact
    def encode(self, signal, present, train):
        x = nn.Dense(8, name="encoder")(jnp.abs(signal[:, :, ::10, 0]))
        return nn.relu(BatchNorm(name="encoder_norm")(x, present, train))

    @nn.compact
    def classify(self, features, present, train):
        return nn.Dense(5, name="output")(nn.Dropout(0.2)(features, not train))


class Child:
    """`sleepjax ARGS`, with `devices` CPU devices. `setup` runs in the child before the command."""

    def __init__(self, args, devices=1, setup=None):
        self._output = tempfile.TemporaryDirectory()
        arguments = [str(arg) for arg in args], devices, setup, dict(os.environ), self._output.name
        self.process = _CONTEXT.Process(target=_main, args=arguments, daemon=True)
        self.process.start()

    def finish(self):
        """Waits for the end. `status` is negative after a signal."""
        self.process.join(PATIENCE_S)
        self.status = self.process.exitcode
        self.process.kill()
        self.out, self.err = (Path(self._output.name, name).read_text() for name in "12")
        self._output.cleanup()
        assert self.status is not None, f"it hangs: {self.err}"
        self.errors = [line for line in self.err.splitlines() if line.startswith("error:")]
        return self

    def wait_until(self, condition):
        """Returns when `condition()` holds, or the process has ended."""
        deadline = time.monotonic() + PATIENCE_S
        while self.process.is_alive() and not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)


def on_devices(devices):
    """An executor whose one process has `devices` CPU devices."""
    return ProcessPoolExecutor(1, _CONTEXT, _configure, (devices, dict(os.environ)))


def _configure(devices, environment):
    os.environ.clear()
    os.environ.update(environment, SLEEPJAX_TUNE="0")
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", devices)
    jax.config.update("jax_compilation_cache_dir", f"{os.environ['TFDS_DATA_DIR']}/compiled")
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _main(args, devices, setup, environment, output):
    for number in (1, 2):
        os.dup2(os.open(f"{output}/{number}", os.O_WRONLY | os.O_CREAT), number)
    _configure(devices, environment)
    MODELS["small"] = Small
    if setup:
        setup()
    status = main(args)
    jax.distributed.shutdown()  # A forked process skips `atexit`, where JAX does this.
    sys.exit(status)


def train_args(workdir, changes=None):
    return ["train", "--workdir", workdir, *tiny_flags(changes)]


def train(workdir, changes=None, devices=1, setup=None):
    """One process, run to its end."""
    return Child(train_args(workdir, changes), devices, setup).finish()


def pair(args, devices=(1, 1), setups=(None, None), second_args=()):
    """Starts two cooperating processes."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        flags = ["--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2]
    return [
        Child(
            [*args, *flags, "--process-id", k, *(second_args if k else ())], devices[k], setups[k]
        )
        for k in range(2)
    ]


def after_step(step, action, *args):
    """A `setup` that calls `action(*args)` once the step is logged, before it is saved."""
    return functools.partial(_after_step, step, action, args)


def _after_step(step, action, args):
    from sleepjax.training.monitor import Monitor

    report = Monitor.report

    def report_and_act(self, row, logged):
        report(self, row, logged)
        if row["step"] == step:
            action(*args)

    Monitor.report = report_and_act


def killed_at(*patterns):
    """A `setup` that sends SIGKILL just before the last of these file operations, met in order."""
    return functools.partial(_killed_at, list(patterns))


def _killed_at(patterns):
    def watch(event, args):
        if event.startswith(("os.", "shutil.")) and re.search(patterns[0], f"{event} {args}"):
            if len(patterns) == 1:
                signal.raise_signal(signal.SIGKILL)
            patterns.pop(0)

    sys.addaudithook(watch)


def once_saved(workdir, step, action, *args):
    """Calls `action(*args)` when the save of `step`, which runs in the background, is whole."""
    while step not in saved_steps(workdir):
        time.sleep(0.01)
    action(*args)


def saved_steps(workdir):
    return sorted(int(p.name) for p in workdir.glob("checkpoints/*") if p.name.isdecimal())


def unfinished_saves(workdir):
    return list(workdir.glob("checkpoints/*.orbax-checkpoint-tmp*"))


def outcome(workdir):
    """All that a finished run leaves, bit for bit, but for its times."""
    checkpoint = read_checkpoint(workdir)
    arrays = jax.tree.leaves_with_path([checkpoint.latest, checkpoint.best])
    metrics = json.loads((workdir / "evaluation/metrics.json").read_text())
    return {
        "arrays": {jax.tree_util.keystr(path): np.asarray(x).tobytes() for path, x in arrays},
        "progress": vars(checkpoint.progress) | {"elapsed_s": None},
        "history": [row | {"elapsed_s": None} for row in read_history(workdir)],
        "metrics": metrics | {"training_s": None},
        "predictions": {p.name: p.read_text() for p in workdir.glob("evaluation/predictions/*")},
    }
