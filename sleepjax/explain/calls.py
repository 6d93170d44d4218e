"""The calls of a model whose answers are averaged into one epoch's probabilities."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flax import linen as nn

from sleepjax.config.fields import Windows
from sleepjax.models import build_model
from sleepjax.preprocessing.windows import cut, scoring_windows
from sleepjax.scoring.inference import on_local_devices
from sleepjax.storage.trained import Trained


@dataclass(frozen=True, eq=False)
class Network:
    """A model with its weights, and how scoring feeds it.

    Attributes:
        samples: The length of the slices in which it reads an epoch; `None` for spectrograms,
            which it reads whole.
    """

    model: nn.Module
    variables: Mapping[str, Any]
    sequence: Windows
    samples: int | None = None


class Reading(NamedTuple):
    """One window: `signal [1, epoch, sample, channel]`, its mask, and the epoch's place in it."""

    signal: Any
    present: Any
    position: int


def network_of(trained: Trained) -> Network:
    """A trained model, ready for many explanations."""
    config = trained.info.config
    samples = None if config.preprocessing.spectrogram_s else trained.info.input.shape[0]
    variables = on_local_devices(trained.variables)
    return Network(build_model(config.model), variables, config.sequence, samples)


def slices(network: Network, signal: np.ndarray) -> list[np.ndarray]:
    """A night as the model reads it: one `[epoch, sample, channel]` for each slice of an epoch."""
    size = network.samples or signal.shape[1]
    return [signal[:, i : i + size] for i in range(0, signal.shape[1] - size + 1, size)]


def readings(
    network: Network, signal: np.ndarray, present: np.ndarray, epoch: int
) -> Iterator[Reading]:
    """The windows of one slice that predict `epoch`."""
    starts, kept = scoring_windows(len(signal), network.sequence)
    for start in starts[np.isin(epoch - starts, kept)]:
        window, here = (cut(x, start[None], network.sequence.length) for x in (signal, present))
        yield Reading(window, here, int(epoch - start))
