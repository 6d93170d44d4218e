"""`sleepjax prepare`: download, check and build a data set, and print its counts."""

import argparse
import sys
import time
from typing import TYPE_CHECKING

from sleepjax.errors import InputError, warn

if TYPE_CHECKING:
    from sleepjax.datasets.contract import Counts
    from sleepjax.datasets.prepared.index import Prepared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    from sleepjax.datasets.cohorts import COHORTS

    parser.add_argument(
        "dataset", nargs="?", metavar="DATASET", help=f"one of: {', '.join(COHORTS)}"
    )
    parser.add_argument(
        "--source", metavar="DIR", help="the folder of files; without it, open data is downloaded"
    )
    parser.add_argument(
        "--config", metavar="FILE_OR_NAME", help="build the copy that this config trains on"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--list", action="store_true", help="show the prepared copies")
    which.add_argument("--prune", action="store_true", help="delete the stale ones, after asking")
    parser.add_argument("--yes", action="store_true", help="prune without asking")
    parser.epilog = "Any field can be set, as in --config.data.channels=EEG,EOG."
    parser.set_defaults(overrides={})


def run(args: argparse.Namespace) -> None:
    """Prepares the data set and prints what it holds, or lists or prunes the copies."""
    if args.list or args.prune:
        if args.source or args.config or args.overrides:
            raise InputError("--list and --prune take only a DATASET. Leave out the other flags.")
        _tidy(args)
    elif args.dataset:
        _prepare(args)
    else:
        raise InputError(
            "name a DATASET, or give --list or --prune. See `sleepjax prepare --help`."
        )


def _tidy(args: argparse.Namespace) -> None:
    from sleepjax.datasets.prepared.copies import list_copies, remove_copy

    copies = [copy for copy in list_copies(args.dataset) if args.list or copy.stale]
    for copy in copies:
        used = time.strftime("%Y-%m-%d %H:%M", time.localtime(copy.used_at))
        state = f"stale: {copy.state}" if copy.stale else copy.state
        print(f"{copy.path}\n    {copy.size_bytes / 1e6:,.0f} MB, last used {used}, {state}")
        if copy.fields:
            print("    " + " ".join(f"{name}={value}" for name, value in copy.fields.items()))
    total = f"{len(copies)} of them, {sum(copy.size_bytes for copy in copies) / 1e6:,.0f} MB"
    if not copies:
        print(f"There is no {'stale' if args.prune else 'prepared'} copy.")
    elif args.prune and (args.yes or _agreed(f"Delete {total}? No run may be reading them.")):
        for copy in copies:
            if remove_copy(copy):
                print(f"Deleted {copy.path}")
            else:
                warn(f"{copy.path} is being built, and stays.")


def _agreed(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()):
        print(file=sys.stderr)
        raise InputError("--prune got no answer, and has deleted nothing. In a script, add --yes.")
    return answer.strip().lower() in ("y", "yes")


def _prepare(args: argparse.Namespace) -> None:
    from sleepjax.config.data import DataSpec
    from sleepjax.config.fields import Experiment
    from sleepjax.config.loading import load_config, with_overrides
    from sleepjax.config.mixtures import data_specs
    from sleepjax.datasets.cohorts import published_counts
    from sleepjax.datasets.prepared.preparing import prepare
    from sleepjax.datasets.prepared.travelling import is_copy

    overrides = args.overrides | ({} if args.source is None else {"data.source": args.source})
    if args.config:
        config = load_config(
            f"{args.config.removesuffix(f':{args.dataset}')}:{args.dataset}", overrides
        )
    else:
        config = with_overrides(Experiment(data=DataSpec(args.dataset)), overrides)
    for label, spec in data_specs(config).items():
        prepared = prepare(spec, config.preprocessing)
        print(_summary(label, prepared, None if is_copy(spec) else published_counts(spec)))


def _summary(name: str, prepared: "Prepared", published: "Counts | None") -> str:
    import numpy as np

    from sleepjax.stages import STAGES, UNSCORED

    nights = prepared.nights
    unscored, *counts = sum(
        (np.bincount(night.targets - UNSCORED, minlength=len(STAGES) + 1) for night in nights),
        np.zeros(len(STAGES) + 1, int),
    )
    rows = {"": [*STAGES, "total"], "prepared": [f"{n:,}" for n in (*counts, sum(counts))]}
    if published:
        stages = [f"{n:,}" for n in published.stages] or [""] * len(STAGES)
        rows[f"published ({published.nights} nights)"] = [*stages, f"{published.total:,}"]
    width = max(map(len, rows))
    kind = " (simulated)" if prepared.simulated else ""
    lines = [
        f"{name}{kind}: {_count(len({night.subject for night in nights}), 'subject')}, "
        f"{_count(len(nights), 'night')}; "
        f"{', '.join(prepared.channels)}; {prepared.epoch_s:g} s of each epoch",
        *(
            f"{title:{width}}" + "".join(f"{cell:>11}" for cell in row)
            for title, row in rows.items()
        ),
    ]
    if unscored:
        lines.append(f"{unscored:,} more epochs have no stage or no signal, and are masked.")
    lines += [f"Left out {night}: {reason}" for night, reason in prepared.skipped.items()]
    return "\n".join([*lines, f"Prepared in {prepared.path}"])


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
