"""A folder with one `.npz` a night, whose files must agree in their rows and their channels."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.datasets.labelled import Reader
from sleepjax.datasets.own.folder import listed_entries, nights_of, wanted_files
from sleepjax.datasets.own.manifests import Entry
from sleepjax.datasets.sources import night_names, source_folder, walk
from sleepjax.errors import InputError, some, warn
from sleepjax.io.signals.channels import may_be_eeg, numbered_labels
from sleepjax.io.signals.choice import in_order_of
from sleepjax.io.signals.epochs import Epochs
from sleepjax.io.signals.header import Signals
from sleepjax.io.signals.npz import open_npz, untrue_rate
from sleepjax.stages import EPOCH_S

_EXPECTED = "It should hold one .npz a night, with the arrays x, y and fs."


def _nights(spec: DataSpec) -> list[Night]:
    entries = listed_entries(spec, _EXPECTED, partial(_discover, spec))
    opened = []
    for entry in entries:
        with suppress(InputError):  # Reading the night will say so.
            opened.append(open_npz(entry.signal))
    chosen = spec.channels or spec.trained_channels
    read = partial(_read, spec, _usual_row_s(opened), [] if chosen else _usual_labels(opened))
    return nights_of(spec, entries, read)


def _discover(spec: DataSpec) -> list[Entry]:
    folder = source_folder(spec, _EXPECTED)
    paths = [path for path in walk(folder) if path.suffix.lower() == ".npz"]
    if not paths:
        raise InputError(f"data.source {spec.source!r} has no .npz file.", _EXPECTED)
    paths = wanted_files(paths, spec)
    return [
        Entry(n, "", path, ()) for n, path in zip(night_names(folder, paths), paths, strict=True)
    ]


def _usual_labels(opened: Sequence[Signals]) -> Sequence[str]:
    """The channels that most nights have, in an order that starts with EEG if any night's does."""
    orders = [s.labels for s in opened if s.labels != numbered_labels(len(s.labels))]
    counts = Counter(map(frozenset, orders))
    usual = max(orders, key=lambda o: (counts[frozenset(o)], may_be_eeg(o[0])), default=[])
    several = any(len(signals.labels) > 1 for signals in opened)
    if unsure := [s.name for s in opened if (not all(map(s.find, usual)) if usual else several)]:
        lacks = f"lacks {list(usual)}" if usual else "is missing or pickled"
        warn(f"ch_label {lacks} in {some(unsure, 4)}, so channels are matched by kind or by order.")
    return usual


def _usual_row_s(opened: Sequence[Signals]) -> float:
    counts = Counter(round(signals.row_s, 1) for signals in opened)
    row_s = max([EPOCH_S, *counts], key=lambda seconds: counts[seconds])
    if row_s != EPOCH_S:
        first = next(signals for signals in opened if round(signals.row_s, 1) == row_s)
        warn(
            f"at its fs of {first.channels[0].rate_hz:g} Hz, the rows of {first.name} hold "
            f"{first.row_s:g} s, not {EPOCH_S} s. Each is taken for one epoch; scores are not "
            "comparable with those on whole epochs."
        )
    return row_s


def _read(
    spec: DataSpec, row_s: float, first: Sequence[str], entry: Entry
) -> tuple[Epochs, np.ndarray]:
    """Without a choice of channels, a night gives all of them, in the order of the `first`."""
    several = spec.trained_channels if len(spec.trained_channels) > 1 else ()
    signals = open_npz(entry.signal, spec.channels or several)
    if not spec.first_seconds and not math.isclose(signals.row_s, row_s, abs_tol=0.1):
        raise untrue_rate(signals.name, signals.row_s, signals.channels[0].rate_hz, row_s)
    if not spec.channels and not spec.trained_channels:
        spec = replace(spec, channels=tuple(in_order_of(first, signals)))
    return Reader(model_labels=entry.listed).read(
        spec, entry.signal, entry.labels, _EXPECTED, signals
    )


COHORT = Cohort(_nights)
