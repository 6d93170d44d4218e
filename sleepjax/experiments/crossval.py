"""Cross-validation: a run folder per fold, and their pooled results."""

import logging
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from sleepjax.analysis.predictions import ScoredNight
from sleepjax.analysis.summary import summarise
from sleepjax.config.fields import Experiment
from sleepjax.config.loading import as_sections, to_experiment, with_overrides
from sleepjax.devices import on_leader
from sleepjax.errors import InputError, warn
from sleepjax.experiments.evaluation import describe_protocol
from sleepjax.experiments.run import checked, is_finished, run
from sleepjax.io.atomic import write_text
from sleepjax.pipeline.mixing import load_nights
from sleepjax.pipeline.splits import count_folds
from sleepjax.storage.history import read_history
from sleepjax.storage.ownership import check_folder
from sleepjax.storage.results import read_metrics, read_results, write_results

_log = logging.getLogger(__name__)
_SCORES = ("accuracy", "balanced_accuracy", "macro_f1", "kappa")


def cross_validate(given: Any, workdir: Path, only: Sequence[int] | None = None) -> dict[str, Any]:
    """Trains the folds that are not finished, of all or of `only`, and pools the finished ones."""
    config = checked(to_experiment(given))
    check_folder(workdir, "cross-validation")
    data = load_nights(config)
    count = count_folds(data.nights, config.split)
    if not count:
        raise InputError("split.folds is 0, which tests nobody. Use 2 or more, or -1.")
    for fold in set(only or ()) - set(range(count)):
        raise InputError(f"--fold is {fold}, but the folds are 0 to {count - 1}.")
    configs = [with_overrides(given, {"split.fold": k}) for k in range(count)]

    def finished() -> list[bool]:
        return [
            is_finished(each, workdir / f"fold-{k}", data.fingerprint)
            for k, each in enumerate(configs)
        ]

    done, trained = on_leader(finished), range(count) if only is None else only
    for fold in trained:
        _log.info("Fold %d of %d%s", fold, count, " is finished." if done[fold] else ":")
        if not done[fold]:
            run(configs[fold], workdir / f"fold-{fold}")

    def gather() -> dict[str, Any]:
        if not (trained or any(done)):
            raise InputError(f"{workdir} holds no finished fold. Train one first.")
        with FileLock(workdir / ".gather.lock"):  # Jobs of an array may end at the same time.
            return _gather(config, workdir, [x or k in trained for k, x in enumerate(finished())])

    metrics = on_leader(gather)
    if missing := metrics["missing_folds"]:
        warn(f"not finished, and so not pooled: {', '.join(f'fold-{k}' for k in missing)}.")
    return metrics


def _gather(config: Experiment, workdir: Path, finished: Sequence[bool]) -> dict[str, Any]:
    from sleepjax.reports.pages.run_page import run_report

    results = {k: read_results(workdir / f"fold-{k}") for k, done in enumerate(finished) if done}
    folds = {str(k): metrics for k, (metrics, _) in results.items()}
    nights = _merged(night for _, nights in results.values() for night in nights)
    first, leaky = next(iter(folds.values())), any(m["leaky"] for m in folds.values())
    values = {n: [m[n] for m in folds.values() if m[n] is not None] for n in _SCORES}
    tested = f"{len(folds)} of {len(finished)}" if not all(finished) else f"all {len(folds)}"
    metrics = {
        **summarise(nights),
        **{n: first[n] for n in ("model", "dataset", "simulated", "epoch_s", "parameters")},
        "protocol": describe_protocol(config.split, f"{tested} folds pooled", leaky),
        "leaky": leaky,
        "training_s": sum(m["training_s"] or 0 for m in folds.values()),
        "folds": {k: {n: m[n] for n in (*_SCORES, "epochs")} for k, m in folds.items()},
        "fold_mean": {n: statistics.mean(v) if v else None for n, v in values.items()},
        "fold_sd": {n: statistics.stdev(v) if len(v) > 1 else None for n, v in values.items()},
        "missing_folds": [k for k, done in enumerate(finished) if not done],
    }
    histories = {f"fold {k}": read_history(workdir / f"fold-{k}") for k in results}
    title, fields = workdir.resolve().name, as_sections(config)
    write_text(workdir / "report.html", run_report(title, metrics, nights, fields, histories))
    write_results(workdir / "evaluation", metrics, nights)
    return read_metrics(workdir / "evaluation")


def _merged(nights: Iterable[ScoredNight]) -> list[ScoredNight]:
    """One entry per night. Under the leaking protocol, each fold tests a part of every night."""
    merged: dict[str, ScoredNight] = {}
    for night in nights:
        other = merged.get(night.name, night)
        merged[night.name] = replace(
            night,
            reference=np.maximum(night.reference, other.reference),
            probabilities=np.fmax(night.probabilities, other.probabilities),
        )
    return list(merged.values())
