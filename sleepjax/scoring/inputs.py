"""From a user's recording to the input of a trained model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io import Recording
from sleepjax.io.signals.channels import may_be_eeg
from sleepjax.io.signals.choice import Channels, Choice, names_of, read_choice
from sleepjax.io.signals.epochs import Epochs, cut_epochs
from sleepjax.io.signals.opening import open_signals
from sleepjax.io.signals.quality import FLAT, GAP, by_cause, clipped_share
from sleepjax.models.familiarity import strangeness
from sleepjax.preprocessing.preprocess import needs_microvolts, preprocess
from sleepjax.storage.trained import Trained

_HEAVY_CLIPPING = 0.02
_FEW_EPOCHS = 10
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
    epochs, seen = cut_epochs(recording), trained.info.input
    width, count = len(seen.channels), len(epochs.signal)
    parts = [
        replace(epochs, signal=epochs.signal[..., group], channels=epochs.channels[group])
        for group in (slice(i, i + width) for i in range(0, len(epochs.channels), width))
    ]
    usable = [part for part in parts if part.quality.present.any()]
    if all({*part.quality.faults} <= {FLAT, GAP} for part in parts):
        usable = usable or parts[:1]  # With no signal at all, preprocessing refuses the night.
    inputs = [preprocess(part, trained.preprocessing, recording.name) for part in usable]
    _tell_quality(parts, recording.name)
    for part in usable:
        present = part.quality.present
        _check_signal(part.signal if present.all() else part.signal[present], recording, trained)
    unlike = [
        ", ".join(part.channels)
        for part, each in zip(usable, inputs, strict=True)
        if not part.quality.doubtful and strangeness(trained.variables, *each) > 1
    ]
    if unlike and count >= _FEW_EPOCHS:
        warn(
            f"{recording.name}: {' and '.join(unlike)} is unlike any EEG that the model was "
            "trained on, so its stages may be wrong. Check the channel, its sampling rate and its "
            "filters."
        )
    if count < _FEW_EPOCHS:
        warn(
            f"{recording.name} is too short to trust: it has {count} of the {_FEW_EPOCHS} epochs "
            "or more that give a stage its context."
        )
    return inputs or [(np.zeros((count, *seen.shape), np.float32), np.zeros(count, bool))]


def _tell_quality(parts: Sequence[Epochs], name: str) -> None:
    """One warning, with each channel's faults and whatever is amiss in much of the rest."""
    lost = np.count_nonzero(~np.any([part.quality.present for part in parts], axis=0))
    told = [f"{lost} of {len(parts[0].signal)} epochs are left unscored (?)."] if lost else []
    for part in parts:
        channels, quality = ", ".join(part.channels), part.quality
        if not quality.present.all():
            told.append(f"{channels} has {by_cause(quality.faults)}.")
        if quality.doubtful:
            told.append(
                f"{channels} is not like sound EEG, with {by_cause(quality.doubts)} of the epochs "
                "that were scored. Check their stages by eye."
            )
    if told:
        warn(f"{name}: {' '.join(told)}")


def _check_signal(signal: np.ndarray, recording: Recording, trained: Trained) -> None:
    name, steps = recording.name, trained.preprocessing
    strange = [label for label in recording.channels if not may_be_eeg(label)]
    if strange and all(map(may_be_eeg, trained.info.input.channels)):
        warn(f"{name}: {', '.join(strange)} is not named like EEG, which the model was trained on.")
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
