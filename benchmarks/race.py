"""Timing several sides in turn, each in a process of its own, because machines are noisy."""

import multiprocessing
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

Setup = Callable[[], Callable[[], Any]]
"""Runs once in a fresh process, and returns the work to time."""
_work: Callable[[], Any]


def _set_up(setup: Setup) -> None:
    global _work
    _work = setup()


def _time() -> float:
    begin = time.perf_counter()
    _work()
    return time.perf_counter() - begin


def race(sides: Mapping[str, Setup], rounds: int) -> dict[str, list[float]]:
    """The seconds of each side in each round, after one round that warms it up."""
    with ExitStack() as stack:
        spawn = multiprocessing.get_context("spawn")
        pools = {
            name: stack.enter_context(ProcessPoolExecutor(1, spawn, _set_up, (setup,)))
            for name, setup in sides.items()
        }
        times = [
            [pool.submit(_time).result() for pool in pools.values()] for _ in range(rounds + 1)
        ]
    return dict(zip(sides, map(list, zip(*times[1:], strict=True)), strict=True))


def ratio(these: Sequence[float], those: Sequence[float]) -> str:
    """The median and the range of the ratios of each round."""
    ratios = [a / b for a, b in zip(these, those, strict=True)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def whole_process(command: Sequence[str | Path], **environment: str) -> tuple[float, float]:
    """The seconds and peak memory, in MiB on Linux, of a command."""
    begin = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=os.environ | environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - begin, usage.ru_maxrss / 1024
