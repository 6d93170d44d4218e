"""The loader alone on 30-s epochs from disk, and the share of a training loop spent waiting for it.

python benchmarks/input_pipeline.py
"""

import os
import tempfile
import time

import numpy as np

from sleepjax.cli.process import tune_allocator
from sleepjax.config.loading import load_config


def main() -> None:
    config = load_config("resnet_se_lstm:synthetic")
    tune_allocator()
    import jax

    from sleepjax.datasets.prepared.preparing import prepare
    from sleepjax.devices import data_mesh, place, replicated, split_by_batch
    from sleepjax.pipeline.loader import batches
    from sleepjax.pipeline.sampling import make_sampler
    from sleepjax.training import step

    nights, mesh = prepare(config.data, config.preprocessing).nights, data_mesh()
    sampler, begin = make_sampler(nights, config), time.perf_counter()
    with batches(sampler, range(500), mesh) as stream:
        epochs = sum(jax.block_until_ready(batch)["stages"].size for batch in stream)
    print(f"loader alone: {epochs / (time.perf_counter() - begin):,.0f} epochs/s")

    recipe = step.make_recipe(config)
    state = step.init_state(recipe, step.init_variables(recipe.model, (1, *nights[0].shape), 0))
    state = place(jax.device_get(state), replicated(mesh))
    inputs = step.StepInputs(np.int32(0), np.ones(5, np.float32), step.Clock())
    stop, laps = place(np.zeros(mesh.size, bool), split_by_batch(mesh)), []
    with batches(sampler, range(100), mesh) as stream:
        for _ in range(11):
            begin = time.perf_counter()
            batch, loaded = next(stream), time.perf_counter()
            state, _ = step.jitted_step(recipe, mesh)(state, batch, inputs, stop)
            jax.block_until_ready(state)
            laps.append((loaded - begin, time.perf_counter() - begin))
    waiting, total = np.sum(laps[1:], axis=0)  # The first step compiles.
    print(f"the loop waits for data: {waiting / total:.2%} of its time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["TFDS_DATA_DIR"]:
        main()
