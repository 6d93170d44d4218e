"""A user's own recordings and hypnograms: in a manifest, in a BIDS tree, or paired by name."""

import os
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.datasets.labelled import Reader
from sleepjax.datasets.own.manifests import Entry, read_manifest
from sleepjax.datasets.own.pairing import is_bids, pair_bids, pair_by_name
from sleepjax.datasets.own.subjects import subjects_of
from sleepjax.datasets.sources import named_file, source_folder, walk
from sleepjax.errors import InputError
from sleepjax.io import is_recording
from sleepjax.io.signals.epochs import Epochs

_EXPECTED = (
    "Give each recording one hypnogram of the same name (night1.edf and night1.csv), or pair them "
    "in a manifest.csv with the columns night, subject, signal and labels."
)
_MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_SIDE_FILES = (".dat", ".eeg", ".vmrk", ".fdt")  # Of WFDB, BrainVision and EEGLAB.
_NOT_RAW = {"derivatives", "sourcedata"}  # Folders of a BIDS tree.


def _nights(spec: DataSpec) -> list[Night]:
    def read(entry: Entry) -> tuple[Epochs, np.ndarray]:
        return Reader().read(spec, entry.signal, entry.labels, _EXPECTED)

    return own_nights(spec, listed_entries(spec, _EXPECTED, partial(_discover, spec)), read)


def own_nights(
    spec: DataSpec, entries: Sequence[Entry], read: Callable[[Entry], tuple[Epochs, np.ndarray]]
) -> list[Night]:
    """Gives each entry its subject and its files."""
    unnamed = [entry.night for entry in entries if spec.subject_pattern or not entry.subject]
    subjects = subjects_of(unnamed, spec.subject_pattern)
    return [
        Night(e.night, subjects.get(e.night, e.subject), _files(e), partial(read, e))
        for e in entries
    ]


def listed_entries(
    spec: DataSpec, expected: str, discover: Callable[[], list[Entry]]
) -> list[Entry]:
    """The nights of the manifest, if there is one; or else those that are discovered."""
    if not (manifest := _manifest(spec, expected)):
        return discover()
    source = Path(spec.source).expanduser().absolute()
    entries = read_manifest(manifest, source if spec.source else manifest.parent, discover)
    wanted = set(wanted_files([entry.signal for entry in entries], spec))
    return [entry for entry in entries if entry.signal in wanted]


def _manifest(spec: DataSpec, expected: str) -> Path | None:
    if spec.manifest:
        return named_file(spec, "manifest")
    source = Path(spec.source).expanduser()
    if source.is_file() and not is_recording(source) and source.suffix.lower() != ".npz":
        return source.absolute()
    found = [p for p in source_folder(spec, expected).iterdir() if p.name.lower() in _MANIFESTS]
    if len(found) > 1:
        names = " and ".join(sorted(path.name for path in found))
        raise InputError(f"{spec.source} holds {names}. Choose one with data.manifest.")
    return found[0] if found else None


def _discover(spec: DataSpec) -> list[Entry]:
    folder = source_folder(spec, _EXPECTED)
    files = list(walk(folder))
    signals = [path for path in files if is_recording(path)]
    if not signals:
        raise InputError(f"data.source {spec.source!r} holds no recording. {_EXPECTED}")
    others = sorted(set(files) - set(signals))
    if raw := [s for s in signals if is_bids(s) and not _NOT_RAW & {*s.relative_to(folder).parts}]:
        tables = (parent / "participants.tsv" for parent in raw[0].parents[:4])
        return pair_bids(wanted_files(raw, spec), others, next(filter(Path.is_file, tables), None))
    wanted = set(wanted_files(signals, spec))
    return [entry for entry in pair_by_name(folder, signals, others) if entry.signal in wanted]


def wanted_files(signals: Sequence[Path], spec: DataSpec) -> list[Path]:
    """The recordings that `data.only_files` keeps."""
    pattern = spec.only_files.lower() or "*"
    if not (wanted := [path for path in signals if fnmatchcase(path.name.lower(), pattern)]):
        raise InputError(
            f"data.only_files {spec.only_files!r} matches no recording; one is named "
            f"{signals[0].name!r}. Give a pattern such as '*.edf'."
        )
    return wanted


def _files(entry: Entry) -> tuple[Path, ...]:
    """With the files that hold a header's samples, and the BIDS sidecars that define codes."""
    side = [entry.signal.parent / f"{entry.signal.stem}{suffix}" for suffix in _SIDE_FILES]
    for labels in (path for path in entry.labels if path.stem.endswith("_events")):
        side += sorted(path for up in labels.parents[:4] for path in up.glob("*events.json"))
    return (entry.signal, *entry.labels, *filter(os.path.isfile, side))


COHORT = Cohort(_nights)
