"""A model with its weights, as a function of a preprocessed night."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flax import linen as nn

from sleepjax.analysis.calibration import with_temperature
from sleepjax.config.fields import Experiment, Windows
from sleepjax.config.parts import is_own
from sleepjax.errors import InputError
from sleepjax.models import build_model
from sleepjax.models.contract import misfit, variable_shapes
from sleepjax.models.familiarity import strangeness
from sleepjax.scoring.inference import night_features, night_probabilities, on_local_devices
from sleepjax.storage.run_folder import ModelInput
from sleepjax.storage.trained import Trained

_FAMILIAR = 0.75  # Up to this `strangeness`, probabilities are left as they are.


@dataclass(frozen=True, eq=False)
class Network:
    """A model with its weights, and how it is fed.

    Attributes:
        samples: The length of the slices in which it reads an epoch; `None` for spectrograms,
            of which it pools any number of frames.
        input: What it was trained on, if a night is to be checked against that.
    """

    model: nn.Module
    variables: Mapping[str, Any]
    sequence: Windows
    samples: int | None = None
    temperature: float = 1.0
    input: ModelInput | None = None


def make_network(
    config: Experiment, variables: Mapping[str, Any], shape: tuple[int, ...]
) -> Network:
    """A model that was trained on epochs of `shape`, on this process's devices."""
    samples = None if config.preprocessing.spectrogram_s else shape[0]
    return Network(build_model(config.model), on_local_devices(variables), config.sequence, samples)


def network_of(trained: Trained) -> Network:
    """A trained model, ready for many nights."""
    config, seen = trained.info.config, trained.info.input
    network = make_network(config, trained.variables, seen.shape)
    if is_own(name := config.model["name"]):
        wanted = variable_shapes(network.model, (config.sequence.length, *seen.shape))
        if cause := misfit(trained.variables, wanted):
            raise InputError(f"{name} has changed since it was trained: {cause}. Restore its code.")
    return replace(network, temperature=trained.temperature, input=seen)


def slices(network: Network, signal: np.ndarray) -> list[np.ndarray]:
    """A night as the model reads it: one `[epoch, sample, channel]` for each slice of an epoch."""
    size, seen = network.samples or signal.shape[1], network.input
    if seen and (signal.shape[1] < size or signal.shape[2:] != seen.shape[1:]):
        raise InputError(
            f"the model reads epochs of shape {seen.shape}, from {seen.epoch_s:g} s of "
            f"{', '.join(seen.channels)}, but these have {signal.shape[1:]}. Use nights with as "
            "many seconds and channels."
        )
    return [signal[:, i : i + size] for i in range(0, signal.shape[1] - size + 1, size)]


def probabilities(network: Network, signal: np.ndarray, present: np.ndarray) -> np.ndarray:
    """`[epoch, 5]`, averaged over slices and calibrated; NaN where an epoch is not present."""
    parts = [
        night_probabilities(network.model, network.variables, part, present, network.sequence)
        for part in slices(network, signal)
    ]
    # The further a recording lies from the training data, the less a model's confidence means.
    doubt = max(1.0, strangeness(network.variables, signal, present) / _FAMILIAR) ** 2
    return with_temperature(np.mean(parts, axis=0), network.temperature * doubt)


def features(network: Network, signal: np.ndarray, present: np.ndarray) -> np.ndarray:
    """`[epoch, feature]`, averaged over slices; NaN where an epoch is not present."""
    arguments = network.model, network.variables
    parts = [
        night_features(*arguments, x, present, network.sequence) for x in slices(network, signal)
    ]
    return np.mean(parts, axis=0)
