"""A hypnogram in memory."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np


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
