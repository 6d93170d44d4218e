"""Whom a model has seen: by a subject's id, or by the content of a night."""

import re
from collections.abc import Iterable, Sequence

from sleepjax.datasets.prepared.fingerprints import fingerprint, known_marks, owner_of
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.pipeline.mixing import family
from sleepjax.storage.trained import Trained


def fingerprints(nights: Iterable[PreparedNight]) -> tuple[str, ...]:
    """What a run keeps, to know these nights again."""
    return tuple(filter(None, (fingerprint(night.sketch) for night in nights)))


def subjects_seen(trained: Trained, dataset: str, nights: Sequence[PreparedNight]) -> list[str]:
    """The subjects of `nights` on whom the model may have been trained or chosen."""
    info, sides = trained.info, trained.subjects
    subjects = *sides["train"], *sides["validation"], *info.inherited_subjects
    people = {_person(info.config.data.name, subject) for subject in subjects}
    known = known_marks((marks, "the model") for marks in info.fingerprints)
    seen = (n for n in nights if _person(dataset, n.subject) in people or owner_of(n.sketch, known))
    return sorted({night.subject for night in seen})


def copies(these: Iterable[PreparedNight], those: Iterable[PreparedNight]) -> dict[str, str]:
    """For each of `these` nights that is one of `those`, whole or in part, that one's name."""
    these, those = list(these), list(those)
    ours, theirs = (known_marks((fingerprint(n.sketch), n.name) for n in x) for x in (these, those))
    pairs: list[tuple[str | None, str | None]] = []
    pairs += [(night.name, owner_of(night.sketch, theirs)) for night in these]
    pairs += [(owner_of(night.sketch, ours), night.name) for night in those]
    return {this: that for this, that in pairs if this and that}


def _person(dataset: str, subject: str) -> tuple[str, str]:
    if "+" in dataset:
        label, _, subject = subject.partition("/")
        dataset = re.sub(r"^(npz|folder)-\d+$", r"\1", label)
    # `npz` files made from the Sleep-EDF cassette sets number the same people alike.
    return family(dataset.rpartition(":")[2]).replace("sleep-edf", "npz"), subject
