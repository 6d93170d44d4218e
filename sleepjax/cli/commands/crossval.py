"""`sleepjax crossval`."""

import argparse

import sleepjax
from sleepjax.cli.configs import add_config_arguments, print_scores
from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process
from sleepjax.config.loading import get_config, to_experiment
from sleepjax.errors import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--fold", type=int, action="append", metavar="K", help="train only this fold; repeatable"
    )
    which.add_argument("--gather", action="store_true", help="only pool the finished folds")
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    config = get_config(args.config, args.overrides)
    if "split.fold" in args.overrides:
        warn("crossval sets split.fold itself. To train only one fold, use --fold.")
    with jax_process(args, to_experiment(config)) as leader:
        metrics = sleepjax.crossval(config, args.workdir, [] if args.gather else args.fold)
        if leader:
            print_scores(metrics, args.workdir / "report.html")
