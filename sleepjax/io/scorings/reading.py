"""Reading a hypnogram, whatever its format."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from sleepjax.errors import InputError
from sleepjax.io.clock import UNDATED, seconds_after
from sleepjax.io.limits import check_duration, check_size, first_bytes, parsing
from sleepjax.io.scorings import provenance, scored_csv, spreadsheets
from sleepjax.io.scorings.bids import declared_levels
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.labels import Labels, place
from sleepjax.io.scorings.stage_names import Scheme
from sleepjax.io.scorings.tables.layout import table_labels
from sleepjax.io.scorings.xml_formats import xml_labels
from sleepjax.io.signals import edf, mne_formats, wfdb_formats
from sleepjax.stages import EPOCH_S

# What a folder is searched for. A file that is named is read by its content.
READ_SUFFIXES = {".an", ".annot", ".csv", ".eannot", ".edf", ".hyp", ".ids", ".json", ".rml", ".st"}
READ_SUFFIXES |= {".tsv", ".txt", ".xlsx", ".xml"}
_DREEM = re.compile(
    r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|dreem|(?<![a-z])dod[oh]?(?![a-z])|scorer_\d"
)


def read_hypnogram(
    source: Any,
    *,
    scheme: Scheme | None = None,
    start: datetime | None = None,
    epoch_s: float | None = None,
    column: str | None = None,
) -> Hypnogram:
    """Reads a scoring into 30-s epochs, each label placed by its time.

    Args:
        source: A path, `mne.Annotations`, a `Hypnogram`, or a sequence of stage names or codes.
        scheme: What digits mean: a name such as `"isruc"`, a text such as `"0=W,1=N1"`, or a
            mapping. A file's bare digits need one. A sequence's codes are 0-4 and -1 by default.
        start: The recording's start. A table of clock times then counts its onsets from there.
        epoch_s: How long a label lasts, for a source that does not say.
        column: The title or the number (from 1) of a table's column of stages.

    >>> len(read_hypnogram("night-hypnogram.csv").stages)
    960
    >>> read_hypnogram([0, 2, 5], scheme="isruc").names
    ['W', 'N2', 'REM']
    """
    if isinstance(source, Hypnogram):
        return source
    name, found = "the hypnogram", None
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        column = None if column is None else str(column)
        start = start and start.replace(tzinfo=None)
        name, found = path.name, _read_file(path, scheme, start, column)
    elif hasattr(source, "orig_time"):
        origin = source.orig_time and source.orig_time.replace(tzinfo=None)
        found = Labels(list(map(str, source.description)), source.onset, source.duration, origin)
    elif isinstance(source, Iterable) and getattr(source, "ndim", 1) == 1:
        items = list(source)
        if scheme is None and not all(isinstance(item, str) for item in items):
            scheme = "aasm"
        found = Labels([str(item) for item in items], epoch_s=EPOCH_S)
    else:
        raise InputError(
            f"this {type(source).__name__} is not a hypnogram. Give a path, mne.Annotations or a "
            "flat sequence of stages."
        )
    hypnogram = found if isinstance(found, Hypnogram) else place(found, name, scheme, epoch_s)
    for at_s in filter(None, hypnogram.lights_s):
        check_duration(name, abs(at_s), "Check the times of its lights.")
    return replace(hypnogram, start=None) if hypnogram.start == UNDATED else hypnogram


def _read_file(
    path: Path, scheme: Scheme | None, start: datetime | None, column: str | None
) -> Labels | Hypnogram:
    head, name = first_bytes(path), path.name
    if edf.is_edf(head):
        notes, origin = edf.read_annotations(path)
        return replace(_noted(notes, origin), source=provenance.source_of_edf(path))
    if b"Data Exchange Marker File" in head[:80]:
        path = path.with_suffix(".vhdr")  # It has the rate at which the markers count.
        head = first_bytes(path)
    if format_name := mne_formats.mne_format(path, head):
        raw = mne_formats.read_raw(path, format_name)
        return _noted(mne_formats.raw_notes(raw), mne_formats.raw_start(raw))
    check_size(name, path.stat().st_size)
    data = path.read_bytes()
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if head.startswith(b"PK\x03\x04"):
        table = spreadsheets.sheet_table(data, name)
    elif (text := spreadsheets.decode_text(data)) is None:
        return _wfdb_labels(wfdb_formats.read_notes(path, data))
    elif text.lstrip().startswith("<"):
        return xml_labels(text, name, start)
    elif re.match(r'\s*(\{|\[\s*(["\d\]-]|null|NaN))', text):
        return _json_labels(text, path, scheme)
    elif listed := wfdb_formats.listed_notes(text):
        return _wfdb_labels(listed)
    else:
        table = spreadsheets.text_table(text, name)
    if (ours := scored_csv.from_table(table, column, start)) is not None:
        return ours
    labels = table_labels(table, column, scheme, start, declared_levels(path))
    return _from_start(replace(labels, source=provenance.source_of_table(table)), start)


def _noted(notes: list[tuple[float, float, str]], start: datetime | None) -> Labels:
    return Labels([n[2] for n in notes], [n[0] for n in notes], [n[1] for n in notes], start)


def _from_start(labels: Labels, start: datetime | None) -> Labels:
    """Counts clock times from the recording's start, if they plainly belong to that night."""
    if start is None or labels.start is None or labels.onsets_s is None or labels.in_epochs:
        return labels
    dated = labels.start.date() != UNDATED.date()
    if UNDATED in (start, labels.start) or (
        dated and abs(labels.start - start).total_seconds() > 43_200
    ):
        return labels  # `align` knows the recording's length, and decides.
    offset_s = seconds_after(labels.start, start, "the recording")
    off_s, on_s = (None if at_s is None else at_s + offset_s for at_s in labels.lights_s)
    onsets_s = [onset_s + offset_s for onset_s in labels.onsets_s]
    return replace(labels, start=start, onsets_s=onsets_s, lights_s=(off_s, on_s))


def _wfdb_labels(notes: list[tuple[float, str]]) -> Labels:
    words, onsets = [word for _, word in notes], [onset for onset, _ in notes]
    return Labels(words, onsets, scheme="rk", fixed=True)


def _json_labels(text: str, path: Path, scheme: Scheme | None) -> Labels:
    with parsing(path.name, "JSON"):
        content = json.loads(text)
    if not isinstance(content, list) or any(isinstance(item, list | dict) for item in content):
        raise InputError(
            f"{path.name} is JSON, but not a list of stages. Give one stage per epoch."
        )
    # Nothing in a list says whose digits they are, but Dreem's files are known by their names.
    dreem = scheme is None and _DREEM.search("/".join(path.absolute().parts[-2:]).lower())
    return Labels([str(item) for item in content], scheme="dod" if dreem else None)
