"""A hypnogram in memory."""

import itertools
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from sleepjax.stages import EPOCH_S

if TYPE_CHECKING:
    import mne

_EDF_NAMES = ("W", "N1", "N2", "N3", "R", "?")  # The standard texts of EDF+, by stage code.


@dataclass(frozen=True, eq=False)
class Hypnogram:
    """The stages of consecutive 30-s epochs.

    Attributes:
        stages: One int per epoch: 0-4 for W, N1, N2, N3 and REM, and -1 for unscored.
        probabilities: `[epoch, 5]` from a model, NaN for an epoch that it could not score.
        start: The clock time from which onsets count, if known.
        onset_s: The first epoch's onset.
    """

    stages: np.ndarray
    probabilities: np.ndarray | None = None
    start: datetime | None = None
    onset_s: float = 0.0

    def to_annotations(self) -> "mne.Annotations":
        """One annotation for each run of a stage, ready for `raw.set_annotations`."""
        import mne

        runs = self._runs()
        onsets, durations, texts = ([run[i] for run in runs] for i in range(3))
        origin = self.start and self.start.replace(tzinfo=UTC)
        return mne.Annotations(onsets, durations, texts, origin)

    def _runs(self) -> list[tuple[float, float, str]]:
        """The onset, duration and EDF+ text of each run of a stage."""
        runs, epoch = [], 0
        for stage, group in itertools.groupby(self.stages):
            count, onset_s = len(list(group)), round(float(self.onset_s + epoch * EPOCH_S), 6)
            runs.append((onset_s, float(count * EPOCH_S), f"Sleep stage {_EDF_NAMES[stage]}"))
            epoch += count
        return runs
