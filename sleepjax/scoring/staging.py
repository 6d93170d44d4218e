"""A trained model that scores recordings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.io import Hypnogram, Recording
from sleepjax.scoring.inputs import Channels, model_inputs, read_for
from sleepjax.scoring.network import features, network_of, probabilities
from sleepjax.stages import UNSCORED
from sleepjax.storage.trained import BUNDLED, Trained, read_trained, write_export


def load(model: str | Path | None = None, checkpoint: str | int = "best") -> "Stager":
    """Loads a run folder or an exported model; by default, the bundled model.

    Of a run, `checkpoint` may also be `"latest"` or a step. Import a user's own model first.

    >>> load().predict("night.edf").probabilities.shape
    (960, 5)
    """
    return Stager(read_trained(BUNDLED if model is None else model, checkpoint))


class Stager:
    """A trained model, as `load` and `train` return it.

    Attributes:
        module: The Flax module.
        variables: Its `params` and other collections, for `module.apply`.
        metrics: On the run's test subjects, as in `metrics.json`; `None` if it had none.

    >>> "params" in load().variables
    True
    """

    def __init__(self, trained: Trained) -> None:
        self.trained = trained
        self._network = network_of(trained)
        self.module = self._network.model
        self.variables = {"batch_stats": {}, **self._network.variables}
        self.metrics = trained.scores

    def __repr__(self) -> str:
        config = self.trained.info.config
        return (
            f"<{config.model['name']}, trained on {config.data.name} to step {self.trained.step}>"
        )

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

        >>> load().predict("night.edf").probabilities.shape
        (960, 5)
        """
        recording = read_for(self.trained, recording, channels, rate_hz=rate_hz, unit=unit)
        mean = self._over_channels(probabilities, recording)
        stages = np.where(np.isnan(mean[:, 0]), UNSCORED, mean.argmax(axis=1))
        return Hypnogram(stages, mean, recording.start)

    def logits(self, recording: Any, channels: Channels = None, **options: Any) -> np.ndarray:
        """`[epoch, 5]`, whose softmax is `predict`'s probabilities. It takes the same arguments.

        >>> load().logits("night.edf").shape
        (960, 5)
        """
        recording = read_for(self.trained, recording, channels, **options)
        return np.log(np.maximum(self._over_channels(probabilities, recording), 1e-37))

    def embed(self, recording: Any, channels: Channels = None, **options: Any) -> np.ndarray:
        """`[epoch, feature]`: the encoder's output, or else what the last layer reads.

        It takes the arguments of `predict`. As in `logits`, an epoch without a signal is NaN.

        >>> len(load().embed("night.edf"))
        960
        """
        return self._over_channels(features, read_for(self.trained, recording, channels, **options))

    def export(self, folder: str | Path, overwrite: bool = False) -> None:
        """Writes a small portable model, which `load` opens.

        >>> load().export("my-model")
        """
        write_export(self.trained, Path(folder).expanduser(), overwrite)

    def _over_channels(self, function: Callable[..., np.ndarray], night: Recording) -> np.ndarray:
        each = [function(self._network, *inputs) for inputs in model_inputs(self.trained, night)]
        counts = np.sum(~np.isnan(each), axis=0)
        return (np.nansum(each, axis=0) / np.where(counts > 0, counts, np.nan)).astype(np.float32)
