"""A trained model, from a run folder or from an export: `model.json` and `weights.safetensors`."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import safetensors.numpy

from sleepjax import __version__
from sleepjax.config.fields import Preprocessing
from sleepjax.errors import InputError, warn
from sleepjax.io.atomic import replacing, write_json
from sleepjax.storage.run_folder import RunInfo, info_from_json, read_info
from sleepjax.storage.versions import read_versioned

if TYPE_CHECKING:
    from sleepjax.storage.checkpoints import Checkpoint

FORMAT_VERSION = 1
BUNDLED = "bundled"
_CARD, _WEIGHTS = "model.json", "weights.safetensors"


@dataclass(frozen=True, eq=False)
class Trained:
    """All that scoring needs.

    Attributes:
        variables: The Flax variables, as nested dicts of NumPy arrays.
        temperature: Divides the logits; fitted on the validation subjects.
        subjects: The ids on each side of the run's split.
        scores: On the run's test subjects, if it had any.
    """

    info: RunInfo
    variables: Mapping[str, Any]
    temperature: float
    step: int
    finished: bool
    stopped_early: bool
    subjects: Mapping[str, list[str]]
    scores: Mapping[str, Any] | None = None

    @property
    def preprocessing(self) -> Preprocessing:
        """The steps for new nights. A raw signal is brought to the rate that was trained on."""
        steps, seen = self.info.config.preprocessing, self.info.input
        if steps.rate_hz or steps.spectrogram_s:
            return steps
        return replace(steps, rate_hz=seen.shape[0] / seen.epoch_s)


def subjects_seen(trained: Trained, dataset: str, subjects: Iterable[str]) -> list[str]:
    """Those of a data set's subjects on whom the model may have been trained or chosen."""
    names = {dataset, trained.info.config.data.name}
    # The Sleep-EDF cassette sets, and `npz` files made from them, number the same people alike.
    if len(names) > 1 and not names <= {"npz", "sleep-edf-20", "sleep-edf-78"}:
        return []
    seen = {*trained.subjects["train"], *trained.subjects["validation"]}
    return sorted(set(subjects) & {*seen, *trained.info.inherited_subjects})


def read_trained(source: str | Path) -> Trained:
    """Reads a run folder, an exported model, or the one named `bundled`."""
    folder = Path(__file__).with_name(BUNDLED) if source == BUNDLED else Path(source).expanduser()
    if (folder / _CARD).exists():
        return _read_export(folder)
    if not folder.is_dir():
        raise InputError(f"the model {str(source)!r} is not a folder. Give a run or an export.")
    return _read_run(folder)


def _read_run(workdir: Path) -> Trained:
    info = read_info(workdir)
    from sleepjax.storage.checkpoints import read_checkpoint
    from sleepjax.storage.results import read_metrics

    checkpoint = read_checkpoint(workdir)
    if checkpoint is None:
        raise InputError(f"{workdir} has no checkpoint yet. Train it first.")
    progress, step, scores = checkpoint.progress, checkpoint.progress.chosen_step, None
    if (workdir / "evaluation" / "metrics.json").exists():
        metrics = read_metrics(workdir / "evaluation")
        if metrics["step"] == step:
            names = ("accuracy", "macro_f1", "kappa", "epochs", "protocol", "leaky")
            scores = {name: metrics[name] for name in names}
    try:
        subjects = json.loads((workdir / "split.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{workdir / 'split.json'} is missing or damaged.") from error
    if not progress.finished:
        warn(f"the run in {workdir} is not finished: it is at step {progress.step}.")
    return replace(from_checkpoint(info, checkpoint, subjects), scores=scores)


def from_checkpoint(
    info: RunInfo, checkpoint: "Checkpoint", subjects: Mapping[str, list[str]]
) -> Trained:
    """The model that a checkpoint has chosen."""
    at = checkpoint.progress
    facts = at.temperature, at.chosen_step, at.finished, at.stopped_early
    return Trained(info, checkpoint.chosen, *facts, subjects)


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
        facts = {field.name: card[field.name] for field in dataclasses.fields(Trained)[2:]}
    except KeyError as error:
        raise InputError(f"{folder / _CARD} is damaged: it lacks {error}.") from error
    return Trained(info_from_json(card, folder / _CARD), variables, **facts)


def write_export(trained: Trained, folder: Path, overwrite: bool = False) -> None:
    """Writes a portable model. It names no path of this machine."""
    from flax.traverse_util import flatten_dict

    held = {path.name for path in folder.glob("*")}
    if folder.is_file() or held - {_CARD, _WEIGHTS}:
        raise InputError(f"{folder} holds something other than a model. Choose another --output.")
    if held and not overwrite:
        raise InputError(f"{folder} already holds a model. Add --overwrite to replace it.")
    config = trained.info.config
    config = replace(
        config,
        data=replace(config.data, source="", manifest="", subjects_file=""),
        train=replace(config.train, init_from=Path(config.train.init_from).name),
    )
    arrays = flatten_dict(dict(trained.variables), sep="/")
    weights = safetensors.numpy.save({k: np.ascontiguousarray(v) for k, v in arrays.items()})
    card = {
        "format_version": FORMAT_VERSION,
        "sleepjax": __version__,
        **replace(trained.info, config=config).to_json(),
        **{field.name: getattr(trained, field.name) for field in dataclasses.fields(Trained)[2:]},
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
    }
    with replacing(folder.resolve()) as draft:
        write_json(draft / _CARD, card)
        (draft / _WEIGHTS).write_bytes(weights)
