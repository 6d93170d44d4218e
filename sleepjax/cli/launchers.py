"""What a launcher's variables say about this process: Slurm, Open MPI, or a TPU slice."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sleepjax.errors import InputError

_TPU_PORT = 8482  # JAX's own choice.


@dataclass(frozen=True)
class Place:
    """A process among others.

    Attributes:
        launcher: JAX's name for it, if JAX is to ask it for the coordinator's address.
        gpus: Which of the GPUs that it sees are its own. `None` is all.
    """

    count: int
    rank: int
    launcher: str | None = None
    coordinator: str | None = None
    gpus: list[int] | None = None


def detect() -> Place | None:
    """This process's place, if a launcher has started several."""
    if (count := _number("OMPI_COMM_WORLD_SIZE", 1)) > 1:
        here = _number("OMPI_COMM_WORLD_LOCAL_RANK"), _number("OMPI_COMM_WORLD_LOCAL_SIZE")
        return Place(count, _number("OMPI_COMM_WORLD_RANK"), "ompi", gpus=_own_gpus(*here))
    if (count := _number("SLURM_STEP_NUM_TASKS", 1)) > 1:
        gpus = _own_gpus(_number("SLURM_LOCALID"), _slurm_tasks_here())
        return Place(count, _number("SLURM_PROCID"), "slurm", gpus=gpus)
    hosts = os.environ.get("TPU_WORKER_HOSTNAMES", "").split(",")
    if len(hosts) > 1 and "TPU_WORKER_ID" in os.environ:
        address = f"{hosts[0].partition(':')[0]}:{_TPU_PORT}"
        return Place(len(hosts), _number("TPU_WORKER_ID"), coordinator=address)
    return None


def _number(variable: str, default: int = 0) -> int:
    return int(os.environ.get(variable) or default)


def _slurm_tasks_here() -> int:
    """Slurm writes the tasks of four nodes as in `2(x3),1`. 0 is unknown."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    return dict(enumerate(counts)).get(_number("SLURM_NODEID"), 0)


def _visible_gpus() -> int:
    for variable in ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"):
        if variable in os.environ:
            return len(re.findall(r"[^,]+", os.environ[variable]))
    return len(list(Path("/dev").glob("nvidia[0-9]*")))


def _own_gpus(task: int, tasks: int) -> list[int] | None:
    """An equal share of a host's GPUs, unless the launcher has already hidden those of others."""
    if "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    seen = _visible_gpus()
    if not (seen and tasks):
        return [task]
    bound = re.findall(r"\d+$", os.environ.get("SLURM_GPUS_PER_TASK", ""))  # As in `a100:2`.
    bound += re.findall(r"gpu\b[^,]*?(\d+)(?:,|$)", os.environ.get("SLURM_TRES_PER_TASK", ""))
    if seen == 1 or str(seen) in bound:
        return list(range(seen))
    if seen % tasks:
        raise InputError(
            f"{tasks} tasks cannot share this host's {seen} GPUs equally. Start one task a GPU, "
            "or one a host."
        )
    return list(range(task * seen // tasks, (task + 1) * seen // tasks))
