"""Who is trained on, who validates and who is tested."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepjax.config.fields import Experiment, SplitSpec
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.errors import InputError, unknown, warn
from sleepjax.pipeline.leaks import copies

_Nights = tuple[PreparedNight, ...]


@dataclass(frozen=True)
class Split:
    """The nights of each side."""

    train: _Nights
    validation: _Nights
    test: _Nights

    def subjects(self) -> dict[str, list[str]]:
        """The subject ids of each side."""
        return {side: _subjects(nights) for side, nights in vars(self).items()}


def _subjects(nights: Iterable[PreparedNight]) -> list[str]:
    return sorted({night.subject for night in nights})


def _groups(nights: Sequence[PreparedNight], spec: SplitSpec) -> list[list[str]]:
    """The subjects of each data set, which is split on its own. Nobody is in two."""
    homes = {night.subject: night.dataset * (spec.folds != -1) for night in reversed(nights)}
    return [sorted(s for s in homes if homes[s] == home) for home in sorted(set(homes.values()))]


def count_folds(nights: Sequence[PreparedNight], spec: SplitSpec) -> int:
    """How many folds there are: a fixed test set is one, and -1 stands for one per subject."""
    subjects = max(map(len, _groups(nights, spec)))
    if spec.test_subjects:
        return 1
    if spec.protocol == "subjects" and spec.folds > subjects:
        raise InputError(
            f"split.folds is {spec.folds}, but the data set has only {subjects} subjects. "
            f"Use {subjects} folds at most."
        )
    return subjects if spec.folds == -1 else spec.folds


def make_split(nights: Sequence[PreparedNight], config: Experiment) -> Split:
    """The split of one fold. It depends on names and signals, never on labels."""
    spec, folds = config.split, count_folds(nights, config.split)
    if spec.fold >= max(folds, 1):
        raise InputError(f"split.fold is {spec.fold}, but must be below {max(folds, 1)}.")
    if spec.protocol == "leaky_sequences":
        split = _by_sequence(nights, config, folds)
    else:
        split = _by_subject(nights, spec, folds)
        validation = _apart(split.validation, split.test)
        split = Split(_apart(split.train, split.test + validation), validation, split.test)
    if not split.train:
        raise InputError("the split leaves no subject to train on. Add subjects, or test fewer.")
    if spec.validation and not split.validation:
        warn("too few subjects to set one aside for validation: the last weights will be kept.")
    return split


def _by_subject(nights: Sequence[PreparedNight], spec: SplitSpec, folds: int) -> Split:
    for subject in set(spec.test_subjects) - set(_subjects(nights)):
        raise unknown("subject in split.test_subjects", subject, _subjects(nights))
    test, validation = set(spec.test_subjects), set[str]()
    for subjects in _groups(nights, spec):
        test.update(subjects[spec.fold :: folds] if folds and not spec.test_subjects else ())
        rest = [subject for subject in subjects if subject not in test]
        count = _validation_count(len(rest), spec.validation)
        # Evenly spaced, and moved along with the fold so that folds validate on different people.
        validation |= {rest[(i * len(rest) // count + spec.fold) % len(rest)] for i in range(count)}
    sides = set(_subjects(nights)) - test - validation, validation, test
    return Split(*(tuple(night for night in nights if night.subject in side) for side in sides))


def _apart(nights: _Nights, held_out: _Nights) -> _Nights:
    """`nights`, without the subjects of whom `held_out` has a night under another name."""
    found = copies(nights, held_out)
    gone = {night.subject for night in nights if night.name in found}
    if gone:
        pairs = "; ".join(f"{this} and {that}" for this, that in found.items())
        warn(
            f"these are copies of the same night: {pairs}. They would leak across the split, so "
            f"nothing is learned from subject {', '.join(sorted(gone))}. Remove one of each pair."
        )
    return tuple(night for night in nights if night.subject not in gone)


def _validation_count(available: int, share: float) -> int:
    return max(0, min(max(1, round(share * available)), available - 1)) if share else 0


def _by_sequence(nights: Sequence[PreparedNight], config: Experiment, folds: int) -> Split:
    """Pools and shuffles all sequences, so that one night ends up on every side."""
    spec, length = config.split, config.sequence.length
    if spec.test_subjects:
        raise InputError("split.protocol 'leaky_sequences' cannot honour split.test_subjects.")
    counts = [-(-len(night.stages) // length) for night in nights]
    order = np.random.default_rng(config.seed).permutation(sum(counts))
    sides = np.zeros(len(order), int)
    if folds:
        sides[order[spec.fold :: folds]] = 2
    rest = order[sides[order] == 0]
    sides[rest[: _validation_count(len(rest), spec.validation)]] = 1
    parts: tuple[list[PreparedNight], ...] = ([], [], [])
    for night, own in zip(nights, np.split(sides, np.cumsum(counts)[:-1]), strict=True):
        for side in np.unique(own):
            mine = np.repeat(own == side, length)[: len(night.stages)]
            stages = np.where(mine, night.stages, -1)
            parts[side].append(replace(night, stages=stages, present=night.present & mine))
    return Split(*map(tuple, parts))
