"""What sleepjax raises, and how it warns."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_SPELLINGS: ContextVar[Mapping[str, str]] = ContextVar("spellings")


class InputError(ValueError):
    """A file, field or flag is wrong. The one-line message quotes it and says what to do.

    >>> try:
    ...     sleepjax.read_recording("absent.edf")
    ... except InputError as error:
    ...     print("absent.edf" in str(error))
    True
    """

    def __init__(self, problem: str = "", advice: str = "") -> None:
        """Advice that is given apart can be left out, or given once for many problems."""
        super().__init__(f"{problem} {advice}" if advice else problem)
        self.problem, self.advice = problem, advice


class RunError(RuntimeError):
    """A run cannot go on, although its input was sound: a full disk, a diverged loss."""


class Interrupted(KeyboardInterrupt):
    """A signal asked a run to stop, and it has saved. The arguments are the signal and the step."""

    def __str__(self) -> str:
        return f"saved at step {self.args[1]}. The same call goes on from there."


class InputWarning(UserWarning):
    """The input was used, but its owner should know something about it.

    >>> with warnings.catch_warnings(action="ignore", category=InputWarning):
    ...     night = sleepjax.read_recording("night.edf")
    """


def warn(message: str) -> None:
    """Issues an `InputWarning`, which the command prints as one `warning:` line."""
    warnings.warn(message, InputWarning, stacklevel=2)


def option(name: str) -> str:
    """How the user sets a reader's option, for advice: `--name`, unless `spelled` says else."""
    return _SPELLINGS.get({}).get(name, f"--{name}")


@contextmanager
def spelled(options: Mapping[str, str]) -> Iterator[None]:
    """Has the readers' advice name the caller's own flags or fields."""
    token = _SPELLINGS.set(options)
    try:
        yield
    finally:
        _SPELLINGS.reset(token)


def unknown(what: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one if any is near."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(value), choices, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."
    return InputError(f"unknown {what} {value!r}. {hint}")


def some(names: Sequence[str], most: int = 8) -> str:
    """The first few of many names, quoted, for a message that stays short."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def local(path: Path) -> Path:
    """`path`, unless it is an address such as `gs://bucket`, which would make a folder `gs:`."""
    if address := re.match(r"([a-zA-Z][\w+.-]+):(?:/|$)(.*)", path.as_posix()):
        raise InputError(
            f"'{address[1]}://{address[2]}' is an address, and sleepjax reads and writes only "
            "files. Mount the bucket, as with gcsfuse, and name the mounted folder."
        )
    return path
