"""A run small enough for a test: a narrow network on the first second of simulated epochs."""

import numpy as np

from sleepjax.config.loading import load_config

CONFIG = "resnet_se_lstm:synthetic"
FIELDS = {
    "data.simulated_subjects": 4,
    "data.simulated_hours": 0.5,
    "data.first_seconds": 1,
    "model.width": 0.125,
    "sequence.length": 4,
    "split.folds": 4,
    "train.batch_size": 8,
    "train.passes": 3,
    "train.log_every": 1,
    "train.checkpoint_every": 4,
}


def tiny_flags(changes=None):
    """The flags of `sleepjax train`, without `--workdir`. `changes` maps dotted names to values."""
    fields = FIELDS | (changes or {})
    return ["--config", CONFIG, *(f"--config.{name}={value}" for name, value in fields.items())]


def tiny_config(changes=None):
    """The same run as an `Experiment`."""
    return load_config(CONFIG, FIELDS | (changes or {}))


def write_nights(folder, lengths, seed=0):
    """Per-night `.npz` files of one-second epochs, whose amplitude tells the stage."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, length in lengths.items():
        rng = np.random.default_rng([seed, *name.encode()])
        stages = rng.integers(5, size=length)
        signal = rng.normal(size=(length, 100, 1)) * 10 * (1 + stages[:, None, None])
        np.savez(folder / f"{name}.npz", x=signal.astype(np.float32), y=stages, fs=100)
    return folder


def on_npz(folder):
    """The changes that point the tiny run at a folder from `write_nights`."""
    return {"data.name": "npz", "data.source": str(folder)}
