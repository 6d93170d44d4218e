"""Process-wide settings. Only the command makes them; the library never does."""

import argparse
import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sleepjax.cli.console import print_error
from sleepjax.config.fields import Experiment
from sleepjax.errors import InputError, Interrupted, RunError

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def add_process_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that join this process to others."""
    group = parser.add_argument_group("several processes (detected under Slurm and Open MPI)")
    variable = os.environ.get
    group.add_argument(
        "--coordinator",
        metavar="HOST:PORT",
        default=variable("SLEEPJAX_COORDINATOR"),
        help="where process 0 listens",
    )
    group.add_argument("--processes", type=int, metavar="N", default=variable("SLEEPJAX_PROCESSES"))
    group.add_argument(
        "--process-id", type=int, metavar="K", default=variable("SLEEPJAX_PROCESS_ID")
    )
    group.add_argument(
        "--peer-timeout", type=int, default=60, metavar="S", help="until a silent peer ends the run"
    )


def tune_allocator() -> None:
    """Has glibc keep freed memory: otherwise page faults take most of a large CPU step."""
    if sys.platform == "linux" and os.environ.get("SLEEPJAX_TUNE") != "0":
        mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
        if mallopt:
            mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_ARENA_MAX, 1)


def tune_for_scoring() -> None:
    """The settings of a command that only scores."""
    tune_allocator()


@contextmanager
def jax_process(args: argparse.Namespace, config: Experiment | None = None) -> Iterator[bool]:
    """Sets JAX up for a command, and yields whether this process is the one that prints."""
    tune_allocator()
    logging.getLogger("absl").setLevel(logging.CRITICAL)  # Orbax's failures reach us as errors.
    if config and config.train.deterministic:
        os.environ["XLA_FLAGS"] = (
            f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_deterministic_ops=true"
        )
    if not _join(args):
        yield True
        return
    import jax

    if jax.process_index():
        logging.getLogger("sleepjax").setLevel(logging.WARNING)
    try:
        yield jax.process_index() == 0
    except (InputError, Interrupted):
        raise
    except (RunError, OSError, jax.errors.JaxRuntimeError) as error:
        # A normal exit would wait for the peers, which may be gone or may be waiting for us.
        print_error(error)
        os._exit(1)


def _join(args: argparse.Namespace) -> bool:
    """Joins the other processes of the run, if there are any."""
    flags = args.coordinator, args.processes, args.process_id
    tasks = os.environ.get("SLURM_STEP_NUM_TASKS") or os.environ.get("OMPI_COMM_WORLD_SIZE") or 1
    if flags == (None, None, None) and int(tasks) == 1:
        return False
    if int(tasks) == 1 and (None in flags or not 0 <= args.process_id < args.processes):
        raise InputError("--coordinator, --processes and --process-id (from 0) go together.")
    import jax

    jax.config.update("jax_enable_preemption_service", False)  # The loop handles SIGTERM itself.
    jax.distributed.initialize(
        *flags,
        coordinator_bind_address=args.coordinator,
        heartbeat_timeout_seconds=args.peer_timeout,
    )
    return True
