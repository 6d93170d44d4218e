"""A user's file, with one part of each kind. Tests copy it to a folder of their own."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import linen as nn

from sleepjax.config import Sweep, base_config
from sleepjax.datasets import Cohort, Night
from sleepjax.datasets.cohorts.simulator import simulate_night


class Tiny(nn.Module):
    features: int = 8
    convolve: bool = True

    @nn.compact
    def __call__(self, signal, present, train):
        if self.convolve:
            x = jnp.mean(nn.Conv(self.features, (25,), strides=5)(signal) ** 2, axis=2)
        else:
            x = nn.Dense(self.features)(signal[..., 0]) ** 2
        x = nn.BatchNorm(use_running_average=not train, momentum=0.8)(jnp.log(x + 1e-3))
        return nn.Dense(5)(nn.Dropout(0.1, deterministic=not train)(x))


def focal(logits, stages):
    loss = optax.softmax_cross_entropy_with_integer_labels(logits, stages)
    return (1 - jnp.exp(-loss)) * loss


def make(learning_rate):
    groups = {True: optax.adam(learning_rate), False: optax.noisy_sgd(learning_rate, 1e-6, key=0)}
    return optax.multi_transform(groups, lambda params: {k: k != "BatchNorm_0" for k in params})


def falling(step, total_steps):
    return 0.05 * (1 - step / total_steps)


def flip(key, batch):
    signs = jax.random.rademacher(key, (len(batch["signal"]), 1, 1, 1), jnp.float32)
    return {**batch, "signal": batch["signal"] * signs}


def _read(number):
    night = simulate_night(number, 1.0)
    return night.recording, np.asarray(night.stages)


cohort = Cohort(
    lambda spec: [Night(f"n{i}", i // 2, (), lambda i=i: _read(i)) for i in range(6)],
    simulated=True,
)


def get_config(dataset="mine:cohort"):
    config = base_config(dataset, "mine:Tiny")
    config.mine = {"first_seconds": 2.0}
    config.data.first_seconds = config.mine.get_ref("first_seconds")
    config.sequence.length, config.split.folds, config.augment.function = 4, 3, "mine:flip"
    config.train.update(passes=2, loss="mine:focal", optimizer="mine:make", schedule="mine:falling")
    return config


SWEEPS = {"size": Sweep("Size", {"short": {"mine.first_seconds": 1.0, "model.features": 4}})}
