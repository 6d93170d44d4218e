"""Evaluating a trained model, and writing its results and report."""

import dataclasses
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepjax.analysis.predictions import ScoredNight
from sleepjax.analysis.summary import summarise
from sleepjax.config.data import DataSpec
from sleepjax.config.fields import SplitSpec
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.devices import on_leader
from sleepjax.errors import InputError, warn
from sleepjax.io.atomic import write_text
from sleepjax.pipeline.splits import make_split
from sleepjax.scoring.network import network_of
from sleepjax.storage.history import read_history
from sleepjax.storage.results import check_replaceable, read_metrics, write_results
from sleepjax.storage.run_folder import check_same_data
from sleepjax.storage.trained import Trained, subjects_seen
from sleepjax.training.validation import score_nights

_log = logging.getLogger(__name__)


def evaluate_run(trained: Trained, workdir: Path, output: Path, source: str = "") -> dict[str, Any]:
    """Scores a run's own test subjects. `source` is where its nights are, if they have moved."""
    if not trained.subjects["test"]:
        raise InputError(f"{workdir} has no test subjects. Name other nights with --dataset.")
    if not _is_own(workdir, output):
        _check_output(output)
    return evaluate_split(trained, own_test_nights(trained, workdir, source), workdir, output) or {}


def own_test_nights(trained: Trained, workdir: Path, source: str = "") -> Sequence[PreparedNight]:
    """The test side of a run's split, once it is clear that the nights are the same."""
    config = trained.info.config
    data = prepare(replace(config.data, source=source or config.data.source), config.preprocessing)
    check_same_data(workdir, trained.info, data.fingerprint)
    return make_split(data.nights, config).test


def evaluate_other(
    trained: Trained, spec: DataSpec, workdir: Path, output: Path | None
) -> tuple[dict[str, Any], Path]:
    """Scores every night of another data set. Returns the metrics, and the folder they are in."""
    folder = output or workdir / f"evaluation-{spec.name}"
    _check_output(folder)
    spec = replace(spec, trained_channels=() if spec.channels else trained.info.input.channels)
    data = prepare(spec, trained.preprocessing)
    _log.info("Using %s.", ", ".join(data.channels))
    earlier = read_metrics(folder) if (folder / "metrics.json").exists() else {}
    if not output and earlier.get("data_fingerprint", data.fingerprint) != data.fingerprint:
        raise InputError(f"{folder} holds the results of other nights. Choose an --output.")
    own = trained.info.config.data.name
    name = own if data.fingerprint == trained.info.data_fingerprint else spec.name
    protocol = f"Every night of {spec.name}, scored by a model trained on {own}."
    if seen := subjects_seen(trained, name, [night.subject for night in data.nights]):
        warn(f"the model was trained on subjects named {', '.join(seen)}: their scores leak.")
        protocol += f" This leaks: it was trained on {len(seen)} subjects with the same ids."
    nights = score_nights(network_of(trained), data.nights)
    metrics = _metrics(trained, nights, workdir) | {
        "dataset": spec.name,
        "data_fingerprint": data.fingerprint,
        "channels": data.channels,
        "simulated": data.simulated,
        "epoch_s": data.epoch_s,
        "leaky": bool(seen),
        "protocol": protocol,
    }
    on_leader(lambda: _write(trained, metrics, nights, workdir, folder))
    return metrics, folder


def _is_own(workdir: Path, output: Path) -> bool:
    return output.resolve() == (workdir / "evaluation").resolve()


def _check_output(output: Path) -> None:
    """Other results must not take the place of a run's own."""
    folder = output.resolve().parent if output.resolve().name == "evaluation" else output
    if (folder / "split.json").exists() or any(folder.glob("fold-*/split.json")):
        raise InputError(f"{output} is kept for a run's own results. Choose another --output.")
    check_replaceable(output)


def evaluate_split(
    trained: Trained, test: Sequence[PreparedNight], workdir: Path, output: Path
) -> dict[str, Any] | None:
    """Scores the test side of the run's split. With nobody there, only a report is written."""
    nights = score_nights(network_of(trained), test) if test else []
    metrics = _metrics(trained, nights, workdir) if nights else None
    on_leader(lambda: _write(trained, metrics, nights, workdir, output))
    return metrics


def describe_protocol(split: SplitSpec, tested: str, leaky: bool) -> str:
    """The protocol in words. `tested` says which folds were run."""
    if split.protocol == "leaky_sequences":
        return (
            f"Sequences of all nights pooled and shuffled, {tested}. This leaks: the same people "
            "and nights are trained on and tested, so the scores are too high."
        )
    tested = "with a fixed test set" if split.test_subjects else tested
    if leaky:
        return f"Split by subject, {tested}. This leaks: train.init_from had seen test subjects."
    return f"Split by subject, {tested}. Test subjects had no part in training or in any choice."


def _metrics(trained: Trained, nights: Sequence[ScoredNight], workdir: Path) -> dict[str, Any]:
    info, split, history = trained.info, trained.info.config.split, read_history(workdir)
    folds = "one subject left out" if split.folds == -1 else f"of {split.folds}"
    inherited = {night.subject for night in nights} & set(info.inherited_subjects)
    leaky = split.protocol == "leaky_sequences" or bool(inherited)
    return {
        **summarise(nights),
        "model": info.config.model["name"],
        "dataset": info.config.data.name,
        "simulated": info.simulated,
        "leaky": leaky,
        "protocol": describe_protocol(split, f"fold {split.fold} {folds}", leaky),
        "channels": info.input.channels,
        "epoch_s": info.input.epoch_s,
        "parameters": info.parameters,
        "step": trained.step,
        "finished": trained.finished,
        "stopped_early": trained.stopped_early,
        "temperature": trained.temperature,
        "training_s": history[-1]["elapsed_s"] if history else None,
    }


def report_path(workdir: Path, output: Path) -> Path:
    """The run's own results have their report beside them; others have it within."""
    return (workdir if _is_own(workdir, output) else output) / "report.html"


def _write(
    trained: Trained,
    metrics: dict[str, Any] | None,
    nights: Sequence[ScoredNight],
    workdir: Path,
    output: Path,
) -> None:
    from sleepjax.reports.pages.run_page import run_report

    name, config = workdir.resolve().name, dataclasses.asdict(trained.info.config)
    history = read_history(workdir)
    page = run_report(name, metrics, nights, config, {name: history} if history else {})
    write_text(report_path(workdir, output), page)
    if metrics:
        write_results(output, metrics, nights)
