"""A sweep: one of a paper's tables, as a set of runs."""

import functools
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sleepjax.config.fields import Experiment, Sweep
from sleepjax.config.loading import as_sections, with_overrides
from sleepjax.errors import InputError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """One variant with one seed."""

    label: str
    config: Experiment
    workdir: Path


def plan_sweep(sweep: Sweep, config: Any, workdir: Path, seeds: Sequence[int]) -> list[Job]:
    """What the sweep runs. A variant's fields take precedence over those of `config`."""
    jobs = []
    for label, fields in sweep.variants.items():
        name = re.sub(r"[^a-z0-9.]+", "-", label.lower().replace("+", " plus ")).strip("-.")
        for seed in dict.fromkeys(seeds or [fields.get("seed", config.seed)]):
            variant = with_overrides(config, {**fields, "seed": seed})
            jobs.append(Job(label, variant, workdir / name / f"seed-{seed}"))
    if len({job.workdir for job in jobs}) < len(jobs):
        raise InputError(f"two variants of {sweep.title!r} would share a folder. Rename one.")
    return jobs


def run_sweep(sweep: Sweep, jobs: Sequence[Job], workdir: Path, one_fold: bool = False) -> str:
    """Runs what is not finished, writes the tables, plot and report, and returns the Markdown."""
    from sleepjax.devices import on_leader
    from sleepjax.experiments.crossval import cross_validate
    from sleepjax.experiments.run import checked, is_finished, run
    from sleepjax.pipeline.mixing import load_nights
    from sleepjax.storage.ownership import check_folder

    check_folder(workdir, "table of runs", (job.workdir.parent for job in jobs))
    for job in jobs:
        checked(job.config)
        if not (job.config.split.folds or job.config.split.test_subjects):
            raise InputError("split.folds is 0, which tests nobody. Use 2 or more, or -1.")
    for number, job in enumerate(jobs, start=1):
        config = job.config
        _log.info("Run %d of %d: %s, seed %d.", number, len(jobs), job.label, config.seed)
        if not one_fold:
            cross_validate(config, job.workdir)
            continue
        fingerprint = load_nights(config).fingerprint
        if not on_leader(functools.partial(is_finished, config, job.workdir, fingerprint)):
            run(config, job.workdir)
    return on_leader(lambda: _tabulate(sweep, jobs, workdir))


def _tabulate(sweep: Sweep, jobs: Sequence[Job], workdir: Path) -> str:
    from sleepjax.experiments.comparison import compare, write_tables

    runs = {label: [job.workdir for job in jobs if job.label == label] for label in sweep.variants}
    rows, datasets = [], {job.label: job.config.data.name for job in jobs}
    for row in compare(runs, strict=False):
        dataset = datasets[row.label]
        figures = sweep.reported.get(dataset, {}).get(row.label)
        if figures and dataset in sweep.mean_recall:
            figures = (None, *figures[1:], figures[0])
        caveat = sweep.caveats.get(dataset, "under the paper's protocol") if figures else ""
        rows.append(replace(row, reported=figures, caveat=caveat))
    return write_tables(workdir, sweep.title, rows, runs, as_sections(jobs[0].config))
