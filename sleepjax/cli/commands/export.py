"""`sleepjax export`."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="a run folder, an exported model, or `bundled`")
    parser.add_argument("--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--overwrite", action="store_true", help="replace a model that is there")


def run(args: argparse.Namespace) -> None:
    from sleepjax.storage.trained import read_trained, write_export

    write_export(read_trained(args.model), args.output, args.overwrite)
    print(args.output)
