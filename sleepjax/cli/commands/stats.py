"""`sleepjax stats`: sleep statistics, and agreement with a second scoring."""

import argparse
import json
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, time
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepjax.cli.console import print_error
from sleepjax.cli.hypnograms import add_reader_flags, clock_time, read_flagged
from sleepjax.errors import InputError, some, spelled, warn

if TYPE_CHECKING:
    from sleepjax.io import Hypnogram
    from sleepjax.io.scorings.lights import Lights

_log = logging.getLogger(__name__)
_LONG_IN_BED_MIN = 14 * 60


def _moment(text: str) -> float | time | datetime:
    with suppress(ValueError):
        return float(text)
    return clock_time(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("hypnograms", nargs="+", type=Path, metavar="HYPNOGRAM", help="files, or folders of them")
    add(
        "--reference",
        type=Path,
        metavar="H",
        help="a second scoring, or a folder with one of the same name for each night",
    )
    add("--lights", type=Path, metavar="TABLE", help="a row a night: night,lights_off,lights_on")
    moment = "a time of day (23:10), a date and time, or seconds from the start"
    add("--lights-off", type=_moment, metavar="TIME", help=f"when the time in bed begins: {moment}")
    add("--lights-on", type=_moment, metavar="TIME", help="when it ends")
    add("--start", type=clock_time, metavar="TIME", help="the start of files that do not state it")
    add_reader_flags(parser, reference=True)
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print every figure as JSON")
    formats.add_argument("--csv", action="store_true", help="print a row of figures per night")
    add("--output", type=Path, metavar="DIR", help="write the table, a page and Bland-Altman plots")
    add("--overwrite", action="store_true", help="replace those files if they exist")


def _hypnograms_in(path: Path, lights: Path | None) -> list[Path]:
    """A file itself; or a folder's files that are named like hypnograms, without recordings."""
    from sleepjax.io import is_recording
    from sleepjax.io.scorings.reading import READ_SUFFIXES

    if not path.is_dir():
        return [path]
    named = (file for file in path.glob("[!.~]*") if file.suffix.lower() in READ_SUFFIXES)
    files = (file for file in named if file.is_file() and not (lights and file.samefile(lights)))
    if found := sorted(file for file in files if not is_recording(file)):
        return found
    suffixes = ", ".join(sorted(READ_SUFFIXES))
    raise InputError(f"{path} holds no hypnogram ({suffixes}). Name the files.")


def _same_night(path: Path, names: Sequence[str]) -> list[int]:
    """Which names are a file's: as they stand, or else but for words such as `hypnogram`."""
    exact = [i for i, name in enumerate(names) if name in (path.stem, path.name)]
    key = _key(path.stem)
    return exact or [i for i, name in enumerate(names) if key and _key(name) == key]


@cache
def _key(name: str) -> tuple[str, ...]:
    from sleepjax.datasets.own.manifests import same_name
    from sleepjax.datasets.own.pairing import night_key

    name = re.sub(r"(?i)/|\.(edf|csv|txt|xml)$", " ", same_name(name))
    return tuple(map(same_name, night_key(Path(f"{name}-.csv"))))


def _reference_of(path: Path, references: list[Path], folder: Path) -> Path:
    others = [file for file in references if file != path]
    matches = [others[i] for i in _same_night(path, [file.stem for file in others])]
    if len(matches) != 1:
        raise InputError(
            f"{folder} holds {len(matches)} other hypnograms named {path.stem!r}. Give {path.name} "
            "exactly one reference of its name, with any suffix."
        )
    return matches[0]


def _lights_of(path: Path, table: dict[str, "Lights"], args: argparse.Namespace) -> "Lights":
    """A night's row in the table of lights, with the flags for what that leaves open."""
    from sleepjax.io.scorings.lights import Lights

    flags, names = Lights(args.lights_off, args.lights_on, args.start), list(table)
    found = [names[i] for i in _same_night(path, names)]
    if len({table[name] for name in found}) > 1:
        raise InputError(f"{args.lights.name} has the rows {found} for {path.name}. Keep one.")
    if not found:
        if args.lights:
            warn(f"{args.lights.name} gives no lights for {path.name}; it has {some(names, 3)}.")
        return flags
    own = table[found[0]]._asdict()
    return flags._replace(**{key: value for key, value in own.items() if value is not None})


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


def _statistics(
    path: Path, hypnogram: "Hypnogram", lights: "Lights", args: argparse.Namespace
) -> dict[str, Any]:
    from sleepjax.analysis.statistics import sleep_statistics
    from sleepjax.stages import EPOCH_S, W

    column = {"start": f"--start, or a column 'start' in {args.lights}"} if args.lights else {}
    with _about(path), spelled(column):
        figures = sleep_statistics(hypnogram, lights.off, lights.on)
        asleep_min = EPOCH_S / 60 * int((hypnogram.stages > W).sum())
        by_table = lights[:2] != (args.lights_off, args.lights_on)  # Flags may pick out a part.
        if by_table and (figures["total_sleep_min"] or 0) < asleep_min / 2:
            warn(f"most of its {asleep_min:g} minutes of sleep lie outside the lights. Check them.")
        if len(hypnogram) == 1:
            warn("it holds one epoch. If it should hold more, check its separators and time unit.")
    return {"name": path.name, **figures}


def _night(
    path: Path, reference_path: Path | None, lights: "Lights", args: argparse.Namespace
) -> dict[str, Any]:
    from sleepjax.analysis.metrics import agreement
    from sleepjax.analysis.overlap import on_clock_of, with_lights_of
    from sleepjax.io.scorings.hypnogram import SIMULATED

    scored, compared = read_flagged(path, args, lights.start), {}
    origin = {"source": scored._source(), "simulated": scored.source == SIMULATED}
    if reference_path:
        reference = read_flagged(reference_path, args, lights.start, "reference-")
        if (scored.start is None) != (reference.start is None):
            timeless = path if reference.start else reference_path
            _log.info(
                "%s has no start time; it is taken to start with the other scoring.", timeless.name
            )
        with _about(path):
            scored = replace(scored, start=scored.start or reference.start)
            reference = on_clock_of(reference, scored)  # So that the lights mean the same for both.
            scored, scores = with_lights_of(reference, scored), agreement(reference, scored)
        reference = replace(reference, lights_s=scored.lights_s)
        second = _statistics(reference_path, reference, lights, args)
        origin["simulated"] = SIMULATED in (scored.source, reference.source)
        compared = {"reference": second, "agreement": scores}
    marks = zip(lights, scored.lights_s, strict=False)
    if any(given is None and marked is not None for given, marked in marks):
        _log.info("%s: the time in bed follows the markers of the lights.", path.name)
    return _statistics(path, scored, lights, args) | compared | origin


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


def _print(
    nights: list[dict[str, Any]], study: dict | None, several: bool, args: argparse.Namespace
) -> None:
    from sleepjax.reports import cells as tables

    if args.lights_off is None and any(n["time_in_bed_min"] > _LONG_IN_BED_MIN for n in nights):
        _log.info(
            "Time in bed is over 14 hours. Give --lights, or --lights-off and --lights-on, for the "
            "night's efficiency and sleep latency."
        )
    if simulated := [night["name"] for night in nights if night["simulated"]]:
        _log.info("Simulated, so the figures say nothing about real EEG: %s.", some(simulated, 3))
    if args.json:
        print(json.dumps(nights if several else nights[0], indent=1, allow_nan=False))
    elif args.csv:
        print(tables.nights_csv(nights), end="")
    elif not several:
        print(_in_full(nights[0]))
    else:
        cells = [tables.nights_cells(nights)]
        if study:
            pooled = [["Agreement, pooled", ""], *tables.agreement_cells(study["pooled"])[1:]]
            cells += [pooled, tables.bland_altman_cells(study["bland_altman"])]
        print("\n\n".join(map(tables.as_text, cells)))
    if study and several and (args.json or args.csv):  # Those have a row a night, and no other.
        figures = (" ".join(row) for row in tables.agreement_cells(study["pooled"])[1:])
        _log.info("Pooled over the nights: %s.", "; ".join(figures))
    if study and several and not args.output:
        _log.info("Add --output DIR for the Bland-Altman plots.")


def _check_output(args: argparse.Namespace) -> None:
    from sleepjax.reports.pages.study_page import STUDY_FILES

    if args.output.is_file() or (args.output.suffix in (".csv", ".html", ".json")):
        raise InputError(f"--output is {str(args.output)!r}. Give a folder.")
    for path in (args.output / name for name in STUDY_FILES):
        if path.exists() and not args.overwrite:
            raise InputError(f"{path} exists. Add --overwrite, or choose another --output.")


def run(args: argparse.Namespace) -> int:
    from sleepjax.analysis.study import study_agreement
    from sleepjax.io.scorings.lights import read_lights
    from sleepjax.io.scorings.provenance import written_by_model

    if args.output:
        _check_output(args)
    table = read_lights(args.lights) if args.lights else {}
    paths = [file for path in args.hypnograms for file in _hypnograms_in(path, args.lights)]
    several = len(paths) > 1 or args.hypnograms[0].is_dir()
    folder = args.reference if args.reference and args.reference.is_dir() else None
    if args.reference and not folder and len(paths) > 1:
        raise InputError(
            f"--reference {args.reference} is no folder, but there are {len(paths)} hypnograms. "
            "Give a folder with a reference of the same name for each."
        )
    references, nights = _hypnograms_in(folder, args.lights) if folder else [], []
    if paths == references:  # One folder holds both scorings.
        paths = list(filter(written_by_model, paths)) or paths
    for path in paths:
        try:
            reference = _reference_of(path, references, folder) if folder else args.reference
            nights.append(_night(path, reference, _lights_of(path, table, args), args))
        except InputError as error:  # One bad file does not stop the others.
            print_error(error)
    if nights:
        study = study_agreement(nights) if args.reference else None
        _print(nights, study, several, args)
        if args.output:
            from sleepjax.reports.pages.study_page import write_study

            write_study(args.output, args.hypnograms[0].resolve().name, nights, study)
            _log.info("Wrote %s.", args.output / "report.html")
    return 0 if len(nights) == len(paths) else 2
