"""The training loop: step, validate, log, save."""

import logging
import signal
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepjax.devices import data_mesh, on_any_process, place, replicated, to_host
from sleepjax.errors import Interrupted
from sleepjax.pipeline.loader import batches
from sleepjax.pipeline.sampling import Sampler
from sleepjax.pipeline.splits import Split
from sleepjax.scoring.network import make_network
from sleepjax.storage.checkpoints import Checkpoint, Progress, as_dicts
from sleepjax.training.interrupts import stop_requests
from sleepjax.training.monitor import Monitor
from sleepjax.training.optimizers import make_plateau
from sleepjax.training.start import Start
from sleepjax.training.stepping import Row, stepper
from sleepjax.training.validation import after_validation, score_nights, validation_figures

_log = logging.getLogger(__name__)


def last_step(sampler: Sampler) -> int:
    """The step at which the run ends, unless it stops early."""
    spec = sampler.config.train
    return min(sampler.steps_in(spec.passes), spec.max_steps or sampler.steps_in(spec.passes))


def fit(sampler: Sampler, split: Split, start: Start, workdir: Path) -> Checkpoint:
    """Trains from `start` to the end. On SIGTERM or Ctrl-C, it saves and raises `Interrupted`."""
    spec, (state, best, at) = sampler.config.train, start
    steps, stop = range(at.step, last_step(sampler)), False
    at = replace(at, finished=at.stopped_early or not steps)
    if at.finished:
        return Checkpoint(as_dicts(to_host(state)), best, at)
    with stop_requests() as signals, ExitStack() as stack:
        monitor = Monitor(sampler.config, workdir, steps, at.elapsed_s, stack)
        feed = stack.enter_context(batches(sampler, steps, data_mesh()))
        advance = stepper(sampler, feed, monitor, signals)
        while not (at.finished or stop):
            state, row, stop = advance(state, _until_pause(sampler, split, at.step))
            at, last = _after_step(at, row["step"]), row["step"] == steps.stop
            if validated := bool(split.validation) and (last or _scheduled(sampler, at.step)):
                (state, best, at), row = _validate(sampler, split, (state, best, at), row)
            at = replace(at, finished=last or at.stopped_early, elapsed_s=monitor.elapsed_s())
            monitor.report(row, validated or last or at.step % spec.log_every == 0)
            if at.finished or stop or at.step % spec.checkpoint_every == 0:
                monitor.save(checkpoint := Checkpoint(as_dicts(to_host(state)), best, at))
        stack.close()  # No process goes on, or exits, before the last checkpoint is whole.
        interrupted = on_any_process(bool(signals))
    if interrupted:
        _log.info("Saved at step %d. The same command goes on from there.", at.step)
        raise Interrupted(signals[0] if signals else signal.SIGTERM, at.step)
    return checkpoint


def _scheduled(sampler: Sampler, step: int) -> bool:
    """Whether `step` ends a pass after which to validate."""
    passes, within, _ = sampler.locate(step)
    return within == 0 and passes % sampler.config.train.validate_every == 0


def _until_pause(sampler: Sampler, split: Split, done: int) -> range:
    """The next steps, up to one whose outcome must be known before training goes on."""
    spec, passes = sampler.config.train, sampler.locate(done)[0]
    pauses = [last_step(sampler), done - done % spec.checkpoint_every + spec.checkpoint_every]
    if split.validation:
        pauses.append(sampler.steps_in(passes - passes % spec.validate_every + spec.validate_every))
    pauses += [step for step in spec.profile_steps[1:] if step > done]
    return range(done + 1, min(pauses) + 1)


def _after_step(at: Progress, step: int) -> Progress:
    return replace(at, step=step, use_latest=not at.best_step, temperature=at.best_temperature)


def _validate(sampler: Sampler, split: Split, now: Start, row: Row) -> tuple[Start, Row]:
    config, (state, best, at) = sampler.config, now
    variables, scheduled = to_host(state.variables), _scheduled(sampler, at.step)
    network = make_network(config, variables, sampler.shape)
    figures, temperature = validation_figures(score_nights(network, split.validation))
    at = after_validation(at, figures, temperature, config.train, scheduled)
    if scheduled and config.train.schedule == "plateau":
        loss = np.float32(figures["loss"])
        _, plateau = make_plateau(config.train).update({}, to_host(state.plateau), value=loss)
        state = replace(state, plateau=place(plateau, replicated(data_mesh())))
    row = row | {f"validation_{name}": value for name, value in figures.items()}
    return (state, variables if at.best_step == at.step else best, at), row
