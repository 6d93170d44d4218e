"""Orbax checkpoints. Each holds the latest state, the best weights so far, and the progress.

One process writes them from host memory, so they restore on any number of devices.
"""

import dataclasses
import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
from flax.traverse_util import flatten_dict, unflatten_dict

from sleepjax.errors import InputError, RunError, warn

FORMAT_VERSION = 2
# TensorStore's words for files that are missing, cut short or garbled.
_DAMAGE = re.compile("DATA_LOSS|NOT_FOUND|OUT_OF_RANGE|checksum does not match")


@dataclass(frozen=True)
class Progress:
    """The loop's own state.

    Attributes:
        best_step, best_score, best_temperature: Of the best scheduled validation.
        best_loss, stale_passes: For early stopping.
        finished: Whether the run reached its end, or its `max_steps`.
        use_latest: Whether the latest weights are the run's model, and not the best ones.
        temperature: Calibrates the run's model.
    """

    step: int = 0
    elapsed_s: float = 0.0
    best_step: int = 0
    best_score: float | None = None
    best_temperature: float = 1.0
    best_loss: float | None = None
    stale_passes: int = 0
    stopped_early: bool = False
    finished: bool = False
    use_latest: bool = True
    temperature: float = 1.0

    @property
    def chosen_step(self) -> int:
        """The step whose weights are the run's model."""
        return self.step if self.use_latest else self.best_step


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """`latest` is the train state and `best` a model's variables, as nested dicts of arrays."""

    latest: dict[str, Any]
    best: dict[str, Any]
    progress: Progress

    @property
    def chosen(self) -> dict[str, Any]:
        """The variables of the run's model."""
        return self.latest["variables"] if self.progress.use_latest else self.best


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator="/")


def as_dicts(tree: Any) -> dict[str, Any]:
    """The arrays of any pytree as nested dicts, by their names and without its empty parts."""
    return unflatten_dict({_name(path): x for path, x in jax.tree.leaves_with_path(tree)}, sep="/")


def from_dicts(template: Any, stored: dict[str, Any]) -> Any:
    """The inverse of `as_dicts`, for a pytree of the form of `template`."""
    flat = flatten_dict(stored, sep="/")
    return jax.tree.map_with_path(lambda path, _: flat[_name(path)], template)


def _alone() -> Any:
    """Tells Orbax not to wait for the other processes."""
    me = jax.process_index()
    return ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})


def _checksum(arrays: dict[str, Any], progress: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(progress, sort_keys=True).encode())
    for path, array in sorted(flatten_dict(arrays).items()):
        digest.update("/".join(path).encode() + np.asarray(array).tobytes())
    return digest.hexdigest()


def saved_steps(workdir: Path) -> list[int]:
    """The steps that have a checkpoint, newest first."""
    paths = (workdir / "checkpoints").iterdir() if (workdir / "checkpoints").exists() else ()
    return sorted((int(path.name) for path in paths if path.name.isdecimal()), reverse=True)


def _read(path: Path) -> Checkpoint:
    notes = json.loads((path / "progress" / "metadata").read_text(encoding="utf-8"))
    if notes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later sleepjax. Upgrade sleepjax.")
    handler = ocp.StandardCheckpointHandler(multiprocessing_options=_alone())
    with ocp.Checkpointer(handler, multiprocessing_options=_alone()) as reader:
        arrays = reader.restore(path.resolve() / "arrays")
    if _checksum(arrays, notes["progress"]) != notes["checksum"]:
        raise ValueError("its checksum does not match")
    latest = arrays["latest"]
    if (
        notes["format_version"] == 1
    ):  # It had no more collections, and no schedule in its optimizer.
        latest["variables"] = {k: latest.pop(k) for k in ("params", "batch_stats") if k in latest}
        latest["optimizer"]["rate"] = {"count": latest["step"]}
    return Checkpoint(latest, arrays.get("best", {}), Progress(**notes["progress"]))


