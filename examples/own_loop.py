"""A training loop of your own, with Grain and Optax, on the data and model of any config.

python examples/own_loop.py [CONFIG]
"""

import sys
from pathlib import Path
from typing import Any

import grain
import jax
import numpy as np
import optax

import sleepjax
from sleepjax.models import build_model

config = sleepjax.get_config(
    sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("own_model.py")
)
windows = grain.MapDataset.source(sleepjax.data_source(config, "train"))
batches = windows.shuffle(seed=0).repeat().batch(8)[:150]
model, optimizer, key = build_model(config.model), optax.adam(0.01), jax.random.key(0)
init = jax.jit(model.init, static_argnums=3)
variables = init(key, batches[0]["signal"], batches[0]["present"], False)
moments = optimizer.init(variables["params"])


@jax.jit
def step(variables: Any, moments: Any, batch: Any, key: jax.Array) -> tuple[Any, Any]:
    def loss(params: Any) -> tuple[jax.Array, Any]:
        inputs = {**variables, "params": params}, batch["signal"], batch["present"], True
        logits, state = model.apply(*inputs, rngs={"dropout": key}, mutable=["batch_stats"])
        each = optax.softmax_cross_entropy(logits, jax.nn.one_hot(batch["stages"], 5))
        return each.mean(where=batch["stages"] >= 0), state  # -1 is unscored.

    gradients, state = jax.grad(loss, has_aux=True)(variables["params"])
    updates, moments = optimizer.update(gradients, moments)
    return {"params": optax.apply_updates(variables["params"], updates), **state}, moments


for number, batch in enumerate(batches):
    variables, moments = step(variables, moments, batch, jax.random.fold_in(key, number))

source = sleepjax.data_source(config, "test")
test = grain.MapDataset.source(source).batch(len(source))[0]
logits = jax.jit(model.apply, static_argnums=3)(variables, test["signal"], test["present"], False)
right = np.mean(logits.argmax(-1) == test["stages"], where=test["stages"] >= 0)
print(f"accuracy on the test subjects: {right:.2f}")
