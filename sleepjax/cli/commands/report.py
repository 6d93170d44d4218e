"""`sleepjax report`: the page on which a night's scoring is reviewed and corrected."""

import argparse
from pathlib import Path

from sleepjax.cli.hypnograms import add_reader_flags, read_flagged
from sleepjax.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path, metavar="RECORDING")
    add("--hypnogram", type=Path, metavar="H", help="its scoring; default: its own annotations")
    add("--reference", type=Path, metavar="H", help="a second scoring to compare with")
    add("--output", type=Path, metavar="PAGE", help="default: NIGHT.html in the current folder")
    add("--channel", metavar="NAME", help="the channel to show; default: the best EEG")
    add("--unit", help="the signal's true unit, if the file's is missing or wrong")
    add_reader_flags(parser, reference=True)
    add("--overwrite", action="store_true", help="replace the page if it exists")


def run(args: argparse.Namespace) -> None:
    from sleepjax.io import read_recording
    from sleepjax.io.alignment import on_recording
    from sleepjax.io.atomic import write_text
    from sleepjax.io.scorings.provenance import is_simulated
    from sleepjax.reports.pages.night_page import night_report

    page = args.output or Path()
    page = page / f"{args.recording.stem}.html" if page.is_dir() else page
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output is {str(page)!r}. Give a file ending in .html.")
    if page.exists() and not args.overwrite:
        raise InputError(f"{page} exists. Add --overwrite, or choose another --output.")
    recording = read_recording(args.recording, args.channel, unit=args.unit)
    scored = read_flagged(args.hypnogram or args.recording, args, recording.start)
    reference = args.reference and read_flagged(args.reference, args, recording.start, "reference-")
    scored, simulated = on_recording(recording, scored), is_simulated(args.recording)
    write_text(page, night_report(recording, scored, reference, simulated=simulated))
    print(page)
