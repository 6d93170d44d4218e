"""A trained model that scores recordings."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io import Hypnogram, Recording, list_channels, read_recording
from sleepjax.io.signals.channels import find_channel
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.preprocessing.preprocess import needs_microvolts, preprocess
from sleepjax.preprocessing.quality import clipped_share
from sleepjax.scoring.network import make_scorer
from sleepjax.stages import UNSCORED
from sleepjax.storage.trained import BUNDLED, Trained, read_trained

_log = logging.getLogger(__name__)
_HEAVY_CLIPPING = 0.02
_EEG_SPREAD_UV = (3.0, 300.0)  # The standard deviation of a typical epoch lies well within this.
_Channels = str | Sequence[str] | None


def load(model: str | Path | None = None) -> "Stager":
    """Loads a run folder or an exported model; by default, the bundled model."""
    return Stager(read_trained(BUNDLED if model is None else model))


class Stager:
    """A trained model, as `load` returns it."""

    def __init__(self, trained: Trained) -> None:
        self._trained = trained
        self._steps = trained.preprocessing
        self._scorer = make_scorer(trained)

    def predict(
        self,
        recording: Any,
        channels: _Channels = None,
        *,
        rate_hz: float | None = None,
        unit: str | None = None,
    ) -> Hypnogram:
        """Scores every whole epoch of a night.

        Args:
            recording: A `Recording`, or anything else that `read_recording` takes.
            channels: By default all of a `Recording` or an array. Of a file, those that the model
                was trained on, else the best EEG. A one-channel model scores each channel, and
                averages the probabilities.
            rate_hz: The sampling rate of an array.
            unit: The signal's true unit, where the source's is missing or wrong.
        """
        return self._score(self._read(recording, channels, rate_hz=rate_hz, unit=unit))

    def _read(self, source: Any, channels: _Channels, **options: Any) -> Recording:
        """The channels to score."""
        own = self._trained.info.input.channels
        if not channels and isinstance(source, Recording):
            channels = source.channels
        elif not channels and (
            isinstance(source, str | os.PathLike) or hasattr(source, "ch_names")
        ):
            labels = [channel.label for channel in list_channels(source)]
            if len(own) > 1 or find_channel(labels, own[0]):
                channels = own
                _log.info("Using %s, as in training.", ", ".join(own))
        elif not channels and np.ndim(source) == 2 and min(np.shape(source)) > 1:
            channels = [f"EEG {i + 1}" for i in range(min(np.shape(source)))]
        recording = read_recording(source, channels, **options)
        if len(own) > 1 and len(recording.channels) != len(own):
            raise InputError(
                f"the model needs {len(own)} channels, like {', '.join(own)}, but got "
                f"{', '.join(recording.channels)} of {recording.name}. Name them in that order."
            )
        return recording

    def _score(self, recording: Recording) -> Hypnogram:
        scored = [self._scorer(*inputs) for inputs in self._inputs(recording)]
        counts = np.sum([~np.isnan(each) for each in scored], axis=0)
        mean = np.nansum(scored, axis=0) / np.where(counts > 0, counts, np.nan)
        stages = np.where(counts[:, 0] > 0, mean.argmax(axis=1), UNSCORED)
        return Hypnogram(stages, mean.astype(np.float32), recording.start)

    def _inputs(self, recording: Recording) -> list[tuple[np.ndarray, np.ndarray]]:
        """The model's input and its mask, for each group of channels that has a signal."""
        epochs, width = cut_epochs(recording), len(self._trained.info.input.channels)
        inputs, problems = [], []
        for i in range(0, len(epochs.channels), width):
            group = slice(i, i + width)
            part = replace(
                epochs, signal=epochs.signal[..., group], channels=epochs.channels[group]
            )
            try:
                signal, present = preprocess(part, self._steps, recording.name)
            except InputError as problem:
                problems.append(problem)
                continue
            self._check_signal(part.signal if present.all() else part.signal[present], recording)
            inputs.append((signal, present))
        if not inputs:
            raise problems[0]
        for skipped in problems:
            warn(f"{str(skipped).rpartition('. ')[0]}, so only the other channels are used.")
        return inputs

    def _check_signal(self, signal: np.ndarray, recording: Recording) -> None:
        name, steps = recording.name, self._steps
        if (clipped := clipped_share(signal)) > _HEAVY_CLIPPING:
            warn(f"{name}: {clipped:.0%} of the samples are clipped. Check its stages by eye.")
        needed_hz = 2 * steps.spectrogram_max_hz if steps.spectrogram_s else min(steps.rate_hz, 70)
        if recording.rate_hz < needed_hz:
            warn(f"{name}: at {recording.rate_hz:g} Hz it lacks frequencies that the model uses.")
        if needs_microvolts(steps):
            spread = np.median(signal[..., 0].std(axis=1))
            if not (recording.calibrated and _EEG_SPREAD_UV[0] < spread < _EEG_SPREAD_UV[1]):
                warn(
                    f"{name}: this model needs µV, and the signal (standard deviation "
                    f"{spread:.3g}) does not seem to be in µV. State its unit with --unit."
                )
