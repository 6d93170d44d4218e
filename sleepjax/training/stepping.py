"""Steps that follow each other without a wait: each result is read while the next step runs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from sleepjax.devices import data_mesh, place, split_by_batch, to_host
from sleepjax.errors import RunError
from sleepjax.pipeline.loader import Batch
from sleepjax.pipeline.sampling import Sampler
from sleepjax.stages import STAGES
from sleepjax.training.losses import class_weights
from sleepjax.training.monitor import Monitor
from sleepjax.training.optimizers import Clock
from sleepjax.training.step import StepInputs, TrainState, jitted_step, make_recipe

Row = dict[str, Any]
Advance = Callable[[TrainState, range], tuple[TrainState, Row, bool]]


def stepper(
    sampler: Sampler, batches: Iterator[Batch], monitor: Monitor, signals: Sequence[int]
) -> Advance:
    """A function that takes the steps of a range, or fewer if `signals` ask for a stop.

    It reports all of them but the last. It returns the state, that last step's figures, and
    whether to stop, on which all processes agree.
    """
    config, mesh = sampler.config, data_mesh()
    train_step, alone = jitted_step(make_recipe(config), mesh), jax.process_count() == 1
    stages = np.concatenate([night.targets for night in sampler.nights])
    weights = class_weights(np.bincount(stages[stages >= 0], minlength=len(STAGES)), config.train)
    total = np.int32(sampler.steps_in(config.train.passes))
    flags = place(
        [np.full(jax.local_device_count(), v) for v in (False, True)], split_by_batch(mesh)
    )

    def advance(state: TrainState, steps: range) -> tuple[TrainState, Row, bool]:
        waiting: Row = {}
        stop = False
        for step in steps:
            passes, within, length = sampler.locate(step - 1)
            clock = Clock(np.float32(passes + within / length), np.int32(length), total)
            inputs = StepInputs(np.int32(config.seed), weights, clock)
            with monitor.stepping(step):
                state, result = train_step(state, next(batches), inputs, flags[bool(signals)])
            if waiting:
                row, stop = _read(waiting, step - 1, sampler)
                monitor.report(row, row["step"] % config.train.log_every == 0)
            waiting = result
            if stop := stop or (alone and bool(signals)):
                break
        row, asked = _read(waiting, step, sampler)
        return state, row, stop or asked

    return advance


def _read(result: Row, step: int, sampler: Sampler) -> tuple[Row, bool]:
    figures = {name: float(value) for name, value in to_host(result).items()}
    if not figures.pop("finite"):
        nights = sorted({sampler.nights[i].name for i in sampler.batch(step - 1)[:, 0]})
        raise RunError(
            f"the loss or its gradient is not finite at step {step}, on nights "
            f"{', '.join(nights)}. Inspect those, or start a new run with a lower "
            "train.learning_rate or a train.clip_norm."
        )
    stop = bool(figures.pop("stop"))
    return {"step": step, **figures}, stop
