"""The page of one scored night."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sleepjax.analysis.metrics import agreement
from sleepjax.analysis.overlap import on_epochs_of
from sleepjax.analysis.statistics import sleep_statistics
from sleepjax.io.clock import UNDATED
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.signals.recording import Recording
from sleepjax.reports import cells as statistics
from sleepjax.reports.pages.rendering import panel, render, strip
from sleepjax.reports.plots import night_plots
from sleepjax.reports.plots.score_plots import plot_confusion
from sleepjax.reports.text import clock, percent
from sleepjax.reports.traces import packed_traces, scored_rows, unit_of
from sleepjax.stages import EPOCH_S, UNSCORED, stage_name

_LISTED = 8
_STRETCH = 6  # Epochs: three minutes.


def least_certain(confidence: np.ndarray) -> list[range]:
    """Three-minute stretches of the lowest mean confidence, lowest first, that do not touch.

    A stretch with an unscored epoch (NaN) is passed over.
    """
    length = min(_STRETCH, len(confidence))
    means = np.lib.stride_tricks.sliding_window_view(confidence, length).mean(axis=1)
    stretches: list[range] = []
    while len(stretches) < _LISTED and not np.isnan(means).all():
        first = int(np.nanargmin(means))
        stretches.append(range(first, first + length))
        means[max(first - length, 0) : first + length + 1] = np.nan
    return stretches


def longest_disagreements(reference: np.ndarray, predicted: np.ndarray) -> list[range]:
    """The longest runs of epochs that both sides have scored, and differently."""
    differ = (reference != predicted) & (reference != UNSCORED) & (predicted != UNSCORED)
    bounds = np.flatnonzero(np.diff(differ, prepend=False, append=False)).reshape(-1, 2)
    return sorted((range(*pair) for pair in bounds), key=len, reverse=True)[:_LISTED]


def _stretch_row(
    epochs: range, scored: Hypnogram, labels: np.ndarray | None, confidence: np.ndarray
) -> dict[str, Any]:
    def names(stages: np.ndarray) -> str:
        return ", ".join(dict.fromkeys(map(stage_name, stages[epochs])))

    return {
        "epoch": epochs.start,
        "time": clock(scored.start, scored.onset_s + EPOCH_S * epochs.start),
        "minutes": len(epochs) * EPOCH_S / 60,
        "predicted": names(scored.stages),
        "reference": None if labels is None else names(labels),
        "confidence": percent(confidence[epochs].mean(), ".0f"),
    }


def _viewer(
    recording: Recording, scored: Hypnogram, labels: np.ndarray | None, confidence: np.ndarray
) -> dict[str, Any]:
    """What the page's script needs to show any epoch."""
    shares = np.nan_to_num(night_plots.probabilities_of(scored))
    onsets_s = scored.onset_s + EPOCH_S * np.arange(len(scored.stages))
    return {
        "stages": list(map(stage_name, scored.stages)),
        "reference": None if labels is None else list(map(stage_name, labels)),
        "times": [clock(scored.start, onset_s) for onset_s in onsets_s.tolist()],
        "permille": np.rint(1000 * shares).astype(int).tolist(),
        "traces": packed_traces(scored_rows(recording, scored), confidence),
    }


def _comparison(reference: Hypnogram, scored: Hypnogram) -> dict[str, Any]:
    scores = agreement(reference, scored)
    return {
        "scores": scores,
        "per_stage": statistics.per_stage_cells(scores),
        "confusion": panel(partial(plot_confusion, scores["confusion"])),
    }


def night_report(
    recording: Recording, scored: Hypnogram, reference: Hypnogram | None = None, model: str = ""
) -> str:
    """One self-contained HTML page for reviewing a scored night, epoch by epoch.

    Args:
        recording: The night that was scored. Its first channel is shown.
        scored: The model's hypnogram, with probabilities.
        reference: A second scoring, which is placed on the epochs of `scored` by time.
        model: What to call the model.
    """
    if scored.start is None:
        scored = replace(scored, start=recording.start)
    confidence = night_plots.probabilities_of(scored).max(axis=1)
    figures = {"Predicted": sleep_statistics(scored)}
    labels, differing = None, []
    hypnogram = partial(night_plots.plot_hypnogram, scored)
    if reference is not None:
        labels = on_epochs_of(reference, scored)
        reference = replace(scored, stages=labels, probabilities=None)
        figures["Reference"] = sleep_statistics(reference)
        differing = longest_disagreements(labels, scored.stages)
        hypnogram = partial(night_plots.plot_comparison, reference, scored)
    describe = partial(_stretch_row, scored=scored, labels=labels, confidence=confidence)
    return render(
        "night.html",
        title=recording.name,
        marks=[],
        model=model,
        recording=recording,
        unit=unit_of(recording),
        scored=scored,
        dated=scored.start is not None and scored.start.date() != UNDATED.date(),
        figures=figures["Predicted"],
        statistics=statistics.statistics_cells(figures),
        stage_minutes=statistics.stage_cells(figures),
        transitions=statistics.matrix_cells("From \\ to", figures["Predicted"]["transitions"]),
        hypnogram=strip(hypnogram),
        probabilities=strip(partial(night_plots.plot_probabilities, scored)),
        spectrogram=strip(partial(night_plots.plot_spectrogram, recording, scored), "jpeg"),
        uncertain=list(map(describe, least_certain(confidence))),
        differing=list(map(describe, differing)),
        comparison=None if reference is None else _comparison(reference, scored),
        viewer=_viewer(recording, scored, labels, confidence),
    )
