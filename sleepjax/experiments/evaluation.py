"""Evaluating a trained model, and writing its results and report."""

import copy
import json
import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sleepjax.analysis.predictions import ScoredNight
from sleepjax.analysis.summary import summarise
from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Experiment, SplitSpec
from sleepjax.config.loading import as_sections
from sleepjax.config.mixtures import settle_paths
from sleepjax.datasets.prepared.index import PreparedNight, plain_name
from sleepjax.devices import on_leader
from sleepjax.errors import InputError, warn
from sleepjax.io.atomic import write_text
from sleepjax.pipeline.leaks import subjects_seen
from sleepjax.pipeline.mixing import load_nights
from sleepjax.pipeline.splits import make_split
from sleepjax.scoring.network import network_of
from sleepjax.storage.history import read_history
from sleepjax.storage.ownership import check_folder, pending
from sleepjax.storage.results import FORMAT_VERSION, read_metrics, write_results
from sleepjax.storage.run_folder import check_same_data
from sleepjax.storage.trained import Trained
from sleepjax.training.validation import score_nights

_log = logging.getLogger(__name__)


def evaluate_run(trained: Trained, output: Path | None, source: str = "") -> dict[str, Any]:
    """Scores a run's own test subjects. `source` is where its nights are, if they have moved."""
    if output and not _is_own(trained, output):
        check_folder(output, "evaluation")
    return evaluate_split(trained, own_test_nights(trained, source), output) or {}


def own_test_nights(trained: Trained, source: str = "") -> Sequence[PreparedNight]:
    """The test side of a run's split, once it is clear that the nights are the same."""
    config, name = trained.info.config, trained.name
    if not trained.subjects["test"]:
        raise InputError(f"{name} has no test subjects. Name other nights.")
    data = load_nights(_moved(config, source))
    check_same_data(name, trained.info, data.fingerprint)
    return make_split(data.nights, config).test


def _moved(config: Experiment, source: str) -> Experiment:
    data: dict[str, Any] = asdict(config.data) | {"source": source}
    datasets = copy.deepcopy(dict(config.datasets))
    settle_paths(data, datasets)
    return replace(config, data=DataSpec(**data), datasets=datasets) if source else config


def default_output(trained: Trained, dataset: str | None) -> Path:
    """`evaluation` in the run folder, with the names of another data set and checkpoint."""
    if not trained.workdir:
        raise InputError("the model is not a run folder, so --output is needed.")
    others = dataset and plain_name(dataset), trained.checkpoint.replace("best", "")
    return trained.workdir / "-".join(filter(None, ["evaluation", *others]))


def evaluate_other(
    trained: Trained, other: Experiment, output: Path | None, same_nights: bool = False
) -> dict[str, Any]:
    """Scores every night of a data set. With `same_nights`, others' results are not replaced."""
    if output:
        check_folder(output, "evaluation")
    wanted = () if other.data.channels else trained.info.input.channels
    spec = replace(other.data, trained_channels=wanted)
    data = load_nights(replace(other, data=spec, preprocessing=trained.preprocessing))
    _log.info("Using %s.", ", ".join(data.channels))
    protected = output and same_nights and (output / "metrics.json").exists()
    earlier = read_metrics(output) if output and protected else {}
    if earlier.get("data_fingerprint", data.fingerprint) != data.fingerprint:
        raise InputError(f"{output} holds the results of other nights. Choose an --output.")
    own = trained.info.config.data.name
    name = own if data.fingerprint == trained.info.data_fingerprint else spec.name
    protocol = f"Every night of {spec.name}, scored by a model trained on {own}."
    if seen := subjects_seen(trained, name, data.nights):
        warn(f"the model has seen the ids or nights of {', '.join(seen)}: their scores leak.")
        protocol += (
            f" This leaks: it was trained on {len(seen)} subjects with the same ids or nights."
        )
    nights = score_nights(network_of(trained), data.nights)
    metrics = _metrics(trained, nights) | {
        "dataset": spec.name,
        "data_fingerprint": data.fingerprint,
        "channels": data.channels,
        "simulated": data.simulated,
        "epoch_s": data.epoch_s,
        "leaky": bool(seen),
        "protocol": protocol,
    }
    return _keep(trained, metrics, nights, output) or {}


def _is_own(trained: Trained, output: Path) -> bool:
    own = trained.workdir and trained.checkpoint == "best" and trained.workdir / "evaluation"
    return output.resolve() == own


def evaluate_split(
    trained: Trained, test: Sequence[PreparedNight], output: Path | None
) -> dict[str, Any] | None:
    """Scores the test side of the run's split. With nobody there, only a report is written."""
    nights = score_nights(network_of(trained), test) if test else []
    return _keep(trained, _metrics(trained, nights) if nights else None, nights, output)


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


def _metrics(trained: Trained, nights: Sequence[ScoredNight]) -> dict[str, Any]:
    info, split, history = trained.info, trained.info.config.split, _history(trained)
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


def _history(trained: Trained) -> list[dict[str, Any]]:
    return read_history(trained.workdir) if trained.workdir else []


def report_path(trained: Trained, output: Path) -> Path:
    """The run's own results have their report beside them; others have it within."""
    return (output.parent if _is_own(trained, output) else output) / "report.html"


def _keep(
    trained: Trained,
    metrics: dict[str, Any] | None,
    nights: Sequence[ScoredNight],
    output: Path | None,
) -> dict[str, Any] | None:
    """Writes the results to `output`, if any, and returns the metrics as their file holds them."""

    def write(folder: Path) -> None:
        from sleepjax.reports.pages.run_page import run_report

        config, history = trained.info.config, _history(trained)
        name = trained.workdir.name if trained.workdir else config.model["name"]
        page = run_report(
            name, metrics, nights, as_sections(config), {name: history} if history else {}
        )
        with pending(folder) if metrics and not _is_own(trained, folder) else nullcontext():
            write_text(report_path(trained, folder), page)
            if metrics:
                write_results(folder, metrics, nights)

    if output:
        on_leader(lambda: write(output))
    return metrics and json.loads(json.dumps({"format_version": FORMAT_VERSION, **metrics}))
