"""A trained model, from a run folder or from an export: `model.json` and `weights.safetensors`."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import safetensors.numpy

from sleepjax import __version__
from sleepjax.config.fields import Experiment, Preprocessing
from sleepjax.config.parts import is_own, resolve
from sleepjax.errors import InputError, local, warn
from sleepjax.io.atomic import replacing, write_json
from sleepjax.storage.ownership import check_folder
from sleepjax.storage.run_folder import (
    MODEL_FACTS,
    RunInfo,
    info_from_json,
    read_info,
    without_paths,
)
from sleepjax.storage.versions import read_versioned

if TYPE_CHECKING:
    from sleepjax.storage.checkpoints import Checkpoint

FORMAT_VERSION = 1
BUNDLED, _FIRST_BUNDLED = "bundled", "bundled-1"
_MAIN_SCORES = ("accuracy", "macro_f1", "kappa", "epochs", "protocol", "leaky")
_CARD, _WEIGHTS = "model.json", "weights.safetensors"


@dataclass(frozen=True, eq=False)
class Trained:
    """All that scoring needs.

    Attributes:
        variables: The Flax variables, as nested dicts of NumPy arrays.
        temperature: Divides the logits; fitted on the validation subjects.
        subjects: The ids on each side of the run's split.
        scores: On the run's test subjects, if it had any. An export keeps only the main ones.
        workdir: Its run folder, unless it was exported.
        checkpoint: Which of the run's weights these are: `best`, `latest` or a step.
        name: What messages call it.
    """

    info: RunInfo
    variables: Mapping[str, Any]
    temperature: float
    step: int
    finished: bool
    stopped_early: bool
    subjects: Mapping[str, list[str]]
    scores: Mapping[str, Any] | None = None
    workdir: Path | None = None
    checkpoint: str = "best"
    name: str = "the model"

    @property
    def preprocessing(self) -> Preprocessing:
        """The steps for new nights. A raw signal is brought to the rate that was trained on."""
        steps, seen = self.info.config.preprocessing, self.info.input
        if steps.rate_hz or steps.spectrogram_s:
            return steps
        return replace(steps, rate_hz=seen.shape[0] / seen.epoch_s)


def read_trained(source: str | Path, checkpoint: str | int = "best") -> Trained:
    """Reads a run folder, an exported model, `bundled` or `bundled-1`. It imports no code."""
    ours = source in (BUNDLED, _FIRST_BUNDLED)
    folder = Path(__file__).with_name(str(source)) if ours else Path(source).expanduser()
    if not local(folder).is_dir():
        raise InputError(f"the model {str(source)!r} is not a folder. Give a run or an export.")
    exported = (folder / _CARD).exists()
    if exported and checkpoint != "best":
        raise InputError(
            f"{source} is an export, and has no checkpoint {checkpoint!r}. Use its run."
        )
    trained = _read_export(folder) if exported else _read_run(folder, str(checkpoint))
    if is_own(name := trained.info.config.model["name"]):
        resolve(name, f"the model of {source}")
    return replace(trained, name=str(source))


def read_parent(config: Experiment) -> Trained:
    """The model of `train.init_from`. `bundled` means the bundled model that fits the config."""
    first = config.train.init_from == BUNDLED and not config.model.get("adaptive")
    return read_trained(_FIRST_BUNDLED if first else config.train.init_from)


def _read_run(workdir: Path, which: str) -> Trained:
    info = read_info(workdir)
    from sleepjax.storage.checkpoints import read_checkpoint, saved_steps
    from sleepjax.storage.results import read_metrics

    if (checkpoint := read_checkpoint(workdir)) is None:
        raise InputError(f"{workdir} has no checkpoint yet. Train it first.")
    try:
        subjects = json.loads((workdir / "split.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{workdir / 'split.json'} is missing or damaged.") from error
    trained, at = from_checkpoint(info, checkpoint, subjects, workdir), checkpoint.progress
    steps = {"best": trained.step, "latest": at.step}
    steps |= {str(step): step for step in sorted({trained.step, *saved_steps(workdir)})}
    if which not in steps:
        raise InputError(f"{workdir} has no checkpoint {which!r}. Choose from: {', '.join(steps)}.")
    if not at.finished:
        warn(f"the run in {workdir} is not finished: it is at step {at.step}.")
    if steps[which] != trained.step:  # Only the run's own choice has a fitted temperature.
        variables = (read_checkpoint(workdir, steps[which]) or checkpoint).latest["variables"]
        trained = replace(trained, variables=variables, step=steps[which], temperature=1.0)
    elif (workdir / "evaluation" / "metrics.json").exists():
        metrics = read_metrics(workdir / "evaluation")
        trained = replace(trained, scores=metrics if metrics["step"] == trained.step else None)
    return replace(trained, checkpoint=which)


def from_checkpoint(
    info: RunInfo, checkpoint: "Checkpoint", subjects: Mapping[str, list[str]], workdir: Path
) -> Trained:
    """The model that a checkpoint has chosen."""
    at = checkpoint.progress
    facts = at.temperature, at.chosen_step, at.finished, at.stopped_early
    return Trained(info, checkpoint.chosen, *facts, subjects, workdir=workdir.resolve())


def _read_export(folder: Path) -> Trained:
    card = read_versioned(folder / _CARD, FORMAT_VERSION)
    weights = (folder / _WEIGHTS).read_bytes() if (folder / _WEIGHTS).is_file() else b""
    if hashlib.sha256(weights).hexdigest() != card.get("weights_sha256"):
        raise InputError(f"{folder / _WEIGHTS} is missing or damaged. Export the model again.")
    variables: dict[str, Any] = {}
    for name, array in safetensors.numpy.load(weights).items():
        *parents, leaf = name.split("/")
        node = variables
        for parent in parents:
            node = node.setdefault(parent, {})
        node[leaf] = array
    try:
        facts = {name: card[name] for name in MODEL_FACTS}
    except KeyError as error:
        raise InputError(f"{folder / _CARD} is damaged: it lacks {error}.") from error
    return Trained(info_from_json(card, folder / _CARD), variables, **facts)


def write_export(trained: Trained, folder: Path, overwrite: bool = False) -> None:
    """Writes a portable model. It names no path of this machine."""
    from flax.traverse_util import flatten_dict

    check_folder(folder, "export")
    if (folder / _CARD).exists() and not overwrite:
        raise InputError(f"{folder} already holds a model. Add --overwrite to replace it.")
    config = without_paths(trained.info.config)
    config = replace(
        config, train=replace(config.train, init_from=Path(config.train.init_from).name)
    )
    arrays = flatten_dict(dict(trained.variables), sep="/")
    weights = safetensors.numpy.save({k: np.ascontiguousarray(v) for k, v in arrays.items()})
    card = {
        "format_version": FORMAT_VERSION,
        "sleepjax": __version__,
        **replace(trained.info, config=config).to_json(),
        **{name: getattr(trained, name) for name in MODEL_FACTS},
        "scores": trained.scores and {name: trained.scores[name] for name in _MAIN_SCORES},
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
    }
    with replacing(folder.resolve()) as draft:
        write_json(draft / _CARD, card)
        (draft / _WEIGHTS).write_bytes(weights)
