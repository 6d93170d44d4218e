"""The calls of a model whose answers are averaged into one epoch's probabilities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sleepjax.preprocessing.windows import cut, scoring_windows
from sleepjax.scoring.network import Network


class Reading(NamedTuple):
    """One window: `signal [1, epoch, sample, channel]`, its mask, and the epoch's place in it."""

    signal: Any
    present: Any
    position: int


def readings(
    network: Network, signal: np.ndarray, present: np.ndarray, epoch: int
) -> Iterator[Reading]:
    """The windows of one slice that predict `epoch`."""
    starts, kept = scoring_windows(len(signal), network.sequence)
    for start in starts[np.isin(epoch - starts, kept)]:
        window, here = (cut(x, start[None], network.sequence.length) for x in (signal, present))
        yield Reading(window, here, int(epoch - start))
