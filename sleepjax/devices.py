"""The devices and processes of a run: one mesh, with the batch split along `data`."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from sleepjax.errors import InputError, RunError, warn

_T = TypeVar("_T")
_BLOCK = 4096  # Messages are padded to a multiple, so that they share one compilation.
_waits: list[float] = []  # When each wait that is still open began.


def data_mesh(local: bool = False) -> Mesh:
    """All devices of the run, process by process; or only those of this process."""
    devices = jax.local_devices() if local else jax.devices()
    counts = Counter(device.process_index for device in devices)
    if len(set(counts.values())) > 1:
        raise InputError(
            f"the processes have {[counts[k] for k in sorted(counts)]} devices. Give each the same "
            "number, as with CUDA_VISIBLE_DEVICES."
        )
    return Mesh(np.array(sorted(devices, key=lambda d: (d.process_index, d.id))), ("data",))


def split_by_batch(mesh: Mesh) -> NamedSharding:
    """The sharding of anything whose first axis is the batch."""
    return NamedSharding(mesh, PartitionSpec("data"))


def replicated(mesh: Mesh) -> NamedSharding:
    """The sharding of weights and other state."""
    return NamedSharding(mesh, PartitionSpec())


def place(tree: _T, sharding: NamedSharding) -> _T:
    """Puts this process's part of each array on its devices."""
    return jax.tree.map(
        lambda x: jax.make_array_from_process_local_data(sharding, np.asarray(x)), tree
    )


@contextmanager
def waiting() -> Iterator[None]:
    """Marks work that cannot end without the other processes."""
    _waits.append(began := time.monotonic())
    try:
        yield
    finally:
        _waits.remove(began)


def waited_s() -> float:
    """How long this process has been `waiting`, for a watchdog on another thread."""
    now = time.monotonic()
    return now - min([now, *_waits])


@waiting()
def to_host(tree: _T) -> _T:
    """A NumPy copy of replicated arrays, which outlives their donation."""
    return jax.tree.map(lambda x: np.array(x.addressable_data(0)), tree)


def describe_devices() -> str:
    """Names the devices, and warns if a GPU is being left idle."""
    first = jax.devices()[0]
    if first.platform == "cpu" and _has_nvidia_gpu():
        warn('this machine has a GPU, but JAX runs on the CPU. Run: pip install "sleepjax[cuda]".')
    processes = f" in {jax.process_count()} processes" if jax.process_count() > 1 else ""
    return f"{jax.device_count()} × {first.device_kind}{processes}"


def _has_nvidia_gpu() -> bool:
    return any(Path("/dev").glob("nvidia[0-9]*"))


def is_leader() -> bool:
    """Whether this is the one process that writes logs, checkpoints and results."""
    return jax.process_index() == 0


@waiting()
def from_leader(tree: _T) -> _T:
    """The leader's arrays, on every process."""
    return tree if jax.process_count() == 1 else multihost_utils.broadcast_one_to_all(tree)


@waiting()
def sum_over_processes(array: np.ndarray) -> np.ndarray:
    """Adds up what each process computed of one array."""
    if jax.process_count() == 1:
        return array
    return multihost_utils.process_allgather(array).sum(axis=0)


def on_any_process(condition: bool) -> bool:
    """Whether `condition` holds on some process. Returns once all of them have asked."""
    return bool(sum_over_processes(np.array(condition, np.int32)))


def check_same_everywhere(what: str, text: str) -> None:
    """Raises unless every process has the same `text`, which stands for `what`."""
    if on_any_process(on_leader(lambda: text) != text):
        raise InputError(f"the processes do not all have the same {what}. Start them alike.")


def on_leader(action: Callable[[], Any]) -> Any:
    """Runs `action` on the leader alone. Every process gets its JSON result, or its error."""
    if jax.process_count() == 1:
        return action()
    outcome: dict[str, Any] = {}
    if is_leader():
        try:
            outcome = {"result": action()}
        except (InputError, RunError, OSError) as error:
            outcome = {"error": str(error), "input": isinstance(error, InputError)}
    text = json.dumps(outcome).encode()
    size = int(from_leader(np.int32(len(text) // _BLOCK + 1))) * _BLOCK
    outcome = json.loads(from_leader(np.frombuffer(text.ljust(size), np.int32)).tobytes())
    if "error" in outcome:
        raise (InputError if outcome["input"] else RunError)(outcome["error"])
    return outcome["result"]
