"""A night that its recorder split over several files."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from os.path import commonprefix
from pathlib import Path

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.signals.channels import may_be_eeg, unique_labels
from sleepjax.io.signals.header import ChannelInfo, Signals

_MOST_OVERLAP_S = 30
_MOST_PAUSE_S = 900  # A restart or a visit to the bathroom. Naps lie further apart.
_CLOCK_STEP_S = 1  # Headers state their start to the second.


def group_parts(opened: Mapping[Path, Signals]) -> list[list[Path]]:
    """The files by night: of one folder, person and montage, each starting as the last ends."""
    alike = defaultdict(list)
    for path in sorted(opened, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), str(p))):
        signals = opened[path]
        montage = frozenset(channel for channel in signals.channels if may_be_eeg(channel.label))
        alike[path.parent, signals.person, montage, not signals.start].append(path)
    nights: list[list[Path]] = []
    for paths in alike.values():
        by_clock = sorted(paths, key=lambda path: str(opened[path].start))
        pauses = (_pause_s(opened[a], opened[b]) for a, b in pairwise(by_clock))
        # Where recordings overlap, as anonymous ones do, only names tell which belong together.
        orders = [paths, by_clock] if all(s >= -_MOST_OVERLAP_S for s in pauses) else [paths]
        nights.extend(min([_runs(order, opened) for order in orders], key=lambda runs: len(runs)))
    return nights


def join(parts: Sequence[Signals]) -> Signals:
    """The channels that all parts have, on the first one's clock, with a gap for each pause."""
    places = [_places(part) for part in parts]
    shared = list(places[0])
    for (before, after), own in zip(pairwise(parts), places[1:], strict=True):
        shared = [channel for channel in shared if channel in own]
        if not shared or not _pause_s(before, after) >= -_MOST_OVERLAP_S:
            raise InputError(
                f"{after.name} does not continue {before.name}.",
                "Give the parts of one night in order, with the same channels and their clocks.",
            )
    first, starts_s = parts[0], part_starts_s(parts)
    duration_s = starts_s[-1] + parts[-1].duration_s
    channels = [channel for _, channel in shared]

    def load(index: int, factor: float) -> np.ndarray:
        rate_hz = channels[index].rate_hz
        whole = np.full(round(duration_s * rate_hz), np.nan, np.float32)
        for part, own, start_s in zip(parts, places, starts_s, strict=True):
            signal, rest = part.load(own[shared[index]], factor), whole[round(start_s * rate_hz) :]
            rest[: len(signal)] = signal[: len(rest)]
        return whole

    name = f"{first.name} to {parts[-1].name}"
    return Signals(name, first.format, channels, duration_s, first.start, load)


def part_starts_s(parts: Sequence[Signals]) -> list[float]:
    """When each part starts, counted from the first."""
    pauses = ((a.duration_s, _pause_s(a, b)) for a, b in pairwise(parts))
    return [0.0, *accumulate(s + pause * (abs(pause) > _CLOCK_STEP_S) for s, pause in pauses)]


def common_name(paths: Sequence[Path]) -> str:
    """`night` for `night_01.edf` and `night_02.edf`."""
    shared = commonprefix([path.stem for path in paths])  # noqa: RUF071
    if any(path.stem.removeprefix(shared)[:1].isdigit() for path in paths):
        shared = shared.rstrip("0123456789")  # They are the start of each part's number.
    return re.sub(r"(?i)[\W_]*(part|seg)?[\W_]*$", "", shared, count=1) or paths[0].parent.name


def _places(part: Signals) -> dict[tuple[str, ChannelInfo], int]:
    """Each channel's index. A restart may change the order, or the sensors beside the EEG."""
    keys = zip(unique_labels(part.labels), part.channels, strict=True)
    return {key: index for index, key in enumerate(keys)}


def _runs(paths: Sequence[Path], opened: Mapping[Path, Signals]) -> list[list[Path]]:
    runs = [[paths[0]]]
    for before, after in pairwise(paths):
        if -_MOST_OVERLAP_S <= _pause_s(opened[before], opened[after]) <= _MOST_PAUSE_S:
            runs[-1].append(after)
        else:
            runs.append([after])
    return runs


def _pause_s(before: Signals, after: Signals) -> float:
    if not before.start or not after.start or before.start == after.start:
        return np.nan
    later_s = (after.start - before.start).total_seconds()
    if after.start.date() == before.start.date() and later_s < -43_200:
        later_s += 86_400  # An anonymous date stays the same after midnight.
    return later_s - before.duration_s
