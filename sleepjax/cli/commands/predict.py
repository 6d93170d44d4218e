"""`sleepjax predict`."""

import argparse
import logging
import math
import os
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sleepjax.cli.console import print_error
from sleepjax.cli.process import tune_for_scoring
from sleepjax.errors import InputError, some
from sleepjax.io import (
    HYPNOGRAM_SUFFIXES,
    Hypnogram,
    Recording,
    is_recording,
    read_hypnogram,
    write_hypnogram,
)
from sleepjax.io.atomic import write_text
from sleepjax.io.scorings.provenance import is_simulated
from sleepjax.io.scorings.scored_csv import csv_text
from sleepjax.io.signals.choice import Choice
from sleepjax.io.signals.opening import open_signals, sort_into_nights
from sleepjax.io.signals.parts import part_starts_s
from sleepjax.stages import EPOCH_S

if TYPE_CHECKING:
    from sleepjax.scoring.staging import Stager

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", type=Path, nargs="+", metavar="RECORDING", help="files, or folders of them")
    add("--model", metavar="M", help="a run folder or an export; default: the bundled model")
    add("--channel", action="append", metavar="NAME", help="repeat it to average several")
    add("--unit", help="the signal's true unit, if the file's is missing or wrong")
    add(
        "--output",
        metavar="PATH",
        help=f"a file ({', '.join(HYPNOGRAM_SUFFIXES)}), a folder, or - for standard output; "
        "default: NIGHT.stages.csv in the current folder",
    )
    add("--format", choices=[s[1:] for s in HYPNOGRAM_SUFFIXES], help="of the files in a folder")
    add("--report", action="store_true", help="also write an HTML page beside each result")
    add("--reference", type=Path, metavar="H", help="a scoring for the report to compare with")
    add("--scheme", help="what the reference's digits mean")
    add("--overwrite", action="store_true", help="replace results that exist")


def run(args: argparse.Namespace) -> int:
    paths = list(dict.fromkeys(path for given in args.recordings for path in _expand(given)))
    tune_for_scoring()
    from sleepjax.scoring.staging import load

    stager, failures = load(args.model), 0
    nights = sort_into_nights(paths, Choice(args.channel or (), stager.trained.info.input.channels))
    outputs = _outputs(nights, args)
    if args.reference and (sum(map(len, outputs)) > 1 or not args.report):
        raise InputError("--reference needs --report, and one night that is written to one file.")
    for files, targets in zip(nights, outputs, strict=True):
        try:
            _score(stager, files, targets, args)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            print_error(error)
            failures += 1
    if failures and len(nights) > 1:
        _log.info("%d of %d recordings were not scored.", failures, len(nights))
    return 2 if failures else 0


