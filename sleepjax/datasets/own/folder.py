"""A user's own recordings and hypnograms: in a manifest, in a BIDS tree, or paired by name."""

import logging
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.datasets.labelled import Reader
from sleepjax.datasets.own.manifests import Entry, read_manifest
from sleepjax.datasets.own.pairing import by_model, is_bids, pair_bids, pair_by_name
from sleepjax.datasets.own.subjects import known_subject, subjects_of
from sleepjax.datasets.sources import named_file, source_folder, walk
from sleepjax.errors import InputError, some, warn
from sleepjax.io import Hypnogram, is_recording, read_hypnogram
from sleepjax.io.signals.choice import Choice
from sleepjax.io.signals.epochs import Epochs
from sleepjax.io.signals.opening import open_signals, sort_into_nights
from sleepjax.io.signals.parts import common_name

_log = logging.getLogger(__name__)
_SHOWN = 8
_EXPECTED = (
    "Give each recording one hypnogram of the same name (night1.edf and night1.csv), or pair them "
    "in a manifest.csv with the columns night, subject, signal and labels."
)
_MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_SIDE_FILES = (".dat", ".eeg", ".vmrk", ".fdt")  # Of WFDB, BrainVision and EEGLAB.
_NOT_RAW = {"derivatives", "sourcedata"}  # Folders of a BIDS tree.


def _nights(spec: DataSpec) -> list[Night]:
    def read(entry: Entry) -> tuple[Epochs, np.ndarray]:
        signals = open_signals([entry.signal, *entry.later_parts], spec.channels)
        reader = Reader(model_labels=entry.listed)
        return reader.read(spec, entry.signal, entry.labels, _EXPECTED, signals)

    entries = listed_entries(spec, _EXPECTED, partial(_discover, spec))
    _tell_pairs([entry for entry in entries if not entry.listed])
    return nights_of(spec, entries, read)


def nights_of(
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
        arrays = any(path.suffix.lower() == ".npz" for path in files)
        advice = "For its .npz files, name the data set npz." if arrays else _EXPECTED
        raise InputError(f"data.source {spec.source!r} holds no recording.", advice)
    others = [path for path in sorted(set(files) - set(signals)) if not _is_side_file(path)]
    if raw := [s for s in signals if is_bids(s) and not _NOT_RAW & {*s.relative_to(folder).parts}]:
        tables = (parent / "participants.tsv" for parent in raw[0].parents[:4])
        return pair_bids(wanted_files(raw, spec), others, next(filter(Path.is_file, tables), None))
    wanted = wanted_files(signals, spec)
    nights = sort_into_nights(wanted, Choice(spec.channels, spec.trained_channels))
    no_eeg = {*wanted} - {path for parts in nights for path in parts}  # They may be scorings.
    pair = partial(
        pair_by_name,
        folder,
        others=others + sorted(no_eeg),
        stages_in=partial(_stages_in, spec),
    )
    signals = [path for path in signals if path not in no_eeg]
    entries = {entry.signal: entry for entry in pair(signals)}
    # Parts that have no scorings of their own may share one, named like the whole night.
    wholes = {
        parts[0]: parts[0].with_stem(common_name(parts))
        for parts in nights
        if parts[1:] and not any(entries[path].labels for path in parts[1:])
    }
    later = {path for parts in nights if parts[0] in wholes for path in parts[1:]}
    renamed = [wholes.get(path, path) for path in signals if path not in later]
    joined = {entry.signal: entry for entry in (pair(renamed) if wholes else ())}
    found = []
    for first, *rest in nights:
        if first in wholes and (whole := joined[wholes[first]]).labels:
            found.append(replace(whole, signal=first, later_parts=tuple(rest)))
        else:  # Parts that are scored one by one are still of one person.
            name = entries[first].night
            subject = (known_subject(name) or name) if rest else ""
            found += [replace(entries[path], subject=subject) for path in (first, *rest)]
    return found


def _is_side_file(path: Path) -> bool:
    headers = (path.with_suffix(suffix) for suffix in (".hea", ".vhdr", ".set"))
    return path.suffix.lower() in _SIDE_FILES and any(map(Path.is_file, headers))


def _stages_in(spec: DataSpec, path: Path) -> Hypnogram | None:
    """Digits count under any scheme, so that a lack of one is reported when the night is read."""
    read = partial(
        read_hypnogram, epoch_s=spec.label_epoch_s or None, column=spec.stage_column or None
    )
    for scheme in (spec.scheme or None, "rk", "aasm"):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            return read(path, scheme=scheme)
    return None


def _tell_pairs(entries: Sequence[Entry]) -> None:
    pairs = [f"{e.signal.name} with {e.labels[0].name}" for e in entries if len(e.labels) == 1]
    if pairs:
        more = f" and {len(pairs) - _SHOWN} more" * (len(pairs) > _SHOWN)
        _log.info("Paired %s%s.", ", ".join(pairs[:_SHOWN]), more)
    is_models = {path: by_model(path, e.signal) for e in entries for path in e.passed_over}
    if names := [path.name for path in is_models if not is_models[path]]:
        _log.info("Passed over, as worse named or without stages: %s.", some(names, _SHOWN))
    if names := [path.name for path in is_models if is_models[path]]:
        warn(
            f"passed over, as a model wrote them: {some(names, _SHOWN)}. They count as labels only "
            "if a manifest names them, or once a person has corrected them."
        )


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
    signals = (entry.signal, *entry.later_parts)
    side = [path.parent / f"{path.stem}{suffix}" for path in signals for suffix in _SIDE_FILES]
    for labels in (path for path in entry.labels if path.stem.endswith("_events")):
        side += sorted(path for up in labels.parents[:4] for path in up.glob("*events.json"))
    return (*signals, *entry.labels, *filter(os.path.isfile, side))


COHORT = Cohort(_nights)
