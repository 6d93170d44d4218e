"""The training loop against the bare step, and a second start against the first.

python benchmarks/train_loop.py [CONFIG]

The default, cnn_lstm, has the shortest step. It trains on a simulated night, and validates on none.
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from race import race, ratio

from sleepjax.cli.process import tune_allocator
from sleepjax.config.loading import load_config

NAME = f"{sys.argv[1] if sys.argv[1:] else 'cnn_lstm'}:synthetic"
STEPS, ROUNDS = 500, 5
FIELDS = {"data.simulated_subjects": 1, "data.simulated_hours": 1, "train.passes": 10**4}
FIELDS |= {"split.folds": 0, "split.validation": 0}


def _run() -> tuple[Any, Any, Any]:
    """A sampler, a split, and a function that gives the start of a run in a new folder."""
    tune_allocator()
    from sleepjax.devices import data_mesh
    from sleepjax.pipeline.mixing import load_nights
    from sleepjax.pipeline.sampling import make_sampler
    from sleepjax.pipeline.splits import make_split
    from sleepjax.training.start import starting_point

    config = load_config(NAME, FIELDS | {"train.max_steps": STEPS})
    split = make_split(load_nights(config).nights, config)
    sampler = make_sampler(split.train, config)
    folders = [Path(tempfile.mkdtemp(dir=os.environ["TFDS_DATA_DIR"])) for _ in range(ROUNDS + 1)]
    starts = [(starting_point(config, sampler.shape, None, f, data_mesh()), f) for f in folders]
    return sampler, split, starts.pop


def loop() -> Callable[[], Any]:
    """With its loader, its log and its checkpoints."""
    from sleepjax.training.loop import fit

    sampler, split, fresh = _run()
    return lambda: fit(sampler, split, *fresh())


def bare() -> Callable[[], Any]:
    """On batches that are on the device already, and with no result read."""
    import jax

    from sleepjax.devices import data_mesh, place, split_by_batch
    from sleepjax.pipeline.loader import read_batch
    from sleepjax.training.step import Clock, StepInputs, jitted_step, make_recipe

    (sampler, _, fresh), mesh = _run(), data_mesh()
    step = jitted_step(make_recipe(sampler.config), mesh)
    batches = [read_batch(sampler, i, devices=mesh.size) for i in range(16)]
    batches, stop = place((batches, np.zeros(mesh.size, bool)), split_by_batch(mesh))
    inputs = jax.device_put(StepInputs(np.int32(0), np.ones(5, np.float32), Clock()))

    def work() -> None:
        state = fresh()[0][0]
        for batch in itertools.islice(itertools.cycle(batches), STEPS):
            state, _ = step(state, batch, inputs, stop)
        jax.block_until_ready(state)

    return work


def seconds_to_first_step(cache: str) -> float:
    """From the start of the command to the first line of its history."""
    flags = [
        f"--config.{name}={value}" for name, value in (FIELDS | {"train.log_every": 1}).items()
    ]
    workdir = Path(tempfile.mkdtemp(dir=cache))
    command = [sys.executable, "-m", "sleepjax", "train", "--config", NAME, "--workdir", workdir]
    began, history = time.perf_counter(), workdir / "history.jsonl"
    environment = os.environ | {"XDG_CACHE_HOME": cache}
    with subprocess.Popen([*command, *flags], env=environment, stderr=subprocess.DEVNULL) as run:
        while not (history.exists() and history.stat().st_size):
            if run.poll() is not None:
                sys.exit("the run failed")
            time.sleep(0.02)
        run.kill()
        return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["TFDS_DATA_DIR"]:
        times = race({"bare step": bare, "loop": loop}, ROUNDS)
        for name, seconds in times.items():
            print(f"{name}: {STEPS / statistics.median(seconds):.1f} steps/s")
        print(f"the loop's share of that speed: {ratio(times['bare step'], times['loop'])}")
        caches = [tempfile.mkdtemp(dir=os.environ["TFDS_DATA_DIR"]) for _ in range(3)]
        starts = [[seconds_to_first_step(cache) for _ in range(2)] for cache in caches]
    first, second = zip(*starts, strict=True)
    print(f"first step: {statistics.median(first):.1f} s, then {statistics.median(second):.1f} s")
    print(f"the second start's share of the first's time: {ratio(second, first)}")
