"""A model and a loss of your own, trained and used like any of ours.

    python examples/own_model.py runs/own

This file is a config too, so the commands do the same:

    sleepjax train --config examples/own_model.py --workdir runs/own
    sleepjax predict night.edf --model runs/own --import examples/own_model.py
"""

import sys

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from ml_collections import ConfigDict

import sleepjax
from sleepjax.config import base_config


class Tiny(nn.Module):
    """A bank of filters, their log power in each epoch, and a look at the neighbours."""

    features: int = 16

    @nn.compact
    def __call__(self, signal: jax.Array, present: jax.Array, train: bool) -> jax.Array:
        x = nn.Conv(self.features, (50,), strides=10, name="encoder")(signal)
        x = jnp.log(jnp.mean(x**2, axis=2) + 1e-3)  # [batch, epoch, feature]
        x = nn.Dropout(0.1, deterministic=not train)(x) * present[..., None]
        return nn.Dense(5, name="output")(nn.relu(nn.Conv(32, (3,), name="context")(x)))


def focal(logits: jax.Array, stages: jax.Array) -> jax.Array:
    """The loss of each epoch, with less weight on those that are already right."""
    loss = optax.softmax_cross_entropy_with_integer_labels(logits, stages)
    return (1 - jnp.exp(-loss)) ** 2 * loss


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(dataset, "own_model:Tiny", features=16)
    config.preprocessing.update(rate_hz=100.0, scaling="robust")
    config.data.update(simulated_subjects=6, simulated_hours=3.0)
    config.split.folds = 3
    config.train.update(loss="own_model:focal", optimizer="adamw", learning_rate=0.01, passes=15)
    return config


if __name__ == "__main__":
    model = sleepjax.train(get_config(), sys.argv[1] if sys.argv[1:] else "runs/own")
    print(f"kappa on simulated test subjects: {model.metrics['kappa']:.2f}")
