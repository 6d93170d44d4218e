"""`sleepjax stats`: sleep statistics, and agreement with a second scoring."""

import argparse
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepjax.cli.console import print_error
from sleepjax.errors import InputError, spelled, warn

if TYPE_CHECKING:
    from sleepjax.io import Hypnogram

_log = logging.getLogger(__name__)
_SUFFIXES = (
    ".an",
    ".annot",
    ".csv",
    ".eannot",
    ".edf",
    ".json",
    ".st",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xml",
)
_LONG_IN_BED_MIN = 14 * 60


def _clock(text: str) -> time | datetime:
    with suppress(ValueError):
        return time.fromisoformat(text.zfill(5 + 3 * (text.count(":") - 1)) if ":" in text else "")
    with suppress(ValueError):
        return datetime.fromisoformat(text if ":" in text else "")
    raise argparse.ArgumentTypeError(f"{text!r} is no time such as 23:10 or 2024-03-01T23:10:00")


def _moment(text: str) -> float | time | datetime:
    with suppress(ValueError):
        return float(text)
    return _clock(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("hypnograms", nargs="+", type=Path, metavar="HYPNOGRAM", help="files, or folders of them")
    add(
        "--reference",
        type=Path,
        metavar="H",
        help="a second scoring, or a folder with one of the same name for each night",
    )
    moment = "a time of day (23:10), a date and time, or seconds from the start"
    add("--lights-off", type=_moment, metavar="TIME", help=f"when the time in bed begins: {moment}")
    add("--lights-on", type=_moment, metavar="TIME", help="when it ends")
    add("--start", type=_clock, metavar="TIME", help="the start, for files that do not state it")
    add("--scheme", help="what digits mean: a name such as isruc, or '0=W,1=N1,...'")
    add("--column", help="a table's column of stages, by title or number")
    add("--epoch-s", type=float, metavar="S", help="a label's length, if the file does not say")
    add("--reference-scheme", metavar="SCHEME", help="the same, for the reference")
    add("--reference-column", metavar="COLUMN", help="the same, for the reference")
    add("--reference-epoch-s", type=float, metavar="S", help="the same, for the reference")
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print every figure as JSON")
    formats.add_argument("--csv", action="store_true", help="print a row of figures per night")


def _hypnograms_in(path: Path) -> list[Path]:
    """A file itself; or a folder's files that are named like hypnograms, without recordings."""
    from sleepjax.io import is_recording

    if not path.is_dir():
        return [path]
    named = (file for file in path.glob("[!.]*") if file.suffix.lower() in _SUFFIXES)
    if files := sorted(file for file in named if file.is_file() and not is_recording(file)):
        return files
    raise InputError(f"{path} holds no hypnogram ({', '.join(_SUFFIXES)}). Name the files.")


def _reference_of(path: Path, references: list[Path], folder: Path) -> Path:
    matches = [file for file in references if file.stem == path.stem and file != path]
    if len(matches) != 1:
        raise InputError(
            f"{folder} holds {len(matches)} other hypnograms named {path.stem!r}. Give {path.name} "
            "exactly one reference of its name, with any suffix."
        )
    return matches[0]


def _read(path: Path, args: argparse.Namespace, prefix: str = "") -> "Hypnogram":
    from sleepjax.io import read_hypnogram
    from sleepjax.io.clock import UNDATED

    start = datetime.combine(UNDATED, args.start) if isinstance(args.start, time) else args.start
    options = {name: getattr(args, prefix + name) for name in ("scheme", "column", "epoch_s")}
    with spelled(
        {name.replace("_", "-"): f"--{prefix}{name}".replace("_", "-") for name in options}
    ):
        hypnogram = read_hypnogram(path, start=start, **options)
    return replace(hypnogram, start=hypnogram.start or start)


@contextmanager
def _about(path: Path) -> Iterator[None]:
    """Puts the file's name before errors and warnings from code that sees only stages."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    for warning in caught:
        warn(f"{path.name}: {warning.message}")


def _statistics(path: Path, hypnogram: "Hypnogram", args: argparse.Namespace) -> dict[str, Any]:
    from sleepjax.analysis.statistics import sleep_statistics

    with _about(path):
        return {"name": path.name, **sleep_statistics(hypnogram, args.lights_off, args.lights_on)}


def _night(path: Path, reference_path: Path | None, args: argparse.Namespace) -> dict[str, Any]:
    from sleepjax.analysis.metrics import agreement
    from sleepjax.analysis.overlap import on_clock_of

    scored = _read(path, args)
    if reference_path is None:
        return _statistics(path, scored, args)
    reference = _read(reference_path, args, "reference_")
    start = scored.start or reference.start
    if (scored.start is None) != (reference.start is None):
        timeless = path if reference.start else reference_path
        _log.info(
            "%s has no start time; it is taken to start with the other scoring.", timeless.name
        )
    with _about(path):
        scored = replace(scored, start=start)
        reference = on_clock_of(reference, scored)  # So that the lights mean the same for both.
        scores = agreement(reference, scored)
    second = _statistics(reference_path, reference, args)
    return {**_statistics(path, scored, args), "reference": second, "agreement": scores}


def _in_full(night: dict[str, Any]) -> str:
    from sleepjax.reports import cells as tables

    scorings = (
        {"Scored": night, "Reference": night["reference"]}
        if "reference" in night
        else {"Scored": night}
    )
    cells = [
        tables.statistics_cells(scorings),
        tables.stage_cells(scorings),
        tables.matrix_cells("From \\ to", night["transitions"]),
    ]
    if scores := night.get("agreement"):
        confusion = tables.matrix_cells("Reference \\ scored", scores["confusion"])
        cells += [tables.agreement_cells(scores), tables.per_stage_cells(scores), confusion]
    return "\n\n".join(map(tables.as_text, cells))


def _print(nights: list[dict[str, Any]], several: bool, args: argparse.Namespace) -> None:
    from sleepjax.reports import cells as tables

    if args.lights_off is None and any(n["time_in_bed_min"] > _LONG_IN_BED_MIN for n in nights):
        _log.info(
            "Time in bed is the whole scoring, here over 14 hours. Give --lights-off and "
            "--lights-on for the night's efficiency and sleep latency."
        )
    if args.json:
        print(json.dumps(nights if several else nights[0], indent=1, allow_nan=False))
    elif args.csv:
        print(tables.nights_csv(nights), end="")
    else:
        print(tables.as_text(tables.nights_cells(nights)) if several else _in_full(nights[0]))


def run(args: argparse.Namespace) -> int:
    paths = [file for path in args.hypnograms for file in _hypnograms_in(path)]
    several = len(paths) > 1 or args.hypnograms[0].is_dir()
    folder = args.reference if args.reference and args.reference.is_dir() else None
    if args.reference and not folder and len(paths) > 1:
        raise InputError(
            f"--reference {args.reference} is no folder, but there are {len(paths)} hypnograms. "
            "Give a folder with a reference of the same name for each."
        )
    references, nights = _hypnograms_in(folder) if folder else [], []
    for path in paths:
        try:
            reference = _reference_of(path, references, folder) if folder else args.reference
            nights.append(_night(path, reference, args))
        except InputError as error:  # One bad file does not stop the others.
            print_error(error)
    if nights:
        _print(nights, several, args)
    return 0 if len(nights) == len(paths) else 2
