"""`sleepjax doctor`."""

import argparse
from pathlib import Path

from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workdir",
        type=Path,
        default=Path(),
        help="a folder on the disk that runs will use (default: this one); nothing stays in it",
    )
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with jax_process(args) as leader:
        from sleepjax.experiments.checkup import check_up

        for subject, finding in check_up(args.workdir):
            if leader:
                print(f"{subject:<12} {finding}", flush=True)
