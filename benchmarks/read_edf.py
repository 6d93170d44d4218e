"""Loading one channel of a 20-channel, 8-hour EDF, against MNE.

    python benchmarks/read_edf.py [--repeats N]

The two sides alternate in one process, after a first call that warms imports and the page cache.
The exit status is 1 if ours is the slower one, or if the samples differ.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import edfio
import mne
import numpy as np

import sleepjax

CHANNELS, HOURS, RATE_HZ, WANTED = 20, 8, 256, "EEG 7"


def write_night(path: Path) -> None:
    noise = np.random.default_rng(0).normal(0, 25, HOURS * 3600 * RATE_HZ)
    signals = [
        edfio.EdfSignal(np.roll(noise, i), RATE_HZ, label=f"EEG {i}", physical_dimension="uV")
        for i in range(CHANNELS)
    ]
    edfio.Edf(signals).write(path)


def ours(path: Path) -> np.ndarray:
    return sleepjax.read_recording(path, WANTED).signal[:, 0]


def theirs(path: Path) -> np.ndarray:
    return mne.io.read_raw_edf(path, include=[WANTED], verbose="error").get_data(units="uV")[0]


def seconds(read: Callable[[Path], np.ndarray], path: Path) -> float:
    begin = time.perf_counter()
    read(path)
    return time.perf_counter() - begin


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=9)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "night.edf"
        write_night(path)
        difference = np.abs(ours(path) - theirs(path)).max()
        pairs = [(seconds(ours, path), seconds(theirs, path)) for _ in range(repeats)]
    ratios = [a / b for a, b in pairs]
    for name, times in zip(("sleepjax", "MNE"), zip(*pairs, strict=True), strict=True):
        print(f"{name:<10}{1000 * statistics.median(times):.0f} ms")
    print(f"ratio     {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
    print(f"largest difference {difference:.1g} µV")
    return int(statistics.median(ratios) > 1 or difference > 1e-3)


if __name__ == "__main__":
    sys.exit(main())
