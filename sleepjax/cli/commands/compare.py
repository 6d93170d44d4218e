"""`sleepjax compare`."""

import argparse
from pathlib import Path

from sleepjax.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        type=Path,
        nargs="+",
        metavar="RUN",
        help="runs or cross-validations; differences are from the first",
    )
    parser.add_argument(
        "--label", action="append", help="a name for each run, in order; default: its folder"
    )
    parser.add_argument("--csv", action="store_true", help="print CSV in place of Markdown")


def run(args: argparse.Namespace) -> None:
    from sleepjax.experiments.comparison import compare
    from sleepjax.reports.table import csv_table, markdown_table

    labels = args.label or [str(folder) for folder in args.runs]
    if len(labels) != len(args.runs):
        raise InputError(f"there are {len(args.runs)} runs and {len(labels)} labels. Label each.")
    labels = [f"{x} ({i + 1})" if labels.count(x) > 1 else x for i, x in enumerate(labels)]
    rows = compare({label: [folder] for label, folder in zip(labels, args.runs, strict=True)})
    print((csv_table if args.csv else markdown_table)(rows), end="")
