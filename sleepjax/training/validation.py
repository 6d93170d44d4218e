"""Scoring prepared nights on all processes, and what a validation changes in a run."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np

from sleepjax.analysis.calibration import fit_temperature
from sleepjax.analysis.metrics import scores
from sleepjax.analysis.predictions import ScoredNight
from sleepjax.config.fields import TrainSpec
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.devices import sum_over_processes
from sleepjax.scoring.network import Network, probabilities
from sleepjax.stages import STAGES
from sleepjax.storage.checkpoints import Progress


def score_nights(network: Network, nights: Sequence[PreparedNight]) -> list[ScoredNight]:
    """Shares the nights among the processes. Each gets back the probabilities of all."""
    parts = [np.zeros((len(night.stages), len(STAGES)), np.float32) for night in nights]
    for i in range(jax.process_index(), len(nights), jax.process_count()):
        if nights[i].present.any():
            parts[i][:] = probabilities(network, nights[i].read(), nights[i].present)
        else:
            parts[i][:] = np.nan
    ends = np.cumsum([len(part) for part in parts])
    parts = np.split(sum_over_processes(np.concatenate(parts)), ends[:-1])
    return [
        ScoredNight(night.name, night.subject, night.stages, part, night.dataset)
        for night, part in zip(nights, parts, strict=True)
    ]


def validation_figures(nights: Sequence[ScoredNight]) -> tuple[dict[str, float], float]:
    """Loss, accuracy, macro-F1 and kappa, and the temperature that calibrates these nights."""
    reference = np.concatenate([night.reference for night in nights])
    shares = np.concatenate([night.probabilities for night in nights])
    right = shares[np.arange(len(reference)), reference][reference >= 0]
    right = right[~np.isnan(right)].astype(np.float64)
    loss = -np.log(np.maximum(right, 1e-12)).mean() if len(right) else -np.log(1e-12)
    pooled = scores(np.sum([night.confusion for night in nights], axis=0))
    figures = {name: pooled[name] or 0.0 for name in ("accuracy", "macro_f1", "kappa")}
    return {"loss": float(loss), **figures}, fit_temperature(shares, reference)


def after_validation(
    progress: Progress,
    figures: dict[str, float],
    temperature: float,
    spec: TrainSpec,
    scheduled: bool,
) -> Progress:
    """Chooses the run's model, and counts towards early stopping.

    A validation that only a stop caused may choose the latest weights, but leaves no other trace,
    so that a run which goes on ends as an unbroken one does.
    """
    score = {**figures, "loss": -figures["loss"], "latest": progress.step}[spec.keep_best]
    better = progress.best_score is None or score > progress.best_score
    if better:
        progress = replace(progress, use_latest=True, temperature=temperature)
    if not scheduled:
        return progress
    if better:
        progress = replace(
            progress, best_step=progress.step, best_score=score, best_temperature=temperature
        )
    if progress.best_loss is None or figures["loss"] < progress.best_loss:
        return replace(progress, best_loss=figures["loss"], stale_passes=0)
    stale = progress.stale_passes + spec.validate_every
    return replace(progress, stale_passes=stale, stopped_early=0 < spec.stop_patience <= stale)
