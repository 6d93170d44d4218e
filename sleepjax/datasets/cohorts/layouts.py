"""Listing a public cohort, whose file names say which signal goes with which labels."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Night
from sleepjax.datasets.labelled import Reader
from sleepjax.datasets.own.subjects import known_subject, subjects_of
from sleepjax.datasets.sources import source_folder, walk
from sleepjax.errors import InputError, warn


@dataclass(frozen=True)
class Layout:
    """How a cohort names its files. Any folders around them are accepted.

    Attributes:
        signal: Matches a signal file's whole name. The group `night` names the night, `subject`
            the person, and `key`, if there is one, the part of the name that the labels share.
        labels: Likewise for each form of the labels, best first, with the shared part as group 1.
        reader: How the files are read.
        expected: Tells a user where the files come from and how they are named.
        side_files: The suffixes of the other files that a signal needs.
        physionet: The slug and version under which the files can be downloaded.
    """

    signal: str
    labels: tuple[str, ...]
    reader: Reader
    expected: str
    side_files: tuple[str, ...] = ()
    physionet: str = ""

    def nights(self, spec: DataSpec) -> list[Night]:
        """The nights in `spec.source`, or else those that are published for download."""
        if self.physionet and not spec.source:
            from sleepjax.datasets.cohorts.downloads import published_files

            files = sorted(published_files(self.physionet))
        else:
            files = list(walk(source_folder(spec, self.expected)))
        labels, nights, paired = self._label_files(files), [], set()
        for path in files:
            if match := re.fullmatch(self.signal, path.name, re.IGNORECASE):
                name, key = match["night"], match.groupdict().get("key", match["night"]).lower()
                paired.add(key)
                fitting = [p for p in labels[key] if p.parent == path.parent] or labels[key]
                needed = (path, *fitting, *(path.with_suffix(end) for end in self.side_files))
                read = partial(self.reader.read, spec, path, fitting, self.expected)
                subject = match.groupdict().get("subject") or known_subject(name) or ""
                nights.append(Night(name, subject, needed, read))
        if not nights:
            raise no_recordings(spec, self.expected)
        if orphans := sorted(labels.keys() - paired):
            warn(
                f"{len(orphans)} hypnograms, such as {labels[orphans[0]][0].name}, have no "
                "recording, and are left out."
            )
        others = subjects_of([n.name for n in nights if not n.subject], spec.subject_pattern)
        return [replace(night, subject=night.subject or others[night.name]) for night in nights]

    def _label_files(self, files: Sequence[Path]) -> defaultdict[str, list[Path]]:
        found: defaultdict[str, list[Path]] = defaultdict(list)
        for pattern in reversed(self.labels):
            of_form = defaultdict(list)
            for path in files:
                if match := re.fullmatch(pattern, path.name, re.IGNORECASE):
                    of_form[match[1].lower()].append(path)
            found.update(of_form)
        return found


def no_recordings(spec: DataSpec, expected: str) -> InputError:
    """The error for a folder that holds nothing of its cohort."""
    return InputError(f"data.source {spec.source!r} holds no recording of {spec.name}. {expected}")
