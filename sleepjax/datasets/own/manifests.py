"""Tables that users keep about their nights: manifests, lists of subjects, BIDS participants."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from sleepjax.datasets.sources import night_names
from sleepjax.errors import InputError, some, warn
from sleepjax.io.scorings import spreadsheets
from sleepjax.io.scorings.stage_names import fold

_SUBJECT = r"(sub(j|ject)?|participant|person|patient)s?(id|code|no|number)?|nsrrid|pid"
_NIGHT = r"(night|record)s?(id|name)?|name"
_MANIFEST_COLUMNS = {
    "night": _NIGHT,
    "subject": _SUBJECT,
    "signal": r"(signal|recording|psg|edf|npz)s?(file|path)?|file(name|path)?|path",
    "labels": r"(label|hypnogram|scoring|stage|annotation)s?(file|path)?",
}
_MISSING = re.compile(r"(?i:n/a|nan|null|none)|NA|[-?]|#N/A|#[A-Z/0]+[!?]")
_MAX_NAME_BYTES = 200


@dataclass(frozen=True)
class Entry:
    """One of a user's nights. The subject is empty if only its name can tell.

    Attributes:
        passed_over: The other files that are named as if they were its labels.
        later_parts: The files that continue `signal`.
        listed: Whether a manifest names its labels, which may then be a model's.
    """

    night: str
    subject: str
    signal: Path
    labels: tuple[Path, ...]
    passed_over: tuple[Path, ...] = ()
    later_parts: tuple[Path, ...] = ()
    listed: bool = False


def read_manifest(path: Path, folder: Path, discover: Callable[[], list[Entry]]) -> list[Entry]:
    """A manifest's nights. Paths count from its own folder, or failing that from `folder`.

    What it has no column for, the signals or their labels, is left to `discover`.
    """
    table = _read_table(path)
    forms = [("signal", "labels"), ("signal", "subject"), ("signal", "night"), ("night", "subject")]
    rows = next(filter(None, (_records(table, _MANIFEST_COLUMNS, *form) for form in forms)), None)
    if not rows:
        raise InputError(
            f"{path.name} lists no nights under a header; it starts with {table.rows[0]}. Give "
            "it the columns night, subject, signal and labels, and a row for each night."
        )
    for comment in (row for row in table.comments if len(row) >= len(next(iter(rows.values())))):
        warn(f"{path.name}: the row {comment[0]!r} is skipped, because it starts with '#'.")
    entries: list[Entry] = []
    lines: dict[Path, int] = {}
    columns, found = next(iter(rows.values())).keys(), []
    for column in {"night", "subject"} & columns:
        cells = _as_typed([row[column] for row in rows.values()])
        rows = {n: rows[n] | {column: cell} for n, cell in zip(rows, cells, strict=True)}
    if not {"signal", "labels"} <= columns:
        with suppress(*[InputError] * ("signal" in columns)):
            found = discover()
    by_name = {same_name(name): e for e in found for name in (e.night, e.signal.name)}
    by_signal = {entry.signal.resolve(): entry for entry in found}
    for line, row in rows.items():
        where = f"{path.name}, line {line},"
        for column in sorted({"signal", "subject"} & {c for c, cell in row.items() if not cell}):
            raise InputError(f"{where} has no {column}. Fill it in, or remove the row.")
        if _MISSING.fullmatch(row.get("subject", "")):
            raise InputError(f"{where} has {row['subject']!r} for a subject. Say who it is.")
        cell = row.get("signal") or row["night"]
        if "signal" in row:
            signal = _locate(cell, path.parent, folder)
            if not os.path.exists(signal) and same_name(cell) in by_name:  # noqa: PTH110
                signal = by_name[same_name(cell)].signal
            entry = by_signal.get(signal.resolve()) if by_signal else None
            night = _file_name(row.get("night") or signal.stem, where)
            entry = replace(entry or Entry("", "", signal, ()), night=night)
        elif not (entry := by_name.get(same_name(cell))):
            raise InputError(
                f"{where} lists the night {cell!r}, but no file is named so; one is "
                f"{found[0].night!r}. Correct it, or add a column signal with each file's path."
            )
        if row.get("labels"):
            labels = (_locate(row["labels"], path.parent, folder),)
            entry = replace(entry, labels=labels, passed_over=(), listed=True)
        if lines.setdefault(entry.signal, line) != line:
            raise InputError(
                f"{where} lists {cell!r} as line {lines[entry.signal]} does. Keep one of them."
            )
        entries.append(replace(entry, subject=row.get("subject", "")))
    _refuse_two_spellings(path, [entry.subject for entry in entries])
    if "night" not in columns and len({entry.night.casefold() for entry in entries}) < len(entries):
        signals = [entry.signal.absolute() for entry in entries]
        names = night_names(Path(os.path.commonpath([s.parent for s in signals])), signals)
        entries = [replace(entry, night=name) for entry, name in zip(entries, names, strict=True)]
    return _tell_apart(path, entries)


def _tell_apart(path: Path, rows: list[Entry]) -> list[Entry]:
    """Joins the rows of a night's parts, and names the nights that each person counts from 1."""
    parts: dict[object, list[Entry]] = defaultdict(list)
    for row in rows:
        parts[(row.night, row.subject, row.labels) if row.labels else row].append(row)
    nights = [
        replace(first, later_parts=tuple(part.signal for part in rest) or first.later_parts)
        for first, *rest in parts.values()
    ]
    uses = Counter(labels for night in nights for labels in night.labels)
    if shared := [labels.name for labels in uses if uses[labels] > 1]:
        warn(f"{path.name} gives the same labels to several nights: {some(shared)}. Check it.")
    names, whose = {night.night for night in nights}, {(n.night, n.subject) for n in nights}
    if len(whose) == len(names):
        return nights
    return [replace(n, night=_file_name(f"{n.subject}_{n.night}", path.name)) for n in nights]


