"""A trained model that scores recordings."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.analysis.calibration import with_temperature
from sleepjax.errors import InputError, warn
from sleepjax.io import Hypnogram, Recording, list_channels, read_recording
from sleepjax.io.channels import find_channel, rank_eeg
from sleepjax.io.epochs import cut_epochs
from sleepjax.models import build_model
from sleepjax.preprocessing.night import needs_microvolts, preprocess
from sleepjax.preprocessing.quality import clipped_share
from sleepjax.scoring.inference import night_probabilities, on_local_devices
from sleepjax.stages import UNSCORED
from sleepjax.storage.trained import BUNDLED, Trained, read_trained

_log = logging.getLogger(__name__)
_HEAVY_CLIPPING = 0.01
_EEG_SPREAD_UV = (3.0, 300.0)  # The standard deviation of a typical epoch lies well within this.


def load(model: str | Path | None = None) -> "Stager":
    """Loads a run folder or an exported model; by default, the bundled model."""
    return Stager(read_trained(BUNDLED if model is None else model))


class Stager:
    """A trained model. `predict` is the stable interface."""

    def __init__(self, trained: Trained) -> None:
        self._trained = trained
        self._config = trained.info.config
        self._model = build_model(self._config.model)
        self._variables = on_local_devices(trained.variables)

    def predict(
        self,
        recording: Any,
        channels: str | Sequence[str] | None = None,
        *,
        rate_hz: float | None = None,
        unit: str | None = None,
    ) -> Hypnogram:
        """Scores every whole epoch of a night.

        Args:
            recording: A `Recording`, or anything that `read_recording` takes.
            channels: By default, those that the model was trained on, else the best EEG. A
                one-channel model scores each channel given, and averages the probabilities.
            rate_hz: The sampling rate of an array.
            unit: The signal's true unit, where the file's is missing or wrong.
        """
        recording = self._read(recording, channels, rate_hz=rate_hz, unit=unit)
        scored = [self._probabilities(*inputs) for inputs in self._inputs(recording)]
        counts = np.sum([~np.isnan(each) for each in scored], axis=0)
        mean = np.nansum(scored, axis=0) / np.where(counts > 0, counts, np.nan)
        stages = np.where(counts[:, 0] > 0, mean.argmax(axis=1), UNSCORED)
        return Hypnogram(stages, mean.astype(np.float32), recording.start)

    def _read(self, source: Any, channels: str | Sequence[str] | None, **options: Any) -> Recording:
        """The channels to score."""
        trained = self._trained.info.input.channels
        if channels is None and not isinstance(source, Recording | np.ndarray):
            labels = [channel.label for channel in list_channels(source)]
            if len(trained) > 1 or find_channel(labels, trained[0]):
                channels = trained
            elif ranked := rank_eeg(labels):
                channels = ranked[:1]
        recording = (
            read_recording(source, channels, **options)
            if channels or not isinstance(source, Recording) or options["unit"]
            else source
        )
        if len(trained) > 1 and len(recording.channels) != len(trained):
            raise InputError(
                f"the model needs {len(trained)} channels, like {', '.join(trained)}, but got "
                f"{', '.join(recording.channels)} of {recording.name}. Name them in that order."
            )
        _log.info("%s: using %s.", recording.name, ", ".join(recording.channels))
        return recording

    def _inputs(self, recording: Recording) -> list[tuple[np.ndarray, np.ndarray]]:
        """The model's input and its mask, for each group of channels that has a signal."""
        epochs, width = cut_epochs(recording), len(self._trained.info.input.channels)
        inputs, errors = [], []
        for i in range(0, len(epochs.channels), width):
            part = replace(
                epochs,
                signal=epochs.signal[..., i : i + width],
                channels=epochs.channels[i : i + width],
            )
            try:
                inputs.append(preprocess(part, self._config.preprocessing, recording.name))
            except InputError as error:
                errors.append(error)
            else:
                self._check_signal(part.signal[inputs[-1][1]], recording)
        if not inputs:
            raise errors[0]
        for problem in errors:
            warn(f"{problem} The other channels were used.")
        return inputs

    def _check_signal(self, signal: np.ndarray, recording: Recording) -> None:
        if (clipped := clipped_share(signal)) > _HEAVY_CLIPPING:
            warn(
                f"{recording.name}: {clipped:.0%} of samples are clipped. Check its stages by eye."
            )
        if needs_microvolts(self._config.preprocessing):
            spread = np.median(signal[..., 0].std(axis=1))
            if not recording.calibrated or not _EEG_SPREAD_UV[0] < spread < _EEG_SPREAD_UV[1]:
                warn(
                    f"{recording.name}: this model needs µV, and the signal (standard deviation "
                    f"{spread:.3g}) does not seem to be in µV. State its unit with --unit."
                )

    def _probabilities(self, signal: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Calibrated probabilities. An epoch longer than those trained on is scored in slices."""
        steps = self._trained.info.input.shape[0]
        if self._config.preprocessing.spectrogram_s:  # Such a model pools any number of frames.
            steps = signal.shape[1]
        if signal.shape[1] < steps or signal.shape[2:] != self._trained.info.input.shape[1:]:
            raise InputError(
                f"the model was trained on epochs of shape {self._trained.info.input.shape}, and "
                f"these have {signal.shape[1:]}. Use data with as many channels and seconds."
            )
        slices = [
            night_probabilities(
                self._model,
                self._variables,
                signal[:, i : i + steps],
                present,
                self._config.sequence,
            )
            for i in range(0, signal.shape[1] - steps + 1, steps)
        ]
        return with_temperature(np.mean(slices, axis=0), self._trained.temperature)
