"""Knowing a night again by its signal, under another name, gain, rate, trim or file format.

A night's sketch has a hexadecimal digit for each epoch of each channel: whether the spread rises
from each fifth of its first second to the next. A mark is 16 digits in a row. A night is known if
its sketch holds one of the marks that were kept of another.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator

import numpy as np

from sleepjax.io.signals.epochs import Epochs

_MARK = 16
_KEPT = 16  # Marks of each night. A new rate or resolution spoils some of them.
_VARIED = 6  # The fewest different digits of a mark; a steady tone or a pattern has fewer.


def sketch(epochs: Epochs) -> str:
    """The digits, with `-` for an epoch without a signal, and a hash for very short nights."""
    edges = np.minimum(np.round(np.linspace(0, epochs.rate_hz, 6)), epochs.signal.shape[1])
    digest = hashlib.sha256(np.ascontiguousarray(epochs.signal, np.float32).data).hexdigest()
    if np.diff(edges).min() < 2:
        return digest[:_MARK]
    fifths = np.split(epochs.signal, edges[1:].astype(int), axis=1)[:5]
    spread = np.stack([fifth.std(axis=1).T for fifth in fifths], axis=-1)
    digits = np.where(spread.min(axis=-1) > 0, (np.diff(spread) > 0) @ [1, 2, 4, 8], 16)
    rows = ("".join("0123456789abcdef-"[digit] for digit in row) for row in digits)
    return "-".join([digest[:_MARK], *rows])


def _windows(sketched: str) -> Iterator[str]:
    for run in re.findall(r"[^-]+", sketched):
        yield from (run[i : i + _MARK] for i in range(len(run) - _MARK + 1))


def fingerprint(sketched: str) -> str:
    """What a run keeps of a night: marks from all through it, joined by `-`."""
    marks = [mark for mark in _windows(sketched) if len(set(mark)) >= _VARIED]
    return "-".join(marks[:: max(1, -(-len(marks) // _KEPT))])


def known_marks(fingerprints: Iterable[tuple[str, str]]) -> dict[str, str]:
    """From pairs of a fingerprint and its owner, the owner of each mark."""
    return {mark: owner for marks, owner in fingerprints for mark in marks.split("-")}


def owner_of(sketched: str, known: dict[str, str]) -> str | None:
    """Whose night this is, if it is known."""
    return next((known[mark] for mark in _windows(sketched) if mark in known), None)
