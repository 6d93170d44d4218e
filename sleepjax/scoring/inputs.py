"""From a user's recording to the input of a trained model."""

from dataclasses import replace
from typing import Any

import numpy as np

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError, warn
from sleepjax.io import Recording
from sleepjax.io.signals.choice import Channels, Choice, names_of
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.io.signals.opening import open_signals, read_choice
from sleepjax.preprocessing.preprocess import needs_microvolts, preprocess
from sleepjax.preprocessing.quality import clipped_share
from sleepjax.storage.trained import Trained

_HEAVY_CLIPPING = 0.02
_EEG_SPREAD_UV = (3.0, 300.0)  # The standard deviation of a typical epoch lies well within this.


def read_for(trained: Trained, source: Any, channels: Channels, **options: Any) -> Recording:
    """The channels of `source` that a model scores."""
    own, named = trained.info.input.channels, names_of(channels)
    signals = open_signals(source, named, options.get("rate_hz"))
    recording = read_choice(signals, Choice(named, own), options.get("unit"))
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
        warn(f"{skipped.problem} So only the other channels are used.")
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