def _check_is_damage(path: Path, error: Exception) -> None:
    """Raises unless the fault lies in the checkpoint, and not in permissions, memory or Orbax."""
    cause: BaseException = error
    try:
        for found in [path, *path.rglob("*")]:
            list(found.iterdir()) if found.is_dir() else found.read_bytes()
    except OSError as denied:
        cause = denied
    else:
        while cause.__cause__:
            cause = cause.__cause__
        garbled = FileNotFoundError | json.JSONDecodeError | UnicodeError | KeyError
        if isinstance(cause, garbled) or _DAMAGE.search(str(cause)):
            return
    raise InputError(
        f"the checkpoint {path} cannot be read: {type(cause).__name__}: {str(cause)[:300]}. It is "
        "left as it is. Remove that cause, and try again."
    ) from error


def read_checkpoint(workdir: Path, only: int | None = None) -> Checkpoint | None:
    """The newest sound checkpoint, or that of step `only`. None if none was ever saved."""
    folder, damaged = workdir / "checkpoints", []
    for step in saved_steps(workdir) if only is None else [only]:
        try:
            checkpoint = _read(folder / str(step))
        except InputError:
            raise
        except Exception as error:  # Orbax and TensorStore raise all kinds.
            _check_is_damage(folder / str(step), error)
            damaged.append(str(folder / str(step)))
            continue
        if damaged:
            warn(f"the checkpoint {damaged[0]} is damaged. Using that of step {step}.")
        return checkpoint
    if damaged and only is not None:
        raise InputError(f"the checkpoint {damaged[0]} is damaged. Choose another step.")
    if damaged:
        raise InputError(
            f"every checkpoint is damaged: {', '.join(damaged)}. Restore one from a backup, or "
            f"delete {folder} to train from the start."
        )
    return None


class CheckpointWriter:
    """Saves in the background, and keeps the newest `keep` checkpoints; 0 keeps all."""

    def __init__(self, workdir: Path, resumed_step: int, keep: int = 2) -> None:
        self._folder = (workdir / "checkpoints").resolve()
        self._folder.mkdir(exist_ok=True)
        for step in saved_steps(workdir):
            if step > resumed_step:  # Damaged, or the run would have resumed from it.
                aside = self._folder / f"damaged-{step}"
                shutil.rmtree(aside, ignore_errors=True)
                (self._folder / str(step)).rename(aside)
        self._remove_unfinished()
        options = ocp.CheckpointManagerOptions(
            preservation_policy=ocp.checkpoint_managers.LatestN(keep or None),
            create=False,
            multiprocessing_options=_alone(),
        )
        self._manager = ocp.CheckpointManager(self._folder, options=options)

    def save(self, checkpoint: Checkpoint) -> None:
        """Starts a save, once the one before is done."""
        arrays = as_dicts({"latest": checkpoint.latest, "best": checkpoint.best})
        progress = dataclasses.asdict(checkpoint.progress)
        notes = {
            "format_version": FORMAT_VERSION,
            "progress": progress,
            "checksum": _checksum(arrays, progress),
        }
        items = ocp.args.Composite(
            arrays=ocp.args.StandardSave(arrays), progress=ocp.args.JsonSave(notes)
        )
        with self._reporting():
            self._manager.save(checkpoint.progress.step, args=items, force=True)

    def check(self) -> None:
        """Raises if a save in the background has failed."""
        with self._reporting():
            if not self._manager.is_saving_in_progress():
                self._manager.wait_until_finished()

    def close(self) -> None:
        """Waits for the last save."""
        with self._reporting():
            self._manager.close()

    def _remove_unfinished(self) -> None:
        for path in self._folder.glob("*.orbax-checkpoint-tmp*"):
            shutil.rmtree(path, ignore_errors=True)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._remove_unfinished()
            full = "RESOURCE_EXHAUSTED" in str(error)  # TensorStore's word, before many paths.
            reason = "the disk is full" if full else str(error)[:300]
            raise RunError(
                f"a checkpoint could not be saved in {self._folder}: {reason}. Earlier "
                "ones are intact. Free some disk space, then run the same command again."
            ) from error
