"""From a user's recording to the input of a trained model."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError, warn
from sleepjax.io import Recording, list_channels, read_recording
from sleepjax.io.signals.channels import find_channel
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.preprocessing.preprocess import needs_microvolts, preprocess
from sleepjax.preprocessing.quality import clipped_share
from sleepjax.storage.trained import Trained

_log = logging.getLogger(__name__)
_HEAVY_CLIPPING = 0.02
_EEG_SPREAD_UV = (3.0, 300.0)  # The standard deviation of a typical epoch lies well within this.
Channels = str | Sequence[str] | None


def read_for(trained: Trained, source: Any, channels: Channels, **options: Any) -> Recording:
    """The channels of `source` that a model scores."""
    own = trained.info.input.channels
    if not channels and isinstance(source, Recording):
        channels = source.channels
    elif not channels and (isinstance(source, str | os.PathLike) or hasattr(source, "ch_names")):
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


def model_inputs(trained: Trained, recording: Recording) -> list[tuple[np.ndarray, np.ndarray]]:
    """The model's input and its mask, for each group of channels that has a signal."""
    epochs, width = cut_epochs(recording), len(trained.info.input.channels)
    inputs, problems = [], []
    for i in range(0, len(epochs.channels), width):
        group = slice(i, i + width)
        part = replace(epochs, signal=epochs.signal[..., group], channels=epochs.channels[group])
        try:
            signal, present = preprocess(part, trained.preprocessing, recording.name)
        except InputError as problem:
            problems.append(problem)
            continue
        sound = part.signal if present.all() else part.signal[present]
        _check_signal(sound, recording, trained.preprocessing)
        inputs.append((signal, present))
    if not inputs:
        raise problems[0]
    for skipped in problems:
        warn(f"{str(skipped).rpartition('. ')[0]}, so only the other channels are used.")
    return inputs


def _check_signal(signal: np.ndarray, recording: Recording, steps: Preprocessing) -> None:
    name = recording.name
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
