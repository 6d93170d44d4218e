"""A labelled night with a model's probabilities."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sleepjax.analysis.metrics import confusion_matrix
from sleepjax.stages import UNSCORED


@dataclass(frozen=True, eq=False)
class ScoredNight:
    """One test night.

    Attributes:
        name: The night's name, unique in its data set.
        subject: The person's id.
        reference: The labels, one code per epoch, with -1 for unscored.
        probabilities: `[epoch, 5]`, NaN for an epoch that the model could not score.
        dataset: The label of its data set, if there are several.
    """

    name: str
    subject: str
    reference: np.ndarray
    probabilities: np.ndarray
    dataset: str = ""

    @cached_property
    def predicted(self) -> np.ndarray:
        """The likeliest stage of each epoch; -1 where there are no probabilities."""
        missing = np.isnan(self.probabilities).any(axis=-1)
        return np.where(missing, UNSCORED, self.probabilities.argmax(axis=-1))

    @cached_property
    def confusion(self) -> np.ndarray:
        """The night's confusion matrix."""
        return confusion_matrix(self.reference, self.predicted)


def subject_confusions(nights: Iterable[ScoredNight]) -> dict[str, np.ndarray]:
    """Each subject's confusion matrix over all of their nights, in the order of their ids."""
    confusions: dict[str, np.ndarray] = {}
    for night in nights:
        confusions[night.subject] = confusions.get(night.subject, 0) + night.confusion
    return dict(sorted(confusions.items()))
