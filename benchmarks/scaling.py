"""Training memory with ten times the nights, and scoring time with a night ten times as long.

python benchmarks/scaling.py
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from race import race, ratio, whole_process


def training_memory(nights: int, folder: str) -> float:
    """Peak MiB of a whole `sleepjax train`: preparing, 150 steps, validating and evaluating."""
    fields = {
        "data.simulated_subjects": nights,
        "model.width": 0.125,
        "train.max_steps": 150,
        "train.batch_size": 8,
    }
    flags = [f"--config.{name}={value}" for name, value in fields.items()]
    command = ["train", "--config", "resnet_se_lstm", "--workdir", f"{folder}/{nights}", *flags]
    return whole_process([sys.executable, "-m", "sleepjax", *command], TFDS_DATA_DIR=folder)[1]


def scoring(repeats: int) -> Callable[[], Any]:
    import sleepjax
    from sleepjax.cli.process import tune_for_scoring
    from sleepjax.datasets.cohorts.simulator import simulate_night

    tune_for_scoring()
    night = simulate_night(0).recording
    stager, signal = sleepjax.load(), np.tile(night.signal, (repeats, 1))
    return lambda: stager.predict(signal, rate_hz=night.rate_hz)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (training_memory(nights, scratch) for nights in (10, 100))
    print(f"training on 10 and 100 nights: {few:.0f} and {many:.0f} MiB, ratio {many / few:.2f}")
    times = race({"8 h": partial(scoring, 1), "80 h": partial(scoring, 10)}, rounds=9)
    print(f"scoring 80 h against 8 h: {ratio(times['80 h'], times['8 h'])}")