def read_subject_list(path: Path) -> list[str]:
    """The names in a file: its titled column of subjects or nights, else its first, or one row."""
    table = _read_table(path)
    for titles in (_SUBJECT, f"{_NIGHT}|ids?"):
        if rows := _records(table, {"name": titles}, "name"):
            return [row["name"] for row in rows.values() if row["name"]]
    cells = table.rows[0] if len(table.rows) == 1 else [next(filter(None, r)) for r in table.rows]
    return [cell for cell in cells if cell]


def read_people(path: Path) -> dict[str, str]:
    """The person behind each `sub-` label, if a BIDS participants.tsv has a column for that."""
    columns = {"label": "participantid", "person": r"pid|(person|patient)(id)?"}
    rows = _records(_read_table(path), columns, *columns).values()
    return {row["label"]: row["person"] for row in rows if row["person"] not in ("", "n/a")}


def same_name(name: str) -> str:
    """A name without what typing and spreadsheets change: case, and a whole number's format."""
    if re.fullmatch(r"\d{1,3}([,.\s]\d{3})+", name):
        name = re.sub(r"\D", "", name)
    elif re.fullmatch(r"\d\.\d+E\+\d\d", name):
        name = f"{float(name):.0f}"
    return re.sub(r"^0+(?=\d+$)", "", name.casefold().removesuffix(".0"))


def _as_typed(cells: list[str]) -> list[str]:
    """A column of whole numbers without a spreadsheet's format, which would change their order."""
    marks = ",. " if any(cell.isdecimal() for cell in cells) else ", "  # `1.020` may be a name.
    grouped = rf"[1-9]\d{{0,2}}([{marks}]\d{{3}})+"
    plain = [re.sub(r"\D", "", cell) if re.fullmatch(grouped, cell) else cell for cell in cells]
    formatted = r"\d+[.,]00?|\d([.,]\d+)?E\+\d\d"
    plain = [
        f"{spreadsheets.number(cell):.0f}" if re.fullmatch(formatted, cell) else cell
        for cell in plain
    ]
    return plain if all(cell.isdecimal() for cell in plain) else cells


def _read_table(path: Path) -> spreadsheets.Table:
    table = spreadsheets.read_table(path)
    if not table.rows:
        raise InputError(f"{path.name} holds no table. Save it as CSV, plain text or xlsx.")
    return table


def _records(
    table: spreadsheets.Table, columns: Mapping[str, str], *required: str
) -> dict[int, dict[str, str]]:
    """By line, the rows below the first one whose titles include the `required` columns."""
    for start, header in enumerate(table.rows[:50]):
        fits = {
            column: [i for i, title in enumerate(header) if re.fullmatch(titles, fold(title))]
            for column, titles in columns.items()
        }
        if not all(fits[column] for column in required):
            continue
        where = {}
        for column, found in fits.items():
            found = [i for i in found if fold(header[i]) == column] or found
            found = [i for i in found if not fold(header[i]).startswith(("file", "path"))] or found
            if len(found) > 1:
                titles = " and ".join(repr(header[i]) for i in found)
                raise InputError(f"{table.name} has the columns {titles}. Keep one of them.")
            if found:
                where[column] = found[0]
        below = zip(table.lines[start + 1 :], table.rows[start + 1 :], strict=True)
        return {
            line: {column: row[i] for column, i in where.items()}
            for line, row in below
            if row != header
        }
    return {}


def _locate(cell: str, *folders: Path) -> Path:
    """A path as written, or as meant on Windows. If it is nowhere, reading it will say so."""
    spellings = [os.path.expanduser(text) for text in (cell, cell.replace("\\", "/"))]  # noqa: PTH111
    places = [os.path.normpath(folder / text) for folder in folders for text in spellings]
    if (place := next(filter(os.path.exists, places), None)) is not None:
        return Path(place)
    windows = PureWindowsPath(cell)  # It ignores case, and its drive stayed behind in the move.
    tails = [windows.parts[i:] for i in (range(1, len(windows.parts)) if windows.drive else [0])]
    found = (_in_any_case(folder, tail) for tail in tails for folder in folders)
    return next(filter(None, found), Path(places[0]))


def _in_any_case(path: Path, parts: Sequence[str]) -> Path | None:
    for part in parts:
        fits = [p for p in path.glob("*") if p.name.casefold() == part.casefold()]
        if len(fits) != 1:
            return None
        path = fits[0]
    return path


def _file_name(night: str, where: str) -> str:
    if len(night.encode()) > _MAX_NAME_BYTES:
        raise InputError(f"{where} names a night {night[:30]!r}..., which is too long. Shorten it.")
    safe = re.sub(r"[/\\\x00-\x1f]", "_", night)
    if safe != night:
        warn(f"{where} names a night {night!r}. It is called {safe!r}, so that it can name a file.")
    return safe


def _refuse_two_spellings(path: Path, subjects: list[str]) -> None:
    """One person under two spellings would end up on both sides of a split."""
    first: dict[str, str] = {}
    for subject in subjects:
        if (other := first.setdefault(same_name(subject), subject)) != subject:
            raise InputError(
                f"{path.name} has the subjects {other!r} and {subject!r}. Spell them alike if they "
                "are one person, and further apart if they are two."
            )
