"""What every signal format's reader returns: a header, and a way to load one channel."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sleepjax.io.signals.channels import Terms, find_channel
from sleepjax.stages import EPOCH_S


@dataclass(frozen=True)
class ChannelInfo:
    """A channel as its file describes it."""

    label: str
    rate_hz: float
    unit: str


@dataclass(frozen=True, eq=False)
class Signals:
    """An opened recording whose samples are not loaded yet.

    Attributes:
        name: What messages call it.
        format: The format's name, for people.
        channels: Every signal, in file order.
        duration_s: From the first sample to the last, gaps included.
        start: The clock time of the first sample, if known.
        load: Takes a channel's index and a factor, and returns the samples in the channel's unit
            times that factor, as float32 with NaN in gaps.
        row_s: As in a `Recording`.
        person: Who was recorded, in the file's own words.
    """

    name: str
    format: str
    channels: list[ChannelInfo]
    duration_s: float
    start: datetime | None
    load: Callable[[int, float], np.ndarray]
    row_s: float = EPOCH_S
    person: str = ""

    @property
    def labels(self) -> list[str]:
        """Each channel's label."""
        return [channel.label for channel in self.channels]

    def find(self, name: str) -> Terms:
        """How to get a channel from these; empty if there is no way."""
        return find_channel(self.labels, name, self.name)


def from_24_bits(triples: np.ndarray) -> np.ndarray:
    """The signed little-endian integers in `[..., 3]` bytes."""
    wide = np.zeros((*triples.shape[:-1], 4), np.uint8)
    wide[..., 1:] = triples  # In the top three bytes of four, so that the shift keeps the sign.
    return wide.view("<i4")[..., 0] >> 8
