"""Which of a recording's channels are read. Scoring, training and evaluation all ask here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sleepjax.io.signals.channels import (
    EOG,
    find_channel,
    may_be_eeg,
    numbered_labels,
    rank_eeg,
    unique_labels,
)
from sleepjax.io.signals.header import Signals

Channels = str | Sequence[str] | None


def names_of(channels: Channels) -> list[str]:
    """One name, several or none, as a list."""
    return [channels] if isinstance(channels, str) else list(channels or ())


@dataclass(frozen=True)
class Choice:
    """What is asked of a recording.

    Attributes:
        named: The user's channels. `EEG` and `EOG` stand for the best of their kind.
        trained: A model's channels, which count if none are named. A single one may be missing.
        aliases: A cohort's label for `EEG`, for `EOG`, and for channels as papers name them.
    """

    named: Sequence[str] = ()
    trained: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)

    def candidates(self, signals: Signals) -> list[list[str]]:
        """For each channel to be read, the names that would do, best first."""
        labels = signals.labels
        if self.trained and not self.named and signals.format in ("Recording", "array"):
            return [[label] for label in labels]  # Whoever made it has chosen already.
        if self.named or len(self.trained) > 1:
            return [self._fits(name, signals) or [name] for name in self.named or self.trained]
        own = [fit for name in self.trained for fit in self._fits(name, signals)]
        if "EEG" in self.aliases:  # All of a cohort's nights are read at one site.
            return [own or self._fits("EEG", signals) or [self.aliases["EEG"]]]
        only = [label for label in labels if len(labels) == 1 and may_be_eeg(label)]
        return [own + (rank_eeg(labels) or only)]

    def _fits(self, name: str, signals: Signals) -> list[str]:
        if name in ("EEG", "EOG"):
            name = self.aliases.get(name, name)
        if signals.find(name):
            return [name]
        of_kind = {"EEG": rank_eeg(signals.labels), "EOG": list(filter(EOG.search, signals.labels))}
        known = [v for k, v in self.aliases.items() if find_channel([k], name) == ((0, 1),)]
        return of_kind.get(name, known)


def in_order_of(first: Sequence[str], signals: Signals) -> list[str]:
    """The channels that match those of a `first` night: by label, or else by kind.

    A channel without a match keeps its name, so that reading says that it is missing.
    """
    labels = unique_labels(signals.labels)
    if not first or labels == numbered_labels(len(first)):
        return labels
    found = {name: signals.find(name) for name in unique_labels(first)}
    same = {name: labels[t[0][0]] for name, t in found.items() if len(t) == 1 and t[0][1] == 1}
    for name in (name for name in found if name not in same):
        rest = (label for label in labels if label not in same.values())
        same[name] = next((label for label in rest if _kind(label) == _kind(name)), name)
    return [same[name] for name in found]


def _kind(label: str) -> tuple[bool, bool]:
    return may_be_eeg(label), bool(EOG.search(label))
