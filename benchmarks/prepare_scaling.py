"""Time and peak memory of `sleepjax prepare` on some nights, and on ten times as many.

    python benchmarks/prepare_scaling.py [--nights 10]

Each build runs in a fresh process on 8-hour EDF files. The clock starts after the imports.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def write_nights(folder: Path, count: int) -> None:
    """One simulated night under `count` names."""
    import edfio

    from sleepjax.datasets.cohorts.simulator import simulate_night
    from sleepjax.stages import STAGES

    night = simulate_night(0)
    signal = edfio.EdfSignal(
        night.recording.signal[:, 0], 100, label="C4-M1", physical_dimension="uV"
    )
    folder.mkdir()
    edfio.Edf([signal]).write(folder / "sub-0.edf")
    for i in range(count):
        (folder / f"sub-{i}.txt").write_text("\n".join(STAGES[stage] for stage in night.stages))
        if i:
            (folder / f"sub-{i}.edf").hardlink_to(folder / "sub-0.edf")


def build(folder: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak memory (in MiB on Linux)."""
    import sleepjax.datasets.prepared.builder  # noqa: F401
    from sleepjax.config.data import DataSpec
    from sleepjax.config.fields import Preprocessing
    from sleepjax.datasets.prepared.preparing import prepare

    warnings.filterwarnings("ignore", "some nights hold the same signal")
    start, cpu = time.perf_counter(), time.process_time()
    prepare(DataSpec("folder", str(folder)), Preprocessing())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - start, time.process_time() - cpu, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=10)
    nights, results = parser.parse_args().nights, []
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, fresh:
        os.environ["TFDS_DATA_DIR"] = scratch
        for count in (nights, 10 * nights):
            folder = Path(scratch, str(count))
            fresh.submit(write_nights, folder, count).result()
            results.append(fresh.submit(build, folder).result())
            print("{} nights: {:.1f} s, {:.1f} s of CPU, {:.0f} MiB".format(count, *results[-1]))
    ratios = (large / small for small, large in zip(*results, strict=True))
    print("ratio: time {:.1f}, CPU time {:.1f}, peak memory {:.2f}".format(*ratios))


if __name__ == "__main__":
    main()