def _expand(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(path.rglob("*"))
    arrays = [file for file in files if file.suffix.lower() == ".npz" and file.name[0] != "."]
    if not (found := list(filter(is_recording, files)) or arrays):
        raise InputError(f"the folder {path} holds no recording. Give EDF files, or their folder.")
    if arrays and found is not arrays:
        _log.info("Passed over: %s. Name .npz files to score them.", some([a.name for a in arrays]))
    return found


def _outputs(nights: list[list[Path]], args: argparse.Namespace) -> list[list[Path | None]]:
    """Where each night goes: to one file, to standard output (None), or to a file for each part."""
    output, suffix = Path(args.output or "."), f".{args.format or 'csv'}"
    if args.output == "-":
        if len(nights) > 1 or args.report or suffix != ".csv":
            raise InputError("--output - takes one night as CSV, without a report. Name a folder.")
        return [[None]]
    if output.suffix and not output.is_dir() and not args.output.endswith("/"):
        known = output.suffix.lower() in ([suffix] if args.format else HYPNOGRAM_SUFFIXES)
        if len(nights) > 1:
            raise InputError(
                f"--output is {args.output!r}, but the files are {len(nights)} nights, going by "
                "their folders, patients, EEG channels and clocks. Give a folder, ending in /."
            )
        if not known:
            raise InputError(
                f"--output is {args.output!r}. Give a folder, ending in /, or for one night a "
                f"file ending in {suffix if args.format else ', '.join(HYPNOGRAM_SUFFIXES)}."
            )
        return [[output]]
    if output.is_file():
        raise InputError(f"--output {output} is a file without a suffix. Give a folder.")
    recordings = [path for files in nights for path in files]
    # Beside recordings, a result named like its night could be taken for it or for its scoring.
    beside = not args.output or any(r.parent.resolve() == output.resolve() for r in recordings)
    names = (f"{name}{'.stages' * beside}{suffix}" for name in _names(recordings))
    return [[output / next(names) for _ in files] for files in nights]


def _names(recordings: list[Path]) -> list[str]:
    """Each file's stem; where those repeat, with the folders that tell them apart."""
    paths = [path.absolute() for path in recordings]
    common, stems = Path(os.path.commonpath(paths)), Counter(p.stem.casefold() for p in paths)
    names = [
        "_".join(p.relative_to(common).with_suffix("").parts)
        if stems[p.stem.casefold()] > 1
        else p.stem
        for p in paths
    ]
    first: dict[str, Path] = {}
    for name, path in zip(names, recordings, strict=True):
        if (other := first.setdefault(name.casefold(), path)) != path:
            raise InputError(f"{other} and {path} would share a result's name. Score them apart.")
    return names


def _score(
    stager: "Stager", files: list[Path], outputs: list[Path | None], args: argparse.Namespace
) -> None:
    reports = [
        output.with_suffix(".html") if output and args.report else None for output in outputs
    ]
    for target in filter(None, (*outputs, *reports)):
        given = args.reference and target.resolve() == args.reference.resolve()
        if target.exists() and (is_recording(target) or given):
            raise InputError(f"{target} is a recording or a scoring. Choose another --output.")
        if target.exists() and not args.overwrite:
            raise InputError(f"{target} exists. Add --overwrite, or choose another --output.")
    from sleepjax.scoring.inputs import read_for

    recording = read_for(stager.trained, files, args.channel, unit=args.unit)
    if len(files) > 1:
        hint = " For one result, give only them, with --output NIGHT.csv." * (len(outputs) > 1)
        _log.info("%s: these %d files are one night.%s", recording.name, len(files), hint)
    scored = stager.predict(recording)
    results = _by_part(recording, scored, files) if len(outputs) > 1 else [(recording, scored)]
    for (part, stages), output, report in zip(results, outputs, reports, strict=True):
        if len(stages):
            _write(part, stages, output, report, args, is_simulated(files[0]))
        else:
            _log.info("%s: no whole epoch starts in it, so it has no result.", part.name)


def _by_part(
    night: Recording, scored: Hypnogram, files: list[Path]
) -> Iterator[tuple[Recording, Hypnogram]]:
    """The epochs that start in each file, on its own clock, with the signal that they span."""
    parts = [open_signals(file) for file in files]
    for part, start_s in zip(parts, part_starts_s(parts), strict=True):
        first, stop = (math.ceil(s / EPOCH_S - 1e-6) for s in (start_s, start_s + part.duration_s))
        signal = night.signal[
            round(start_s * night.rate_hz) : round(stop * EPOCH_S * night.rate_hz)
        ]
        yield (
            replace(night, signal=signal, start=part.start, name=part.name),
            replace(scored[first:stop], start=part.start, onset_s=first * EPOCH_S - start_s),
        )


def _write(
    recording: Recording,
    scored: Hypnogram,
    output: Path | None,
    report: Path | None,
    args: argparse.Namespace,
    simulated: bool,
) -> None:
    page = ""
    if report:
        from sleepjax.reports.pages.night_page import night_report

        reference = args.reference and read_hypnogram(
            args.reference, scheme=args.scheme, start=recording.start
        )
        model = Path(args.model or "bundled").name
        page = night_report(recording, scored, reference, model, simulated=simulated)
    if output:
        write_hypnogram(output, scored, overwrite=args.overwrite)
        print(output)
    else:
        sys.stdout.write(csv_text(scored))
    if report:
        write_text(report, page)
        print(report)
