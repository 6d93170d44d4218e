"""A whole run: prepare, train or resume, then evaluate."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepjax.config.fields import Experiment
from sleepjax.config.parts import resolve
from sleepjax.datasets.prepared.index import Prepared
from sleepjax.devices import check_same_everywhere, data_mesh, describe_devices, on_leader
from sleepjax.errors import warn
from sleepjax.experiments.evaluation import evaluate_split
from sleepjax.models import build_model, whole_section
from sleepjax.pipeline.leaks import fingerprints, subjects_seen
from sleepjax.pipeline.mixing import load_nights
from sleepjax.pipeline.sampling import Sampler, make_sampler
from sleepjax.pipeline.splits import Split, make_split
from sleepjax.storage.checkpoints import Progress, saved_steps
from sleepjax.storage.results import read_metrics
from sleepjax.storage.run_folder import (
    ModelInput,
    RunInfo,
    check_resumable,
    check_same_data,
    locked,
    without_paths,
    write_info,
)
from sleepjax.storage.trained import Trained, from_checkpoint, read_parent
from sleepjax.training.loop import fit, last_step
from sleepjax.training.losses import LOSSES
from sleepjax.training.optimizers import warn_of_unused_fields
from sleepjax.training.start import borrowed_variables, count_trainable, starting_point

_log = logging.getLogger(__name__)


def run(config: Experiment, workdir: Path) -> Trained:
    """Trains in `workdir`, from its checkpoint if it has one, and scores the test subjects.

    Nothing is written until the config and the data have passed every check.
    """
    config = checked(config)
    inherited = on_leader(lambda: _inherited_so_far(workdir, config))
    data = load_nights(config)
    check_same_everywhere("nights", data.fingerprint)
    check_same_everywhere("config", repr(without_paths(config)))
    split, shape, borrowed = make_split(data.nights, config), data.shape, None
    sampler = make_sampler(split.train, config, shape)
    if config.train.init_from and inherited is None:
        parent = read_parent(config)
        borrowed = borrowed_variables(config, parent, shape)
        inherited = subjects_seen(parent, config.data.name, data.nights), parent.info.fingerprints
    subjects, marks = inherited or ((), ())
    marks = tuple(dict.fromkeys([*marks, *fingerprints(split.train + split.validation)]))
    facts = count_trainable(config, shape), data.fingerprint, data.simulated, tuple(subjects), marks
    info = RunInfo(config, ModelInput(data.channels, data.epoch_s, shape), *facts)
    if seen := sorted({night.subject for night in split.test} & set(info.inherited_subjects)):
        warn(f"train.init_from was trained on test subjects {', '.join(seen)}: the scores leak.")
    with ExitStack() as stack:
        on_leader(lambda: _claim(workdir, config, data, stack))
        start = starting_point(config, shape, borrowed, workdir, data_mesh())
        on_leader(lambda: _record(workdir, info, split, sampler, start[2]))
        checkpoint = fit(sampler, split, start, workdir)
        progress = checkpoint.progress
        if progress.stopped_early:
            _log.info(
                "The run stopped early, at step %d: the validation loss had not improved for %d "
                "passes. It stays as it is.",
                progress.step,
                progress.stale_passes,
            )
        trained = from_checkpoint(info, checkpoint, split.subjects(), workdir)
        return replace(trained, scores=evaluate_split(trained, split.test, workdir / "evaluation"))


def checked(config: Experiment) -> Experiment:
    """`config` as a run stores it, after the checks that need no data."""
    config = replace(config, model=whole_section(config.model))
    build_model(config.model)
    resolve(config.train.loss, "train.loss", LOSSES)
    warn_of_unused_fields(config.train)
    return config


def is_finished(config: Experiment, workdir: Path, fingerprint: str) -> bool:
    """Whether `workdir` holds this very run, trained and evaluated. Raises if it holds another."""
    earlier = check_resumable(workdir, config := checked(config))
    if earlier is None:
        return False
    check_same_data(workdir, earlier, fingerprint)
    if not (workdir / "evaluation" / "metrics.json").exists():
        return False
    old, new, metrics = earlier.config.train, config.train, read_metrics(workdir / "evaluation")
    same_length = (old.passes, old.max_steps) == (new.passes, new.max_steps)
    return metrics["finished"] and (same_length or metrics["stopped_early"])


def _inherited_so_far(workdir: Path, config: Experiment) -> Any:
    """The subjects and nights that `init_from` had seen, if the run is past needing that model."""
    earlier = check_resumable(workdir, config)
    if earlier and saved_steps(workdir):
        return earlier.inherited_subjects, earlier.fingerprints
    return None


def _claim(workdir: Path, config: Experiment, data: Prepared, stack: ExitStack) -> None:
    stack.enter_context(locked(workdir))
    if earlier := check_resumable(workdir, config):
        check_same_data(workdir, earlier, data.fingerprint)


def _record(
    workdir: Path, info: RunInfo, split: Split, sampler: Sampler, progress: Progress
) -> None:
    """Says what is about to happen, and writes the config."""
    config, last, earlier = info.config, last_step(sampler), check_resumable(workdir, info.config)
    if not progress.stopped_early and earlier and earlier.config.train.passes < config.train.passes:
        _log.info(
            "train.passes rose from %d to %d, which stretches the schedule from here on.",
            earlier.config.train.passes,
            config.train.passes,
        )
    if progress.stopped_early or progress.step >= last:
        _log.info("The run is already at step %d.", progress.step)
        if earlier:  # Limits that led to no step are not the run's.
            info = replace(info, config=replace(config, train=earlier.config.train))
    else:
        sides = ", ".join(f"{len(ids)} {side}" for side, ids in split.subjects().items())
        _log.info(
            "%s %s (%s parameters) on %s: steps %d to %d. Subjects: %s.",
            "Resuming" if progress.step else "Training",
            config.model["name"],
            f"{info.parameters:,}",
            describe_devices(),
            progress.step + 1,
            last,
            sides,
        )
        # The old scores would no longer be those of the checkpoint.
        (workdir / "evaluation" / "metrics.json").unlink(missing_ok=True)
    write_info(workdir, info, split.subjects())
