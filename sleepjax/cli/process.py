"""Process-wide settings. Only the command makes them; the library never does."""

import argparse
import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sleepjax.cli.distributed import joined
from sleepjax.config.fields import Experiment

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def _tuning() -> bool:
    return os.environ.get("SLEEPJAX_TUNE") != "0"


def tune_allocator() -> None:
    """Has glibc keep freed memory: otherwise page faults take most of a large CPU step."""
    if sys.platform == "linux" and _tuning():
        mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
        if mallopt:
            mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_ARENA_MAX, 1)


def tune_for_scoring() -> None:
    """The settings of a command that only scores."""
    tune_allocator()
    if _tuning():  # Compiling takes longer than scoring a night, so keep the result.
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sleepjax"
        with suppress(OSError):
            cache.mkdir(parents=True, exist_ok=True, mode=0o700)
        if os.access(cache, os.W_OK):
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


@contextmanager
def jax_process(args: argparse.Namespace, config: Experiment | None = None) -> Iterator[bool]:
    """Sets JAX up for a command, and yields whether this process is the one that prints."""
    tune_allocator()
    logging.getLogger("absl").setLevel(logging.CRITICAL)  # Orbax's failures reach us as errors.
    if config and config.train.deterministic:
        os.environ["XLA_FLAGS"] = (
            f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_deterministic_ops=true"
        )
    with joined(args) as leader:
        yield leader
