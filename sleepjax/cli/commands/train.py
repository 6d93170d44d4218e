"""`sleepjax train`."""

import argparse

import sleepjax
from sleepjax.cli.configs import add_config_arguments, print_scores
from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process
from sleepjax.config.loading import load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    config = load_config(args.config, args.overrides)
    with jax_process(args, config) as leader:
        model = sleepjax.train(config, args.workdir)
        if leader:
            print_scores(model.metrics, args.workdir / "report.html")
