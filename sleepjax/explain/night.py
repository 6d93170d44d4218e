"""Every explanation of one night."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from sleepjax.analysis.overlap import on_epochs_of
from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError, unknown
from sleepjax.explain.attribution import integrated_gradients, neighbour_weights
from sleepjax.explain.embedding import POINTS, Embedding, Source, embed
from sleepjax.explain.gradcam import grad_cam
from sleepjax.explain.hilbert import Modes, decompose, mode_histograms
from sleepjax.explain.layers import Layer, find_layer, list_layers
from sleepjax.io import Hypnogram, Recording
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.preprocessing.spectrogram import bin_frequencies
from sleepjax.scoring.inputs import model_inputs, read_for
from sleepjax.scoring.network import Network, network_of, probabilities
from sleepjax.scoring.staging import Stager
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TimeFrequency:
    """Shares of the log-odds, `values [channel, bin, frame]`, with the centres of both axes."""

    values: np.ndarray
    frequency_hz: np.ndarray
    time_s: np.ndarray


@dataclass(frozen=True, eq=False)
class ExplainedEpoch:
    """The evidence for one stage in one epoch.

    Attributes:
        stage: The stage that is explained; by default, the predicted one.
        trace: The raw signal, `[sample, channel]`, in `unit`.
        heat: From 0 to 1 at each sample of `trace`; NaN where the model does not read.
        attribution: For a model of spectrograms.
        neighbours: The epochs that the model reads along with this one, and this one.
        neighbour_weights: How much each counts. They sum to 1.
        modes: Of the first channel.
    """

    epoch: int
    stage: int
    trace: np.ndarray
    channels: tuple[str, ...]
    unit: str
    heat: np.ndarray
    attribution: TimeFrequency | None
    neighbours: np.ndarray
    neighbour_weights: np.ndarray
    modes: Modes


@dataclass(frozen=True, eq=False)
class Explanation:
    """What `explain` returns.

    Attributes:
        scored: The night as `predict` scores it.
        reference: The reference's stage for each of its epochs, if there is one.
        layer: Where Grad-CAM looked; `None` if the heat comes from the attribution.
        mode_histograms: `[stage, mode, bin]`, by the reference's stages if there is one.
    """

    name: str
    scored: Hypnogram
    reference: np.ndarray | None
    layer: str | None
    epochs: tuple[ExplainedEpoch, ...]
    embedding: Embedding
    mode_histograms: np.ndarray


def explain(
    stager: Stager,
    recording: Any,
    channels: str | Sequence[str] | None = None,
    *,
    epochs: Sequence[int] = (),
    stage: str | None = None,
    layer: str | None = None,
    reference: Hypnogram | None = None,
    points: int = POINTS,
    seed: int = 0,
) -> Explanation:
    """Scores a night, and explains some of its epochs.

    Args:
        stager: A model from `sleepjax.load`.
        recording: As for `predict`, as is `channels`.
        epochs: Counted from 0. By default, the most confident one of each stage.
        stage: The stage to explain in every epoch, in place of the predicted one.
        layer: Where Grad-CAM looks. By default, at the encoder's last map.
        reference: A scoring, which then colours the views. Default epochs agree with it.
        points: The most epochs that t-SNE embeds.
        seed: For t-SNE, and for drawing its epochs and those of the histograms.

    >>> why = explain(sleepjax.load(), recording, epochs=[12], points=50)
    >>> why.epochs[0].heat.shape
    (3000,)
    """
    if stage is not None and stage not in STAGES:
        raise unknown("stage", stage, STAGES)
    trained = stager.trained
    night, network = read_for(trained, recording, channels), network_of(trained)
    if len(night.channels) > len(trained.info.input.channels):
        raise InputError(
            f"the model reads one channel at a time, but got {', '.join(night.channels)} of "
            f"{night.name}. Choose one to explain."
        )
    ((signal, present),) = model_inputs(trained, night)
    shares = probabilities(network, signal, present)
    stages = np.where(present, shares.argmax(axis=1), UNSCORED)
    scored = Hypnogram(stages, shares, night.start)
    labels = None if reference is None else on_epochs_of(reference, scored)
    _check_epochs(epochs, present, night.name)

    steps, tap = trained.preprocessing, None
    shape = 1, network.sequence.length, network.samples or signal.shape[1], signal.shape[2]
    if layer or (not steps.spectrogram_s and list_layers(network.model, shape)):
        tap = find_layer(network.model, shape, layer)
    source = Source(night.name, lambda: signal, present, labels, shares)
    embedding = embed(trained, [source], points, seed)
    chosen = list(dict.fromkeys(map(int, epochs))) or most_confident(shares, labels)
    _log.info("Explaining the epochs %s.", ", ".join(map(str, chosen)))
    codes = stages[chosen].tolist() if stage is None else [STAGES.index(stage)] * len(chosen)
    explained = tuple(
        _explain_epoch(network, tap, steps, night, (signal, present, epoch, code))
        for epoch, code in zip(chosen, codes, strict=True)
    )
    raw, groups = cut_epochs(night), stages if labels is None else np.where(present, labels, -1)
    histograms = mode_histograms(raw.signal[..., 0], raw.rate_hz, groups, seed)
    return Explanation(
        night.name, scored, labels, tap.name if tap else None, explained, embedding, histograms
    )


def most_confident(probabilities: np.ndarray, reference: np.ndarray | None = None) -> list[int]:
    """The surest epoch of each predicted stage; if possible, one with which `reference` agrees."""
    chosen, scored = [], ~np.isnan(probabilities[:, 0])
    for stage, name in enumerate(STAGES):
        own = np.flatnonzero(scored & (probabilities.argmax(axis=1) == stage))
        if reference is not None and np.any(reference[own] == stage):
            own = own[reference[own] == stage]
        if len(own):  # The other stages' share still differs where this one's has rounded to 1.
            chosen.append(int(own[np.delete(probabilities[own], stage, 1).sum(axis=1).argmin()]))
        else:
            _log.info("No epoch is scored as %s, so none is shown.", name)
    return chosen


def _check_epochs(epochs: Sequence[int], present: np.ndarray, name: str) -> None:
    if not present.any():
        raise InputError(f"no epoch of {name} holds EEG to explain. Choose another channel.")
    for epoch in epochs:
        if epoch not in range(len(present)):
            raise InputError(f"{name} has no epoch {epoch}. Choose from 0 to {len(present) - 1}.")
        if not present[int(epoch)]:
            raise InputError(f"epoch {epoch} of {name} is flat or unusable. Choose another.")


def _explain_epoch(
    network: Network,
    layer: Layer | None,
    steps: Preprocessing,
    night: Recording,
    question: tuple[np.ndarray, np.ndarray, int, int],
) -> ExplainedEpoch:
    signal, _, epoch, stage = question
    raw, attribution = cut_epochs(night), None
    trace, count = raw.signal[epoch], signal.shape[1]
    time_s = (np.arange(count) + 0.5) * EPOCH_S / count
    if steps.spectrogram_s:
        time_s, hz = np.arange(1, count + 1) * steps.spectrogram_s / 2, bin_frequencies(steps)
        shares = integrated_gradients(network, *question)
        heat = np.maximum(shares.sum(axis=1), 0)
        # EMD modes of one channel, if the model reads those, are added up.
        values = shares.T.reshape(trace.shape[1], -1, len(hz), count).sum(axis=1)
        attribution = TimeFrequency(values, hz, time_s)
    if layer:
        heat = grad_cam(network, layer, *question)
    elif not attribution:  # A model of the raw signal without convolutions.
        shares = np.maximum(integrated_gradients(network, *question).sum(axis=1), 0)
        heat = uniform_filter1d(shares, max(1, count // EPOCH_S))
    sample_s = (np.arange(len(trace)) + 0.5) / raw.rate_hz
    resized = np.interp(sample_s, time_s[: len(heat)], heat)
    resized /= resized.max() or 1
    resized[sample_s > EPOCH_S * len(heat) / count] = np.nan
    return ExplainedEpoch(
        epoch,
        stage,
        trace,
        night.channels,
        "µV" if night.calibrated else "uncalibrated",
        resized,
        attribution,
        *neighbour_weights(network, *question),
        decompose(trace[:, 0], raw.rate_hz),
    )
