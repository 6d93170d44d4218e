"""A night cut into scoring epochs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.signals.quality import Quality, assess
from sleepjax.io.signals.recording import Recording
from sleepjax.stages import EPOCH_S


@dataclass(frozen=True, eq=False)
class Epochs:
    """The raw signal of consecutive epochs.

    Attributes:
        signal: `[epoch, sample, channel]` float32, NaN in gaps. A row may hold only the first
            seconds of its epoch.
        rate_hz: Samples a second.
        channels: One label per channel.
        calibrated: Whether `signal` is in µV.
        onset_s: The first epoch's onset in its recording.

    >>> epochs = Epochs(np.zeros((20, 3000, 1), np.float32), 100.0, ("C4-M1",))
    """

    signal: np.ndarray
    rate_hz: float
    channels: tuple[str, ...]
    calibrated: bool = True
    onset_s: float = 0.0

    @property
    def row_s(self) -> float:
        """The seconds of signal that each epoch holds."""
        return self.signal.shape[1] / self.rate_hz

    @cached_property
    def quality(self) -> Quality:
        """Which epochs can be used, and what is wrong with the others."""
        return assess(self.signal, self.rate_hz, self.channels)


def cut_epochs(recording: Recording, onset_s: float = 0.0) -> Epochs:
    """Cuts a recording into whole epochs from `onset_s`, dropping an incomplete last one."""
    exact = recording.row_s * recording.rate_hz
    signal = recording.signal[round(onset_s * recording.rate_hz * (recording.row_s / EPOCH_S)) :]
    count, samples = int(len(signal) / exact + 1e-6), int(exact + 1e-6)
    if count == 0:
        raise InputError(
            f"{recording.name} lasts {len(signal) / recording.rate_hz:g} s, which is less than "
            f"one {EPOCH_S}-s epoch. Use a longer recording."
        )
    if exact - samples < 1e-6:
        rows = signal[: count * samples].reshape(count, samples, -1)
    else:  # An epoch is no whole number of samples: each starts on time and loses under one.
        rows = signal[(np.arange(count) * exact).astype(int)[:, None] + np.arange(samples)]
    rate_hz = round(samples / recording.row_s, 9)
    return Epochs(rows, rate_hz, recording.channels, recording.calibrated, onset_s)
