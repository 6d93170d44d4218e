"""The page of one scored night."""

import hashlib
import json
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sleepjax.analysis.metrics import agreement, defined
from sleepjax.analysis.overlap import on_epochs_of, with_lights_of
from sleepjax.analysis.statistics import sleep_statistics
from sleepjax.io.clock import UNDATED
from sleepjax.io.scorings.hypnogram import MODEL, SIMULATED, Hypnogram
from sleepjax.io.scorings.scored_csv import csv_text
from sleepjax.io.signals.quality import by_cause
from sleepjax.io.signals.recording import Recording
from sleepjax.reports import cells as statistics
from sleepjax.reports.pages.rendering import panel, render, strip
from sleepjax.reports.plots import night_plots
from sleepjax.reports.plots.score_plots import plot_confusion
from sleepjax.reports.text import clock, percent
from sleepjax.reports.traces import packed_traces, scored_rows, signal_faults, unit_of
from sleepjax.stages import EPOCH_S, UNSCORED, stage_name

_LISTED = 8
_STRETCH = 6  # Epochs: three minutes.
_UNCERTAIN = 0.7  # The confidence below which the page's key U stops at an epoch.
_SUFFIX = re.compile(r"(?i)\.(edf|bdf|rec|hea|vhdr|set|fif|npz)$")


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
        "confidence": percent(defined(confidence[epochs].mean()), ".0f"),
    }


def _viewer(
    recording: Recording, scored: Hypnogram, labels: np.ndarray | None, faults: np.ndarray
) -> dict[str, Any]:
    """What the page's script needs to show any epoch, and to save the night with corrections."""
    confidence, stages = scored._confidence(), np.asarray(scored.stages)
    corrected = np.zeros(len(scored), bool) if scored.corrected is None else scored.corrected
    uncertain = (confidence < _UNCERTAIN) | ((stages == UNSCORED) & (faults == ""))
    if labels is not None:
        uncertain |= (labels != stages) & (labels != UNSCORED) & (faults == "")
    viewer = {
        "csv": csv_text(replace(scored, corrected=corrected)),
        "file": f"{_SUFFIX.sub('', recording.name)}.corrected.csv",
        "reference": None if labels is None else list(map(stage_name, labels)),
        "times": [clock(scored.start, onset_s) for onset_s in scored.onsets_s.tolist()],
        "faults": faults.tolist(),
        "uncertain": np.flatnonzero(uncertain & ~corrected).tolist(),
        "traces": packed_traces(scored_rows(recording, scored), confidence),
    }
    # The browser keeps corrections under this key, so they never reach another night or scoring.
    content = json.dumps([viewer[part] for part in ("csv", "file", "traces")])
    return viewer | {"key": f"sleepjax:{hashlib.sha256(content.encode()).hexdigest()}"}


def _comparison(reference: Hypnogram, scored: Hypnogram) -> dict[str, Any]:
    scores = agreement(reference, scored)
    return {
        "scores": scores,
        "per_stage": statistics.per_stage_cells(scores),
        "confusion": panel(partial(plot_confusion, scores["confusion"])),
    }


def night_report(
    recording: Recording,
    scored: Hypnogram,
    reference: Hypnogram | None = None,
    model: str = "",
    *,
    simulated: bool = False,
) -> str:
    """One self-contained HTML page for reviewing and correcting a night, epoch by epoch.

    Args:
        recording: The night that was scored. Its first channel is shown.
        scored: Its hypnogram, by a model or by a person.
        reference: A second scoring, which is placed on the epochs of `scored` by time.
        model: What to call the model.
        simulated: Whether to mark the night as simulated.
    """
    if scored.start is None:
        scored = replace(scored, start=recording.start)
    source, confidence = scored._source(), scored._confidence()
    name, faults = "Predicted" if source == MODEL else "Scored", signal_faults(recording, scored)
    in_bed = scored if reference is None else with_lights_of(reference, scored)
    figures = {name: sleep_statistics(in_bed)}
    labels, differing, probabilities = None, [], None
    hypnogram = partial(night_plots.plot_hypnogram, scored)
    if reference is not None:
        labels = on_epochs_of(reference, scored)
        reference = replace(in_bed, stages=labels, probabilities=None)
        figures["Reference"] = sleep_statistics(reference)
        differing = longest_disagreements(labels, scored.stages)
        hypnogram = partial(night_plots.plot_comparison, reference, scored)
    if scored.probabilities is not None:
        probabilities = strip(partial(night_plots.plot_probabilities, scored))
    describe = partial(_stretch_row, scored=scored, labels=labels, confidence=confidence)
    unchecked = (
        confidence if scored.corrected is None else np.where(scored.corrected, 1, confidence)
    )
    return render(
        "night.html",
        title=recording.name,
        marks=[SIMULATED] * (simulated or source == SIMULATED),
        model=model,
        source=source,
        name=name,
        recording=recording,
        unit=unit_of(recording),
        scored=scored,
        dated=scored.start is not None and scored.start.date() != UNDATED.date(),
        by_lights=in_bed.lights_s != (None, None),
        faults=by_cause(faults),
        figures=figures[name],
        statistics=statistics.statistics_cells(figures),
        stage_minutes=statistics.stage_cells(figures),
        transitions=statistics.matrix_cells("From \\ to", figures[name]["transitions"]),
        hypnogram=strip(hypnogram),
        probabilities=probabilities,
        spectrogram=strip(partial(night_plots.plot_spectrogram, recording, scored), "jpeg"),
        uncertain=list(map(describe, least_certain(unchecked))),
        differing=list(map(describe, differing)),
        comparison=None if reference is None else _comparison(reference, scored),
        viewer=_viewer(recording, scored, labels, faults),
    )
