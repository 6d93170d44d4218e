"""What a run shows and keeps as it goes: progress, history, checkpoints and a profile."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import jax

from sleepjax.config.fields import Experiment
from sleepjax.devices import is_leader, waiting
from sleepjax.io.progress import progress_bar
from sleepjax.storage.checkpoints import Checkpoint, CheckpointWriter
from sleepjax.storage.history import HistoryWriter

_log = logging.getLogger(__name__)
_QUIET_S = 15  # The least time between two lines of progress, where no bar can be shown.


class Monitor:
    """The loop's only output. On any process but the leader, it does nothing."""

    def __init__(
        self, config: Experiment, workdir: Path, steps: range, elapsed_s: float, stack: ExitStack
    ) -> None:
        self._config, self._workdir, self._steps = config, workdir, steps
        self._active, self._earlier_s = is_leader(), elapsed_s
        self._first_done: float | None = None
        if not self._active:
            return
        writer = CheckpointWriter(workdir, steps.start, config.train.keep_checkpoints)
        self._checkpoints = stack.enter_context(closing(writer))
        self._history = stack.enter_context(closing(HistoryWriter(workdir, steps.start)))
        self._profile = stack.enter_context(ExitStack())
        self._bar = stack.enter_context(progress_bar())
        self._task = self._bar.add_task("Compiling", total=steps.stop, completed=steps.start)
        self._last_line = time.monotonic()

    def elapsed_s(self) -> float:
        """The time that the run has trained, less each start's first step, which may compile."""
        now = time.monotonic()
        return round(self._earlier_s + now - (self._first_done or now), 3)

    @contextmanager
    def stepping(self, step: int) -> Iterator[None]:
        """Wraps a step, to trace it if it lies in `train.profile_steps`."""
        first, last = (self._active and self._config.train.profile_steps) or (0, 0)
        if step == max(first, self._steps.start + 1) <= last:
            options = jax.profiler.ProfileOptions()
            options.python_tracer_level = 0  # Python's calls would crowd out the devices' work.
            trace = jax.profiler.trace(self._workdir / "tensorboard", profiler_options=options)
            self._profile.enter_context(trace)
        with jax.profiler.StepTraceAnnotation("train", step_num=step), waiting():
            yield

    def report(self, row: dict[str, Any], logged: bool) -> None:
        """Shows a step's figures, and adds them to the history if it is `logged`."""
        if not self._active:
            return
        self._checkpoints.check()
        now, step, config = time.monotonic(), row["step"], self._config
        if logged:
            self._history.append({**row, "elapsed_s": self.elapsed_s()})
        if step in config.train.profile_steps[1:]:
            self._profile.close()
        if self._first_done is None:
            self._first_done = now
            return
        step_s = (now - self._first_done) / (step - self._steps.start - 1)
        speed = config.train.batch_size * config.sequence.length / step_s
        text = f"loss {row['loss']:.3f}, {speed:,.0f} epochs/s"
        self._bar.update(self._task, completed=step, description=text)
        if "validation_kappa" in row:
            text += f", validation kappa {row['validation_kappa']:.3f}"
        if (self._bar.disable or "validation_kappa" in row) and now - self._last_line > _QUIET_S:
            left_min = (self._steps.stop - step) * step_s / 60
            _log.info("step %d of %d: %s, %.1f min left", step, self._steps.stop, text, left_min)
            self._last_line = now

    def save(self, checkpoint: Checkpoint) -> None:
        """Starts to save a checkpoint."""
        if self._active:
            self._checkpoints.save(checkpoint)
