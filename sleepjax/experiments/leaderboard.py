"""A leaderboard: several models, each with its own recipe, on the same nights and folds."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock
from ml_collections import ConfigDict

from sleepjax.config import base_config
from sleepjax.config.fields import Experiment
from sleepjax.config.loading import (
    as_sections,
    get_config,
    load_quick,
    override,
    settable_fields,
    to_experiment,
)
from sleepjax.devices import on_leader
from sleepjax.errors import InputError, warn
from sleepjax.experiments.comparison import compare, write_tables
from sleepjax.experiments.crossval import cross_validate
from sleepjax.experiments.run import checked
from sleepjax.storage.ownership import check_folder
from sleepjax.storage.results import read_metrics
from sleepjax.storage.run_folder import check_resumable

_log = logging.getLogger(__name__)
_SHARED = ("data", "split")
# A short run anneals to its end, so no validation has to choose among its weights.
_QUICK = {"train.schedule": "cosine", "train.keep_best": "latest", "train.stop_patience": 0}


def plan_leaderboard(
    dataset: str, models: Sequence[str], overrides: Mapping[str, Any], quick: bool = False
) -> dict[str, Experiment]:
    """By name, each config of `models`, but with the default `data` and `split` sections.

    `overrides` apply to all that have the field, after each file's `QUICK` if that is asked for.

    >>> plan = plan_leaderboard("sleep-edf-20", ["cnn_lstm", "u_time"], {"split.folds": 5})
    >>> plan["cnn_lstm"].data == plan["u_time"].data
    True
    """
    for field in sorted(overrides.keys() & {"model.name", "data.name", "split.fold"}):
        raise InputError(f"a leaderboard sets {field} itself. Use DATASET, --models or --fold.")
    names = {Path(model).stem.casefold() for model in models}
    if not models or len(names) < len(models) or any(":" in model for model in models):
        raise InputError(
            f"--models is {','.join(models)!r}. List configs by name or file, without a data set, "
            "and no name twice."
        )
    configs = {Path(model).stem: _recipe(model, dataset, quick) for model in models}
    known = {name: settable_fields(config).keys() for name, config in configs.items()}
    plan = {}
    for name, config in configs.items():
        foreign = overrides.keys() & set().union(*known.values()) - known[name]
        if foreign:
            warn(f"{name} has no {', '.join(sorted(foreign))}, and runs without.")
        with _about(name):
            override(config, {k: v for k, v in overrides.items() if k not in foreign})
            plan[name] = checked(to_experiment(config))
    return plan


def _recipe(model: str, dataset: str, quick: bool) -> ConfigDict:
    config, plain = get_config(f"{model}:{dataset}"), base_config(dataset, "")
    if quick:
        fields = load_quick(model)
        with _about(model):
            override(config, {**_QUICK, **fields})
    shared = {f"{part}.{k}": v for part in _SHARED for k, v in plain[part].to_dict().items()}
    if changed := {field: value for field, value in shared.items() if config[field] != value}:
        _log.info("%s runs without its own %s, as all share those.", model, ", ".join(changed))
    override(config, changed)
    with config.ignore_type():
        config.datasets = plain.datasets
    return config


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def run_leaderboard(
    plan: Mapping[str, Experiment],
    workdir: Path,
    only: Sequence[str] | None = None,
    folds: Sequence[int] | None = None,
    title: str = "Leaderboard",
) -> str:
    """Trains what is unfinished of the models `only` and of `folds`, by default all.

    It writes the tables and the page from all that is finished, and returns the Markdown.
    """
    check_folder(workdir, "table of runs", workdir.glob("*/fold-*"))
    begun = on_leader(lambda: _begun(plan, workdir))
    if folds == [] and not begun:
        raise InputError(f"{workdir} holds no finished fold. Train one first.")
    for name in only or plan:
        if folds != [] or name in begun:
            _log.info("Model %d of %d: %s.", list(plan).index(name) + 1, len(plan), name)
            with _about(name):
                cross_validate(plan[name], workdir / name, folds)
    return on_leader(lambda: _tabulate(plan, workdir, title))


def _begun(plan: Mapping[str, Experiment], workdir: Path) -> list[str]:
    """The models with results, all of this plan's length. Raises if a fold has another recipe."""
    names = []
    for name, config in plan.items():
        lengths = set()
        for path in (workdir / name).glob("fold-*/evaluation/metrics.json"):
            folder = path.parents[1]
            split = replace(config.split, fold=int(folder.name.removeprefix("fold-")))
            if earlier := check_resumable(folder, replace(config, split=split)):
                lengths.add((earlier.config.train.passes, earlier.config.train.max_steps))
        if (config.train.passes, config.train.max_steps) in lengths:
            names.append(name)
    return names


def _tabulate(plan: Mapping[str, Experiment], workdir: Path, title: str) -> str:
    with ExitStack() as stack:  # Jobs of an array may end, and pool their folds, at the same time.
        stack.enter_context(FileLock(workdir / ".gather.lock"))
        pooled = {}
        for name in _begun(plan, workdir):
            stack.enter_context(FileLock(workdir / name / ".gather.lock"))
            if (workdir / name / "evaluation" / "metrics.json").exists():
                pooled[name] = read_metrics(workdir / name / "evaluation")
        ranked = sorted(
            pooled, key=lambda n: (len(pooled[n]["missing_folds"]), -(pooled[n]["kappa"] or 0))
        )
        runs = {name: [workdir / name] if name in pooled else [] for name in [*ranked, *plan]}
        sections = as_sections(next(iter(plan.values())))
        shared = {part: sections[part] for part in _SHARED}
        return write_tables(workdir, title, compare(runs, strict=False), runs, shared)
