"""Joining the other processes of a run, and leaving them without a hang."""

import argparse
import faulthandler
import logging
import os
import re
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from sleepjax.cli.console import print_error
from sleepjax.cli.launchers import Place, detect
from sleepjax.errors import InputError, Interrupted, RunError

_log = logging.getLogger(__name__)
_RESUME = "The same command goes on from the last checkpoint."
_GRACE_S = 5  # How long a process that has failed waits for the others to fail too.


def add_process_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that join this process to others. Each is also read from the environment."""
    group = parser.add_argument_group("several processes (a launcher's are detected)")
    for flag, kind, metavar, default, summary in (
        ("coordinator", str, "HOST:PORT", None, "where process 0 listens"),
        ("processes", int, "N", None, "how many there are"),
        ("process-id", int, "K", None, "which one this is, from 0"),
        ("peer-timeout", int, "S", 60, "until a silent peer ends the run (default: 60)"),
        ("stall-timeout", int, "S", 1800, "until a live but stuck peer does (default: 1800)"),
    ):
        value = os.environ.get(f"SLEEPJAX_{flag.upper().replace('-', '_')}") or default
        group.add_argument(f"--{flag}", type=kind, metavar=metavar, default=value, help=summary)


def cluster_settings(args: argparse.Namespace) -> dict[str, Any] | None:
    """The arguments of `jax.distributed.initialize`, or None for a process that runs alone."""
    address, count, rank = args.coordinator, args.processes, args.process_id
    if count is None and rank is None and (place := detect()):
        address, count, rank = address or place.coordinator, place.count, place.rank
    elif count == 1 or (address, count, rank) == (None, None, None):
        return None
    elif None in (address, count, rank):
        raise InputError("--coordinator, --processes and --process-id go together. Give all three.")
    else:
        place = Place(count, rank)
    if not 0 <= rank < count:
        raise InputError(f"--process-id is {rank}, but must be from 0 to below {count}.")
    if address and not (re.fullmatch(r".+:\d+", address) and 0 < _port(address) < 2**16):
        raise InputError(f"--coordinator is {address!r}, but must be HOST:PORT.")
    for flag, seconds in (("peer", args.peer_timeout), ("stall", args.stall_timeout)):
        if seconds < 1:
            raise InputError(f"--{flag}-timeout is {seconds}, but must be 1 or more.")
    return {
        "coordinator_address": address,
        # JAX would listen on every interface, even if told that the coordinator is on loopback.
        "coordinator_bind_address": os.environ.get("JAX_COORDINATOR_BIND_ADDRESS", address),
        "num_processes": count,
        "process_id": rank,
        "local_device_ids": place.gpus,
        "cluster_detection_method": "deactivate" if address else place.launcher,
        "heartbeat_timeout_seconds": args.peer_timeout,
        "shutdown_timeout_seconds": args.peer_timeout + _GRACE_S,
    }


@contextmanager
def joined(args: argparse.Namespace) -> Iterator[None]:
    """Joins the other processes, if there are any. It starts no device."""
    settings = cluster_settings(args)
    if settings is None:
        yield
        return
    rank = settings["process_id"]
    if rank:
        logging.getLogger("sleepjax").setLevel(logging.WARNING)
    _initialize(settings)
    threading.Thread(target=_watch, args=(args.stall_timeout, rank), daemon=True).start()
    try:
        yield
    except Interrupted:  # Every process raises it, once the checkpoint is whole.
        raise
    except (Exception, KeyboardInterrupt) as error:
        _leave(error, rank)


def check_devices() -> bool:
    """Starts the devices, and returns whether this process is the one that prints."""
    import jax

    from sleepjax.devices import data_mesh, is_leader

    data_mesh()  # Refuses unequal processes, before any exchange can fail on them.
    if jax.process_count() > 1 and not jax.distributed.is_initialized():
        raise InputError(
            f"this is one of the {jax.process_count()} hosts of a TPU slice. Start them all with "
            "launch/hosts.sh, or give each --coordinator, --processes and --process-id."
        )
    # A TPU slice numbers its processes itself.
    logging.getLogger("sleepjax").setLevel(logging.INFO if is_leader() else logging.WARNING)
    return is_leader()


def _watch(limit_s: int, rank: int) -> NoReturn:
    """Ends a process that waits for a stuck peer, whose heartbeats go on all the same."""
    from sleepjax.devices import waited_s

    while waited_s() < limit_s:
        time.sleep(1)
    faulthandler.dump_traceback(sys.stderr.fileno())
    problem = f"a step or an exchange has taken {limit_s} s, so another process seems stuck"
    _report(RunError(f"{problem}. {_RESUME} If it was only slow, raise --stall-timeout."), rank)
    os._exit(1)


def _port(address: str) -> int:
    return int(address.rpartition(":")[2])


def _initialize(settings: dict[str, Any]) -> None:
    import jax

    if settings["process_id"] == 0 and (address := settings["coordinator_bind_address"]):
        _check_free(address)
    jax.config.update("jax_enable_preemption_service", False)  # The loop handles SIGTERM itself.
    # Programs meet in a collective only if their metadata agree, so that must hold no Python
    # stack, which differs with the path of an install, and the cache must not swap it.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    jax.config.update("jax_compilation_cache_include_metadata_in_key", True)
    _log.info("Waiting for all %d processes to start.", settings["num_processes"])
    try:
        jax.distributed.initialize(**settings)
    except ValueError as error:  # Open MPI 5 does not tell JAX where process 0 is.
        raise InputError(f"cannot find process 0: {error} Give --coordinator HOST:PORT.") from error


def _check_free(address: str) -> None:
    """gRPC crashes on an address that it cannot bind, and shares a port with another run."""
    host = address.rpartition(":")[0].strip("[]")
    try:
        family, *_, where = socket.getaddrinfo(host, _port(address), type=socket.SOCK_STREAM)[0]
        socket.create_server(where, family=family).close()
    except OSError as error:
        raise InputError(
            f"process 0 cannot listen on {address!r}: {error.strerror}. Give --coordinator an "
            "address of this host and a free port."
        ) from error


def _leave(error: BaseException, rank: int) -> NoReturn:
    """Ends this process. A normal exit would wait for peers that are gone, or that wait for us.

    An error that all processes share is printed once, by process 0.
    """
    import jax

    if "gloo" in str(error).lower() and isinstance(error, ValueError | jax.errors.JaxRuntimeError):
        _report(RunError(f"another process of the run has ended or is out of reach. {_RESUME}"), 0)
        os._exit(1)
    expected = isinstance(error, InputError | RunError)
    if rank == 0 or not expected:
        _report(error, rank)
    farewell = threading.Thread(target=jax.distributed.shutdown, daemon=True)
    farewell.start()
    try:
        farewell.join(_GRACE_S)
        if rank and expected and farewell.is_alive():
            _report(error, rank)
        sys.stdout.flush()
    finally:
        interrupted = isinstance(error, KeyboardInterrupt)
        os._exit(2 if isinstance(error, InputError) else 130 if interrupted else 1)


def _report(error: BaseException, rank: int) -> None:
    if isinstance(error, InputError | RunError | OSError):
        print_error(RunError(f"process {rank}: {error}") if rank else error)
    elif not isinstance(error, KeyboardInterrupt):
        traceback.print_exception(error)
