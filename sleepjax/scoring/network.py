"""A trained model as a function from a preprocessed night to calibrated probabilities."""

from collections.abc import Callable

import numpy as np

from sleepjax.analysis.calibration import with_temperature
from sleepjax.errors import InputError
from sleepjax.models import build_model
from sleepjax.scoring.inference import night_probabilities, on_local_devices
from sleepjax.storage.trained import Trained


def make_scorer(trained: Trained) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """`score(signal, present)`. An epoch longer than those trained on is scored in slices."""
    config, shape = trained.info.config, trained.info.input.shape
    model, variables = build_model(config.model), on_local_devices(trained.variables)

    def score(signal: np.ndarray, present: np.ndarray) -> np.ndarray:
        # A model of spectrograms pools any number of frames.
        size = signal.shape[1] if config.preprocessing.spectrogram_s else shape[0]
        if signal.shape[1] < size or signal.shape[2:] != shape[1:]:
            raise InputError(
                f"the model reads epochs of shape {shape}, from {trained.info.input.epoch_s:g} s "
                f"of {', '.join(trained.info.input.channels)}, but these have {signal.shape[1:]}. "
                "Use nights with as many seconds and channels."
            )
        slices = [
            night_probabilities(model, variables, signal[:, i : i + size], present, config.sequence)
            for i in range(0, signal.shape[1] - size + 1, size)
        ]
        return with_temperature(np.mean(slices, axis=0), trained.temperature)

    return score
