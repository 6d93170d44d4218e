"""A trained model that scores recordings."""

from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.io import Hypnogram
from sleepjax.scoring.inputs import Channels, model_inputs, read_for
from sleepjax.scoring.network import network_of, probabilities
from sleepjax.stages import UNSCORED
from sleepjax.storage.trained import BUNDLED, Trained, read_trained


def load(model: str | Path | None = None) -> "Stager":
    """Loads a run folder or an exported model; by default, the bundled model."""
    return Stager(read_trained(BUNDLED if model is None else model))


class Stager:
    """A trained model, as `load` returns it."""

    def __init__(self, trained: Trained) -> None:
        self.trained = trained
        self._network = network_of(trained)

    def predict(
        self,
        recording: Any,
        channels: Channels = None,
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
        recording = read_for(self.trained, recording, channels, rate_hz=rate_hz, unit=unit)
        inputs = model_inputs(self.trained, recording)
        scored = [probabilities(self._network, *each) for each in inputs]
        counts = np.sum([~np.isnan(each) for each in scored], axis=0)
        mean = np.nansum(scored, axis=0) / np.where(counts > 0, counts, np.nan)
        stages = np.where(counts[:, 0] > 0, mean.argmax(axis=1), UNSCORED)
        return Hypnogram(stages, mean.astype(np.float32), recording.start)
