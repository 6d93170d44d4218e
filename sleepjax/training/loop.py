"""The training loop: step, validate, log, save."""

import logging
import signal
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from sleepjax.config.fields import Experiment, TrainSpec
from sleepjax.devices import data_mesh, on_any_process, place, replicated, split_by_batch, to_host
from sleepjax.errors import InputError, Interrupted, RunError
from sleepjax.pipeline.loader import batches
from sleepjax.pipeline.sampling import Sampler
from sleepjax.pipeline.splits import Split
from sleepjax.scoring.inference import on_local_devices
from sleepjax.scoring.network import Network
from sleepjax.stages import STAGES
from sleepjax.storage.checkpoints import Checkpoint, Progress, as_dicts
from sleepjax.training.interrupts import stop_requests
from sleepjax.training.losses import class_weights
from sleepjax.training.monitor import Monitor
from sleepjax.training.optimizers import make_plateau
from sleepjax.training.step import StepInputs, TrainState, jitted_step, make_recipe
from sleepjax.training.validation import after_validation, score_nights, validation_figures

_log = logging.getLogger(__name__)


def check_batch(config: Experiment) -> None:
    """Raises unless every device gets an equal part of the batch."""
    size, devices = config.train.batch_size, jax.device_count()
    factors = {
        "train.accumulate": config.train.accumulate,
        "sequence.shared": config.sequence.shared,
    }
    multiple = devices * config.train.accumulate * config.sequence.shared
    if size % multiple:
        others = "".join(f" with {name}={value}" for name, value in factors.items() if value > 1)
        raise InputError(
            f"train.batch_size is {size}, which {devices} devices cannot share{others}. "
            f"Use a multiple of {multiple}."
        )


def last_step(sampler: Sampler) -> int:
    """The step at which the run ends, unless it stops early."""
    spec = sampler.config.train
    return min(sampler.steps_in(spec.passes), spec.max_steps or sampler.steps_in(spec.passes))


def fit(
    sampler: Sampler,
    split: Split,
    start: tuple[TrainState, dict[str, Any], Progress],
    workdir: Path,
) -> Checkpoint:
    """Trains from `start` to the end, and returns the last checkpoint.

    Raises `Interrupted`, after a save, on SIGTERM or Ctrl-C.
    """
    config, spec, mesh = sampler.config, sampler.config.train, data_mesh()
    state, best, progress = start
    steps = range(progress.step, last_step(sampler))
    if progress.stopped_early or not steps:
        return _snapshot(state, best, replace(progress, finished=True))
    train_step = jitted_step(make_recipe(config), mesh)
    weights = class_weights(_stage_counts(split), spec)
    flags = [
        place(np.full(jax.local_device_count(), v), split_by_batch(mesh)) for v in (False, True)
    ]
    began = time.monotonic() - progress.elapsed_s
    with stop_requests() as signals, ExitStack() as stack:
        monitor = Monitor(config, workdir, steps, stack)
        for done, batch in zip(
            steps, stack.enter_context(batches(sampler, steps, mesh)), strict=True
        ):
            step, (passes, within, length) = done + 1, sampler.locate(done)
            inputs = StepInputs(
                np.int32(config.seed), weights, np.float32(passes + within / length)
            )
            with monitor.stepping(step):
                state, result = train_step(state, batch, inputs, flags[bool(signals)])
                result = to_host(result)
            if not result["finite"]:
                raise _diverged(sampler, step)
            row = {
                "step": step,
                "loss": float(result["loss"]),
                "learning_rate": float(result["learning_rate"]),
            }
            progress = replace(
                progress,
                step=step,
                use_latest=not progress.best_step,
                temperature=progress.best_temperature,
            )
            scheduled = within + 1 == length and (passes + 1) % spec.validate_every == 0
            validated = bool(split.validation) and (scheduled or step == steps.stop)
            if validated:
                variables = to_host({"params": state.params, "batch_stats": state.batch_stats})
                figures, temperature = _validate(config, variables, split)
                row |= {f"validation_{name}": value for name, value in figures.items()}
                progress = after_validation(progress, figures, temperature, spec, scheduled)
                best = variables if progress.best_step == step else best
                if scheduled and spec.schedule == "plateau":
                    state = _after_plateau(state, figures["loss"], spec, mesh)
            ended = progress.stopped_early or step == steps.stop
            progress = replace(
                progress, elapsed_s=round(time.monotonic() - began, 3), finished=ended
            )
            logged = validated or ended or step % spec.log_every == 0
            monitor.report({**row, "elapsed_s": progress.elapsed_s}, logged)
            if ended or result["stop"] or step % spec.checkpoint_every == 0:
                monitor.save(checkpoint := _snapshot(state, best, progress))
            if ended or result["stop"]:
                break
        stack.close()  # No process goes on, or exits, before the last checkpoint is whole.
        interrupted = on_any_process(bool(signals))
    if interrupted:
        _log.info("Saved at step %d. The same command goes on from there.", step)
        raise Interrupted(signals[0] if signals else signal.SIGTERM)
    return checkpoint


def _stage_counts(split: Split) -> np.ndarray:
    stages = np.concatenate([night.targets for night in split.train])
    return np.bincount(stages[stages >= 0], minlength=len(STAGES))


def _snapshot(state: TrainState, best: dict[str, Any], progress: Progress) -> Checkpoint:
    return Checkpoint(as_dicts(to_host(state)), best, progress)


def _validate(config: Experiment, variables: Any, split: Split) -> tuple[dict[str, float], float]:
    network = Network(make_recipe(config).model, on_local_devices(variables), config.sequence)
    return validation_figures(score_nights(network, split.validation))


def _after_plateau(state: TrainState, loss: float, spec: TrainSpec, mesh: Mesh) -> TrainState:
    _, plateau = make_plateau(spec).update({}, to_host(state.plateau), value=np.float32(loss))
    return replace(state, plateau=place(plateau, replicated(mesh)))


def _diverged(sampler: Sampler, step: int) -> RunError:
    nights = sorted({sampler.nights[i].name for i in sampler.batch(step - 1)[:, 0]})
    return RunError(
        f"the loss or its gradient is not finite at step {step}, on nights {', '.join(nights)}. "
        "Inspect those, or start a new run with a lower train.learning_rate or a train.clip_norm."
    )
