"""`sleepjax convert`: a hypnogram in another format."""

import argparse
import logging
from pathlib import Path

from sleepjax.cli.hypnograms import add_reader_flags, clock_time, read_flagged
from sleepjax.errors import InputError

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="IN", help="a hypnogram in any format that sleepjax reads")
    add("target", type=Path, metavar="OUT", help="a file ending in .csv, .edf, .tsv or .txt")
    add("--start", type=clock_time, metavar="TIME", help="the start, if IN does not state it")
    add_reader_flags(parser)
    add("--overwrite", action="store_true", help="replace OUT if it exists")


def run(args: argparse.Namespace) -> None:
    from sleepjax.io import is_recording, write_hypnogram

    target = args.target
    night = read_flagged(args.source, args, args.start)
    if target.is_file() and (is_recording(target) or target.samefile(args.source)):
        raise InputError(f"{target} is a recording, or the input itself. Choose another name.")
    if target.is_file() and not args.overwrite:
        raise InputError(f"{target} exists. Add --overwrite, or choose another name.")
    write_hypnogram(target, night, overwrite=args.overwrite)
    if target.suffix.lower() != ".csv" and not (night.probabilities is night.corrected is None):
        _log.info("Only .csv keeps the probabilities and the marks of corrected epochs.")
    print(target)
