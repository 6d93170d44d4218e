"""The flags that say how to read a hypnogram, for the commands that take one."""

import argparse
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from sleepjax.errors import spelled

if TYPE_CHECKING:
    from sleepjax.io import Hypnogram

_OPTIONS = ("scheme", "column", "epoch-s")


def clock_time(text: str) -> time | datetime:
    """A flag's value as a time of day, or as a date and time."""
    from sleepjax.io.clock import parse_moment

    if (moment := parse_moment(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is no time such as 23:10 or 2024-03-01T23:10")
    return moment


def add_reader_flags(parser: argparse.ArgumentParser, *, reference: bool = False) -> None:
    """Declares `--scheme`, `--column` and `--epoch-s`, and with `reference` its own three."""
    add = parser.add_argument
    add("--scheme", help="what digits mean: a name such as isruc, or '0=W,1=N1,...'")
    add("--column", help="a table's column of stages, by title or number")
    add("--epoch-s", type=float, metavar="S", help="a label's length, if the file does not say")
    if reference:
        add("--reference-scheme", metavar="SCHEME", help="the same, for the reference")
        add("--reference-column", metavar="COLUMN", help="the same, for the reference")
        add("--reference-epoch-s", type=float, metavar="S", help="the same, for the reference")


def read_flagged(
    path: Path, args: argparse.Namespace, start: time | datetime | None, prefix: str = ""
) -> "Hypnogram":
    """Reads a file by the flags that begin with `prefix`. `start` serves if it states none."""
    from sleepjax.io import read_hypnogram
    from sleepjax.io.clock import UNDATED

    start = datetime.combine(UNDATED, start) if isinstance(start, time) else start
    scheme, column, epoch_s = (getattr(args, f"{prefix}{o}".replace("-", "_")) for o in _OPTIONS)
    with spelled({name: f"--{prefix}{name}" for name in _OPTIONS}):
        night = read_hypnogram(path, start=start, scheme=scheme, column=column, epoch_s=epoch_s)
    return replace(night, start=night.start or start)
