"""`sleepjax leaderboard`."""

import argparse
from pathlib import Path

from sleepjax.cli.distributed import add_process_arguments
from sleepjax.cli.process import jax_process
from sleepjax.errors import unknown


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "--config.SECTION.FIELD=VALUE overrides a field of every model."
    parser.set_defaults(overrides={})
    parser.add_argument("dataset", metavar="DATASET", help="such as sleep-edf-20")
    parser.add_argument(
        "--models", type=_names, metavar="A,B", help="configs, by name or file; default: all ours"
    )
    parser.add_argument("--workdir", type=Path, required=True, help="holds a folder per model")
    parser.add_argument(
        "--quick", action="store_true", help="narrow and shorten each model, by its config's QUICK"
    )
    parser.add_argument(
        "--only", action="append", metavar="MODEL", help="train only this model; repeatable"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--fold", type=int, action="append", metavar="K", help="train only this fold; repeatable"
    )
    which.add_argument("--gather", action="store_true", help="only tabulate what is finished")
    add_process_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sleepjax.experiments.leaderboard import plan_leaderboard, run_leaderboard
    from sleepjax.models import MODELS

    models = list(MODELS) if args.models is None else args.models
    plan = plan_leaderboard(args.dataset, models, args.overrides, args.quick)
    only = [Path(model).stem for model in args.only or ()]
    for name in sorted(set(only) - plan.keys()):
        raise unknown("model in --only", name, plan)
    title = f"Leaderboard on {args.dataset}{', narrowed and shortened' if args.quick else ''}"
    with jax_process(args, next(iter(plan.values()))) as leader:
        table = run_leaderboard(plan, args.workdir, only, [] if args.gather else args.fold, title)
        if leader:
            print(f"{table}\nreport: {args.workdir / 'report.html'}")
