"""A train step of resnet_se_lstm on 16 × 15 × 3000 in float32, against PyTorch.

python benchmarks/train_step.py [--compile]

With --compile, `torch.compile` runs too. It needs a C++ compiler and some minutes.
"""

import statistics
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from race import race, ratio

from sleepjax.cli.process import tune_allocator
from sleepjax.config.loading import load_config

CONFIG = load_config("resnet_se_lstm")
RNG = np.random.default_rng(0)
SIGNAL = RNG.normal(size=(16, 15, 3000, 1)).astype(np.float32)
STAGES = RNG.integers(5, size=(16, 15), dtype=np.int32)


def ours() -> Callable[[], Any]:
    tune_allocator()
    import jax

    from sleepjax.devices import data_mesh, place, replicated, split_by_batch
    from sleepjax.training import step

    recipe, mesh = step.make_recipe(CONFIG), data_mesh()
    first = step.init_state(recipe, step.init_variables(recipe.model, SIGNAL.shape[1:], 0))
    state = place(jax.device_get(first), replicated(mesh))
    batch = {"signal": SIGNAL, "present": STAGES >= 0, "stages": STAGES}
    batch, stop = place((batch, np.zeros(mesh.size, bool)), split_by_batch(mesh))
    inputs = step.StepInputs(np.int32(0), np.float32(CONFIG.train.class_weights), step.Clock())

    def work() -> None:
        nonlocal state
        state, _ = jax.block_until_ready(step.jitted_step(recipe, mesh)(state, batch, inputs, stop))

    return work


def pytorch(tuned: bool, compiled: bool = False) -> Callable[[], Any]:
    if tuned:
        tune_allocator()
    import torch
    from torch_twins import check_equal, twin_of

    from sleepjax.models import build_model
    from sleepjax.training.step import init_variables

    model = build_model(CONFIG.model)
    variables = init_variables(model, SIGNAL.shape[1:], 0)
    twin = twin_of(model, variables)
    check_equal(model, variables, twin, SIGNAL[:1])
    optimizer = torch.optim.Adam(twin.train().parameters(), CONFIG.train.learning_rate, fused=True)
    if compiled:
        twin = torch.compile(twin)
    loss = torch.nn.CrossEntropyLoss(torch.tensor(CONFIG.train.class_weights))
    signal, stages = torch.tensor(SIGNAL), torch.tensor(STAGES).long()

    def work() -> None:
        optimizer.zero_grad()
        loss(twin(signal).flatten(0, 1), stages.flatten()).backward()
        optimizer.step()

    return work


if __name__ == "__main__":
    peers = {"PyTorch": partial(pytorch, False), "PyTorch, allocator tuned": partial(pytorch, True)}
    if "--compile" in sys.argv:
        peers["PyTorch, tuned and compiled"] = partial(pytorch, True, True)
    times = race({"sleepjax": ours, **peers}, rounds=5)
    for name, seconds in times.items():
        print(f"{name}: {STAGES.size / statistics.median(seconds):.0f} epochs/s")
    for name in peers:
        print(f"speed-up over {name}: {ratio(times[name], times['sleepjax'])}")
