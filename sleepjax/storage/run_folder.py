"""The run folder: its config, its split, and the lock of the process that writes to it."""

import dataclasses
import importlib.metadata
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepjax import __version__
from sleepjax.config.checks import build
from sleepjax.config.fields import Experiment
from sleepjax.config.loading import as_sections, flat_fields
from sleepjax.config.mixtures import PATH_FIELDS
from sleepjax.errors import InputError
from sleepjax.io.atomic import write_json
from sleepjax.storage.ownership import check_folder
from sleepjax.storage.versions import read_versioned

FORMAT_VERSION = 1
_LIBRARIES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "grain", "numpy", "scipy")
_FREE_FIELDS = {  # These may change between two starts of one run.
    "train.max_steps",
    "train.checkpoint_every",
    "train.keep_checkpoints",
    "train.log_every",
    "train.profile_steps",
    "train.deterministic",
}
MODEL_FACTS = ("temperature", "step", "finished", "stopped_early", "subjects", "scores")
_TAKEN = (*MODEL_FACTS, "format_version", "versions", "sleepjax", "own_sections", "weights_sha256")


@dataclass(frozen=True)
class ModelInput:
    """What a model was trained on: channels, seconds of each epoch, and an epoch's shape."""

    channels: tuple[str, ...]
    epoch_s: float
    shape: tuple[int, ...]


@dataclass(frozen=True)
class RunInfo:
    """The content of `config.json`.

    Attributes:
        inherited_subjects: Those that `init_from` had seen.
        fingerprints: Of each night that the model, or `init_from`, was trained or chosen on.
    """

    config: Experiment
    input: ModelInput
    parameters: int
    data_fingerprint: str
    simulated: bool
    inherited_subjects: tuple[str, ...] = ()
    fingerprints: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The config's sections, with the other facts beside them."""
        facts = {name: x for name, x in dataclasses.asdict(self).items() if name != "config"}
        return {**as_sections(self.config), "own_sections": list(self.config.own), **facts}


def info_from_json(content: Mapping[str, Any], path: Path) -> RunInfo:
    """The inverse of `RunInfo.to_json`; `path` is for the error."""
    try:
        config, facts = (
            {f.name: content[f.name] for f in dataclasses.fields(kind) if f.name in content}
            for kind in (Experiment, RunInfo)
        )
        config["own"] = {name: content[name] for name in content.get("own_sections", ())}
        return build(RunInfo, {**facts, "config": config})
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise InputError(f"{path} is damaged, or from a later sleepjax: {error}") from error


def read_info(workdir: Path) -> RunInfo:
    """What a run folder says about its run."""
    path = workdir / "config.json"
    if not path.exists():
        folds = " Choose one of its fold-K folders." if any(workdir.glob("fold-*")) else ""
        raise InputError(f"{workdir} is not a run folder: it has no config.json.{folds}")
    return info_from_json(read_versioned(path, FORMAT_VERSION), path)


def check_resumable(workdir: Path, config: Experiment) -> RunInfo | None:
    """The run that `workdir` holds, if any. Raises unless `config` may go on with it."""
    for name in config.own.keys() & {*_TAKEN, *(f.name for f in dataclasses.fields(RunInfo))}:
        raise InputError(f"a run folder has its own use for the name {name!r}. Rename the section.")
    check_folder(workdir, "run")
    if not (workdir / "config.json").exists():
        return None
    info = read_info(workdir)
    if not any(workdir.glob("checkpoints/*")) and not (workdir / "evaluation").exists():
        return None  # It ended before its first save, so there is nothing to go on with or to lose.
    old, new = (flat_fields(without_paths(each)) for each in (info.config, config))
    # A field that a later release added to a model has its default, and is not compared.
    changes = [
        f"{name} is {old[name]!r} there, not {new[name]!r}"
        for name in old
        if name in new and name not in _FREE_FIELDS and old[name] != new[name]
        if name != "train.passes" or new[name] < old[name]
    ]
    if changes:
        raise InputError(
            f"{workdir} holds a run with another config: {'; '.join(changes[:3])}. Use its "
            "config, or another --workdir."
        )
    return info


def without_paths(config: Experiment) -> Experiment:
    """`config` without where its nights are. Their fingerprint guards them, so they may move."""
    blank: dict[str, Any] = dict.fromkeys(PATH_FIELDS, "")
    datasets = {label: {**fields, **blank} for label, fields in config.datasets.items()}
    return dataclasses.replace(
        config, data=dataclasses.replace(config.data, **blank), datasets=datasets
    )


def check_same_data(workdir: Path | str, info: RunInfo, fingerprint: str) -> None:
    """Raises if the nights are not those that the run began with."""
    if info.data_fingerprint != fingerprint:
        raise InputError(
            f"the nights are not those that {workdir} was trained on (fingerprint {fingerprint}, "
            f"not {info.data_fingerprint}). Restore them, or start a run in another folder."
        )


def write_info(workdir: Path, info: RunInfo, split: Mapping[str, list[str]]) -> None:
    """Writes `config.json` and `split.json`."""
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    versions |= {"sleepjax": __version__, "python": platform.python_version()}
    content = {"format_version": FORMAT_VERSION, **info.to_json(), "versions": versions}
    write_json(workdir / "config.json", content)
    write_json(workdir / "split.json", split)


@contextmanager
def locked(workdir: Path) -> Iterator[None]:
    """Keeps other writers out. The system frees the lock when a process dies."""
    from filelock import FileLock, Timeout

    workdir.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(workdir / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another process is training in {workdir}. Wait for it, or choose another --workdir."
        ) from None
    with held:
        yield
