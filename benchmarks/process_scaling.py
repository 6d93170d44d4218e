"""Training speed of two processes with a core each, against one process on one core. Linux only.

    python benchmarks/process_scaling.py [--steps 12] [--repeats 3] [--config.FIELD=VALUE ...]

Both train 1D-ResNet-SE-LSTM on the same global batches of simulated nights. A step's time is the
median in the run's own log, which leaves out start-up and compilation.
"""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

_FLAGS = (
    "--config=resnet_se_lstm:synthetic",
    "--config.data.simulated_subjects=2",
    "--config.split.folds=0",
    "--config.split.validation=0",
    "--config.train.log_every=1",
)


def step_seconds(cores: list[int], flags: list[str], workdir: Path) -> float:
    """Trains with one process on each of `cores`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-m", "sleepjax", "train", *flags, f"--workdir={workdir}"]
    command += [f"--coordinator={address}", f"--processes={len(cores)}"]
    processes = [
        subprocess.Popen(
            ["taskset", "-c", str(core), *command, f"--process-id={k}"], stdout=subprocess.DEVNULL
        )
        for k, core in enumerate(cores)
    ]
    if any([process.wait() for process in processes]):  # noqa: C419
        sys.exit("a run failed")
    lines = (workdir / "history.jsonl").read_text(encoding="utf-8").splitlines()
    times = [json.loads(line)["elapsed_s"] for line in lines[1:]]
    return statistics.median(later - earlier for earlier, later in pairwise(times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--repeats", type=int, default=3)
    args, overrides = parser.parse_known_args()
    cores, ratios = sorted(os.sched_getaffinity(0))[:2], []
    if len(cores) < 2 or args.steps < 3:
        parser.error("it needs two cores, and three steps or more")
    flags = [*_FLAGS, f"--config.train.max_steps={args.steps}", *overrides]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update(TFDS_DATA_DIR=scratch, JAX_PLATFORMS="cpu", JAX_NUM_CPU_DEVICES="1")
        for i in range(args.repeats):
            one, two = (step_seconds(cores[:n], flags, Path(scratch, f"{i}-{n}")) for n in (1, 2))
            ratios.append(one / two)
            print(f"a step: {one:.3f} s in one process, {two:.3f} s in two", flush=True)
    print(f"speed-up: {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main()
