"""A recording in memory."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sleepjax.stages import EPOCH_S


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels of one night that share a sampling rate.

    Attributes:
        signal: `[time, channel]` float32 in µV, NaN where the recorder left a gap.
        rate_hz: Samples a second.
        channels: One label per column.
        calibrated: False when the file gives no usable unit, so that `signal` is not in µV.
        start: The clock time of the first sample, if known.
        name: What messages and reports call this night.
        row_s: The seconds of `signal` that stand for each epoch; an `.npz` may hold fewer than 30.

    >>> Recording(np.zeros((6000, 1), np.float32), 100.0, ("C4-M1",)).channels
    ('C4-M1',)
    """

    signal: np.ndarray
    rate_hz: float
    channels: tuple[str, ...] = ("EEG",)
    calibrated: bool = True
    start: datetime | None = None
    name: str = "recording"
    row_s: float = EPOCH_S
