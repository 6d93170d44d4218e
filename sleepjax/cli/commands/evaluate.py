"""`sleepjax evaluate`."""

import argparse
from pathlib import Path
from typing import Any

import sleepjax
from sleepjax.cli.configs import print_scores
from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process
from sleepjax.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With --dataset, --config.data.FIELD=VALUE describes that data set."
    parser.set_defaults(overrides={})
    parser.add_argument("model", help="a run folder, an exported model, or `bundled`")
    parser.add_argument("--dataset", help="score every night of this data set")
    parser.add_argument("--source", default="", metavar="DIR", help="the folder of the nights")
    parser.add_argument("--channel", action="append", metavar="NAME", help="of that data set")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="default: evaluation, or evaluation-DATASET, in the run folder",
    )
    parser.add_argument(
        "--checkpoint", default="best", metavar="best|latest|STEP", help="which weights of a run"
    )
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    for name in [*args.overrides, *(["data.channels"] if args.channel else [])]:
        if not (args.dataset and name.startswith("data.")):
            raise InputError(f"{name} cannot be set: only data fields can, along with --dataset.")
    with jax_process(args) as leader:
        from sleepjax.experiments.evaluation import default_output, report_path

        model = sleepjax.load(args.model, args.checkpoint)
        data = {name.removeprefix("data."): value for name, value in args.overrides.items()}
        data |= {"channels": args.channel} if args.channel else {}
        options: dict[str, Any] = {"data": data, "output": args.output or True}
        metrics = sleepjax.evaluate(model, args.dataset, args.source, **options)
        if leader:
            output = args.output or default_output(model.trained, args.dataset)
            print_scores(metrics, report_path(model.trained, output))
