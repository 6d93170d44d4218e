"""`sleepjax evaluate`."""

import argparse
from pathlib import Path

from sleepjax.cli.configs import print_scores
from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process
from sleepjax.config.fields import Experiment
from sleepjax.config.loading import with_overrides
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
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    for name in [*args.overrides, *(["data.channels"] if args.channel else [])]:
        if not (args.dataset and name.startswith("data.")):
            raise InputError(f"{name} cannot be set: only data fields can, along with --dataset.")
    with jax_process(args) as leader:
        from sleepjax.experiments.evaluation import evaluate_other, evaluate_run, report_path
        from sleepjax.storage.trained import read_trained

        trained, workdir = read_trained(args.model), Path(args.model)
        if not args.output and not (workdir / "config.json").exists():
            raise InputError(f"{args.model} is not a run folder, so --output is needed.")
        if args.dataset:
            fields = {"name": args.dataset, "source": args.source, "channels": args.channel or ()}
            changes = {f"data.{name}": value for name, value in fields.items()} | args.overrides
            spec = with_overrides(Experiment(), changes).data
            metrics, output = evaluate_other(trained, spec, workdir, args.output)
        else:
            output = args.output or workdir / "evaluation"
            metrics = evaluate_run(trained, workdir, output, args.source)
        if leader:
            print_scores(metrics, report_path(workdir, output))
