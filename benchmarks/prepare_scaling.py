"""`prepare` on two cores against one, and on ten times as many nights. Linux only.

    python benchmarks/prepare_scaling.py [--rounds 3]

Each build runs in a fresh process on 8-hour EDF files at 200 Hz. Imports are not timed.
"""

import argparse
import hashlib
import multiprocessing
import os
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from race import ratio

FILTERED = {"highpass_hz": 0.3, "lowpass_hz": 35.0, "rate_hz": 100.0}
# The nights, their fields, and the preprocessing. EMD is slow, and gets 400 epochs of each night.
CASES: dict[str, tuple[int, dict[str, Any], dict[str, Any]]] = {
    "filtered": (40, {}, FILTERED),
    "EMD": (4, {"drop_last_epochs": 560}, {"rate_hz": 100.0, "emd_modes": 4}),
}


def write_nights(folder: Path, count: int) -> None:
    """One simulated night under `count` names."""
    import edfio

    from sleepjax.datasets.cohorts.simulator import simulate_night
    from sleepjax.stages import STAGES

    night = simulate_night(0)
    signal = edfio.EdfSignal(
        night.recording.signal[:, 0].repeat(2), 200, label="C4-M1", physical_dimension="uV"
    )
    folder.mkdir()
    edfio.Edf([signal]).write(folder / "sub-0.edf")
    for i in range(count):
        (folder / f"sub-{i}.txt").write_text("\n".join(STAGES[stage] for stage in night.stages))
        if i:
            (folder / f"sub-{i}.edf").hardlink_to(folder / "sub-0.edf")


def build(folder: Path, data: dict[str, Any], steps: dict[str, Any], cores: list[int]) -> Any:
    """The seconds, this process's peak memory in MiB, and a hash of what was written."""
    os.sched_setaffinity(0, cores)
    import scipy.signal  # noqa: F401

    import sleepjax.datasets.prepared.builder  # noqa: F401
    from sleepjax.config.data import DataSpec
    from sleepjax.config.fields import Preprocessing
    from sleepjax.datasets.prepared.preparing import prepare

    with tempfile.TemporaryDirectory() as root:
        began = time.perf_counter()
        copy = prepare(DataSpec("folder", str(folder), **data), Preprocessing(**steps), root)
        seconds, digest = time.perf_counter() - began, hashlib.sha256()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        for path in sorted(copy.path.iterdir()):
            digest.update(path.read_bytes())
    return seconds, peak, digest.hexdigest()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds, cores = parser.parse_args().rounds, sorted(os.sched_getaffinity(0))[:2]
    os.environ["PYTHONWARNINGS"] = "ignore"  # That the nights are copies of one.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, fresh:

        def built(count: int, *arguments: Any) -> Any:
            if not (folder := Path(scratch, str(count))).exists():
                fresh.submit(write_nights, folder, count).result()
            return fresh.submit(build, folder, *arguments).result()

        for name, case in CASES.items():
            results = [built(*case, cores[:n]) for _ in range(rounds) for n in (1, 2)]
            seconds, _, digests = zip(*results, strict=True)
            one, two = seconds[::2], seconds[1::2]
            print(
                f"{name}: {statistics.median(one):.1f} s on one core, {statistics.median(two):.1f} "
                f"s on {len(cores)}; speed-up {ratio(one, two)}; "
                f"{'the same' if len(set(digests)) == 1 else 'DIFFERENT'} bytes",
                flush=True,
            )
        few, many = (built(count, {}, FILTERED, cores)[1] for count in (10, 100))
    print(f"peak memory: {few:.0f} MiB on 10 nights, {many:.0f} on 100; ratio {many / few:.2f}")


if __name__ == "__main__":
    main()
