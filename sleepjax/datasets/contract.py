"""What a cohort module provides: a list of nights, each of which can be read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepjax.config.data import DataSpec


@dataclass(frozen=True)
class Night:
    """One recording of a cohort. Listing it opens no signal.

    Attributes:
        name: Unique in its cohort, and usable as a file name.
        subject: The person, on whom splits are made.
        files: Every file that `read` depends on. A change in one rebuilds the prepared copy.
        read: Returns the raw `Epochs` and a stage for each, or raises `InputError`. A user's may
            also return a `Recording` and its `Hypnogram`.
        version: Anything else that `read` depends on.

    >>> night = Night("night", "s01", (Path("night.edf"),), lambda: (recording, reference))
    """

    name: str
    subject: str
    files: tuple[Path, ...]
    read: Callable[[], tuple[Any, Any]]
    version: str = ""


@dataclass(frozen=True)
class Counts:
    """A published count of epochs, and how the nights were cut for it.

    Attributes:
        nights: How many nights were counted.
        total: Their scored epochs.
        stages: Those of each stage, if they were given.
    """

    nights: int
    total: int
    stages: tuple[int, ...] = ()
    trim: str = "none"
    drop_last_epochs: int = 0


@dataclass(frozen=True)
class Cohort:
    """A data set. A config names a user's as `module:name`, or holds it.

    Attributes:
        nights: Lists the nights that a spec points at.
        simulated: Whether scores on it must be marked as simulated.
        published: The counts that `sleepjax prepare` shows beside its own.
        trim: The trim rule that holds when the spec names none.
        physionet: The slug and version from which it is downloaded when a spec has no source.
        citation: Whom to cite for it, in the TFDS data set's info.

    >>> night = Night("night", "s01", (Path("night.edf"),), lambda: (recording, reference))
    >>> sleepjax.evaluate("bundled", Cohort(lambda spec: [night], simulated=True))["epochs"]
    960
    """

    nights: Callable[[DataSpec], Iterable[Night]]
    simulated: bool = False
    published: tuple[Counts, ...] = ()
    trim: str = "none"
    physionet: str = ""
    citation: str = ""
