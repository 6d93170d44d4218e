"""`sleepjax sweep`."""

import argparse
from pathlib import Path

from sleepjax.cli.configs import add_config_arguments
from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process
from sleepjax.config.loading import get_config, load_sweeps
from sleepjax.errors import InputError, unknown, warn
from sleepjax.experiments.sweep import plan_sweep, run_sweep


def _seeds(text: str) -> list[int]:
    return [int(seed) for seed in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="one of the config's sweeps")
    add_config_arguments(parser, need_workdir=False)
    parser.add_argument("--list", action="store_true", help="show the config's sweeps")
    parser.add_argument("--dry-run", action="store_true", help="show the runs, and start none")
    parser.add_argument("--seeds", type=_seeds, default=[], metavar="0,1,2", help="repeat each run")
    parser.add_argument(
        "--one-fold", action="store_true", help="run only split.fold, not a cross-validation"
    )
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    config, sweeps = get_config(args.config, args.overrides), load_sweeps(args.config)
    if args.list:
        for name, sweep in sweeps.items():
            print(f"{name:<16} {sweep.title} ({len(sweep.variants)} variants)")
        return
    if not args.name or not (args.workdir or args.dry_run):
        raise InputError("a sweep needs a NAME and a --workdir. --list shows the names.")
    if args.name not in sweeps:
        raise unknown("sweep", args.name, sweeps)
    sweep = sweeps[args.name]
    varied = {name for fields in sweep.variants.values() for name in fields}
    if both := sorted(varied & args.overrides.keys()):
        warn(f"the sweep sets {', '.join(both)} itself, in place of the flag's value.")
    if "split.fold" in args.overrides and not args.one_fold:
        warn("a sweep runs every fold. To run only split.fold, add --one-fold.")
    jobs = plan_sweep(sweep, config, args.workdir or Path("WORKDIR"), args.seeds)
    if args.dry_run:
        for job in jobs:
            fields = " ".join(f"{k}={v!r}" for k, v in sweep.variants[job.label].items())
            print(f"{job.workdir}: {fields or 'the config as it is'}")
        return
    with jax_process(args, jobs[0].config) as leader:
        table = run_sweep(sweep, jobs, args.workdir, args.one_fold)
        if leader:
            print(f"{table}\nreport: {args.workdir / 'report.html'}")
