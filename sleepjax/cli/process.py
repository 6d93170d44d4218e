"""Process-wide settings. Only the command makes them; the library never does."""

import argparse
import ctypes
import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sleepjax.cli.compile_cache import keep_compilations
from sleepjax.cli.distributed import check_devices, joined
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
    if not _tuning():
        return
    gc.disable()  # It would walk what the imports make again and again, and once more at exit.
    try:
        keep_compilations()  # Compiling takes longer than scoring a night.
        import sleepjax.scoring.staging  # noqa: F401
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def before_own_code(args: argparse.Namespace) -> Iterator[None]:
    """What must precede JAX's first array, which a user's config or module may make."""
    tune_allocator()  # glibc fixes its number of arenas once threads have begun to allocate.
    if "coordinator" in args:
        with joined(args):
            yield
    else:  # A command that scores a few nights needs little of a GPU, and may share it.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        yield


@contextmanager
def jax_process(args: argparse.Namespace, config: Experiment | None = None) -> Iterator[bool]:
    """Sets JAX up for a run, and yields whether this process is the one that prints."""
    logging.getLogger("absl").setLevel(logging.CRITICAL)  # Orbax's failures reach us as errors.
    if config and config.train.deterministic:  # For validation. The step carries the option itself.
        os.environ["XLA_FLAGS"] = (
            f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_deterministic_ops=true"
        )
    leader = check_devices()
    if _tuning():
        keep_compilations()
    yield leader
