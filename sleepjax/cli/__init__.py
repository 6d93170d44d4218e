"""The `sleepjax` command.

Each subcommand is a module with `add_arguments(parser)` and `run(args)`. It imports heavy
libraries inside `run`, so that help is instant.
"""

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

from sleepjax import __version__
from sleepjax.cli.console import messages_on_stderr, print_error
from sleepjax.errors import InputError, Interrupted, RunError

_COMMANDS = {
    "predict": "score unlabelled nights",
    "stats": "sleep statistics of hypnograms, and agreement with a second scoring",
    "report": "a page on which to review and correct a night's scoring",
    "convert": "write a hypnogram in another format",
    "sample": "write a simulated night and its hypnogram",
    "inspect": "show what the readers see in a recording and its hypnogram",
    "explain": "show what a model looks at in a night",
    "prepare": "download, check and build a data set",
    "train": "train or resume a run, then evaluate it",
    "evaluate": "score a run's test subjects, or another data set",
    "crossval": "train every fold and pool the results",
    "sweep": "run one of a config's named sweeps",
    "leaderboard": "cross-validate several models on the same nights and folds",
    "compare": "put runs side by side, with intervals for their differences",
    "export": "write a run's model as a small portable folder",
    "doctor": "check and time this machine or cluster",
}
_READ_MODELS = (
    "predict",
    "explain",
    "evaluate",
    "export",
    "train",
    "crossval",
    "sweep",
    "leaderboard",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="sleepjax", description="Automatic sleep staging in JAX.")
    parser.add_argument("--version", action="version", version=f"sleepjax {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv[:1]:
            module = importlib.import_module(f"sleepjax.cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            if name in _READ_MODELS:
                command.add_argument(
                    "--import",
                    dest="imports",
                    action="append",
                    metavar="MODULE",
                    help="import your own code, which the model names",
                )
    argv, overrides = _split_overrides(argv or ["--help"])
    args = parser.parse_args(argv)
    if overrides and "overrides" not in args:
        parser.error(f"`{argv[0]}` takes no config, but got --config.{next(iter(overrides))}")
    args.overrides = overrides
    return args


def _split_overrides(argv: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Takes out `--config.FIELD=VALUE` and `--config.FIELD VALUE`; a bare field is set true."""
    rest, overrides, words = [], {}, list(argv)
    while words:
        word = words.pop(0)
        if not word.startswith("--config."):
            rest.append(word)
            continue
        field, equals, value = word.removeprefix("--config.").partition("=")
        if not equals:
            value = words.pop(0) if words and not words[0].startswith("--") else "True"
        overrides[field] = value
    return rest, overrides


def _run(args: argparse.Namespace) -> int | None:
    if "imports" not in args and "coordinator" not in args:
        return args.run(args)
    from sleepjax.cli.process import before_own_code
    from sleepjax.config.parts import import_own

    with before_own_code(args):
        for module in getattr(args, "imports", None) or ():
            import_own(module)
        return args.run(args)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command. The exit status is 2 for bad input and 1 for a run that failed."""
    try:
        with messages_on_stderr():
            args = _parse(sys.argv[1:] if argv is None else argv)
            return _run(args) or 0
    except InputError as error:
        print_error(error)
        return 2
    except BrokenPipeError:
        return 141
    except (RunError, OSError) as error:
        print_error(error)
        return 1
    except Interrupted as stop:
        return 128 + stop.args[0]
    except KeyboardInterrupt:
        return 130
