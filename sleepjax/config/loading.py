"""From `FILE_OR_NAME[:DATASET]` to a `ConfigDict`, and from that to a checked `Experiment`."""

import ast
import copy
import dataclasses
import json
import re
import runpy
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepjax.config import parts
from sleepjax.config.checks import build
from sleepjax.config.consistency import check_consistency
from sleepjax.config.fields import Experiment, Sweep
from sleepjax.config.mixtures import OWN_FIELDS, data_specs, labelled, settle_paths
from sleepjax.errors import InputError, unknown, warn

if TYPE_CHECKING:
    from ml_collections import ConfigDict

SECTIONS = tuple(field.name for field in dataclasses.fields(Experiment) if field.name != "own")


def get_config(reference: str | Path, overrides: Mapping[str, Any] | None = None) -> "ConfigDict":
    """Runs a config file. `reference` is what `--config` takes, and `overrides` are as its flags.

    >>> config = get_config("resnet_se_lstm:npz", {"train.passes": 5})
    >>> config.data.source = "nights"
    """
    path, dataset = _locate(str(reference))

    def made(name: str) -> "ConfigDict":
        return _run(path, lambda names: names["get_config"](*filter(None, [name])).lock())

    config = made(dataset)
    for label, name in labelled(dataset).items() if "+" in dataset else ():
        alone = made(name).data  # What the file says of that data set, such as its channel.
        fields = (f for f in OWN_FIELDS if f"data.{f}" not in (overrides or {}))
        if own := {field: alone[field] for field in fields if alone[field] != config.data[field]}:
            config.datasets[label] = own | dict(config.datasets.get(label, {}))
    override(config, overrides or {}, path.parent)
    for field in parts.FIELDS:  # Later, nobody knows to look beside the file.
        if isinstance(name := config.get(field), str):
            parts.as_part(name, field, path.parent)
    if "train.class_weights" in (overrides or {}) and config.train.weighting != "explicit":
        warn("train.class_weights has no effect without --config.train.weighting=explicit.")
    return config


def load_config(reference: str, overrides: Mapping[str, Any] | None = None) -> Experiment:
    """Runs a config file and applies `overrides`, which map dotted names to values or text."""
    return to_experiment(get_config(reference, overrides))


def load_sweeps(reference: str) -> Mapping[str, Sweep]:
    """The sweeps that a config file lists."""
    return _run(_locate(reference)[0], lambda names: names.get("SWEEPS", {}))


def load_quick(reference: str) -> Mapping[str, Any]:
    """The fields by which a config file narrows its model and shortens its run."""
    if (fields := _run(_locate(reference)[0], lambda names: names.get("QUICK"))) is None:
        raise InputError(
            f"the config {reference} has no QUICK. Add the fields that fit it to the budget, as "
            'in QUICK = {"train.passes": 4}.'
        )
    return fields


def settable_fields(config: "ConfigDict", folder: Path | None = None) -> dict[str, Any]:
    """What `override` can set, by dotted name."""
    known = _flat(config.to_dict())
    return _own_model_fields(known["model.name"], folder) | known


def override(config: "ConfigDict", changes: Mapping[str, Any], folder: Path | None = None) -> None:
    """Sets fields by dotted name, so that references to them follow. Text is read as their type."""
    for name, value in sorted(changes.items(), key=lambda change: change[0] not in parts.FIELDS):
        known = _flat(config.to_dict())
        if name.startswith("model.") and name not in known:
            known = settable_fields(config, folder)
        if name.startswith("datasets."):
            labels = labelled(parts.as_part(config.data.name, "data.name", folder))
            known |= {f"datasets.{k}.{f}": known[f"data.{f}"] for k in labels for f in OWN_FIELDS}
        if name not in known:
            raise unknown("config field", name, known)
        path, _, field = name.rpartition(".")
        if (
            name.startswith("datasets.")
            and (label := path.partition(".")[2]) not in config.datasets
        ):
            config.datasets[label] = {}
        section = config[path] if path else config
        if isinstance(value, str) and name not in parts.FIELDS:
            value = _parse(value, known[name])
        with section.unlocked(), section.ignore_type():  # `to_experiment` has the better errors.
            section[field] = value
        with suppress(TypeError):
            config.to_dict()
            continue
        raise InputError(f"{name} is {value!r}, from which other fields cannot be computed.")


def to_experiment(config: "ConfigDict | Experiment | str | Path") -> Experiment:
    """The checked form of a user's config. The parts that it names are imported."""
    if isinstance(config, str | Path):
        config = get_config(config)
    if isinstance(config, Experiment):
        values = as_sections(config)
    elif hasattr(config, "to_dict"):
        values = config.to_dict()
    else:
        raise InputError(f"a {type(config).__name__} is no config. Use sleepjax.get_config.")
    if dataclasses.is_dataclass(module := values["model"].get("name")) and not isinstance(
        module, type
    ):
        changed = {
            field.name: getattr(module, field.name)
            for field in dataclasses.fields(module)
            if field.name not in ("parent", "name") and getattr(module, field.name) != field.default
        }
        values["model"] |= changed | {"name": type(module)}
    for section, _, field in (name.partition(".") for name in parts.FIELDS):
        if field in values.get(section, ()):
            values[section][field] = parts.as_part(values[section][field], f"{section}.{field}")
    values = _plain(values)
    own = {name: values.pop(name) for name in list(values) if name not in SECTIONS}
    settle_paths(values["data"], values.setdefault("datasets", {}))
    experiment = build(Experiment, values | {"own": own})
    check_consistency(experiment)
    data_specs(experiment)
    return experiment


def with_overrides(config: "ConfigDict | Experiment", overrides: Mapping[str, Any]) -> Experiment:
    """A checked copy of `config` with some fields changed, and those that refer to them."""
    from ml_collections import ConfigDict

    if isinstance(config, str | Path):
        changed = get_config(config)
    elif isinstance(config, Experiment):
        changed = ConfigDict(as_sections(config))
    else:  # A user's parts are known by their identity, so they are not copied.
        changed = copy.deepcopy(config, {id(x): x for x in map(config.get, parts.FIELDS)})
    override(changed, overrides)
    return to_experiment(changed)


def as_sections(config: Experiment) -> dict[str, Any]:
    """Nested dicts, with a user's own sections beside ours."""
    values = dataclasses.asdict(config)
    own = values.pop("own")
    return values | own


def flat_fields(config: Experiment) -> dict[str, Any]:
    """Every field by its dotted name."""
    return _flat(_plain(as_sections(config)))


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        path = f"{prefix}{name}"
        flat |= _flat(value, f"{path}.") if isinstance(value, dict) else {path: value}
    return flat


def _plain(value: Any, name: str = "") -> Any:
    """A value in the form that a run folder stores and gives back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(x, f"{name}.{key}".lstrip(".")) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return tuple(_plain(item, name) for item in value)
    if isinstance(value, Path):
        return str(value)
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {value!r}, but must be a number, text or a list of them, for a run to "
            "store it. Set anything else in your own code, as a default."
        ) from None
    return value


def _own_model_fields(model: Any, folder: Path | None) -> dict[str, Any]:
    """A flag may set any field of a user's module, also one that the config does not list."""
    module = getattr(parts.as_part(model, "model.name", folder), "value", None)
    fields = dataclasses.fields(module) if dataclasses.is_dataclass(module) else ()
    return {f"model.{field.name}": field.default for field in fields if field.name != "parent"}


def _run(path: Path, use: Any) -> Any:
    """`use(names)`, for the names that a config file defines."""
    try:
        with parts.searching(path.parent):
            return use(runpy.run_path(str(path), run_name=path.stem))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the config {path} failed with {type(error).__name__}: {error}. It must define "
            "get_config(dataset), which returns a ConfigDict."
        ) from error


def _locate(reference: str) -> tuple[Path, str]:
    match = re.fullmatch(r"(.*?\.py|[^:]*)(?::(.*))?", reference, re.DOTALL)
    name, dataset = match.groups("") if match else (reference, "")
    if name.endswith(".py") or "/" in name:
        if not Path(name).is_file():
            raise InputError(f"the config file {name!r} does not exist. Give a file or a name.")
        return Path(name), dataset
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    files = {path.stem: path for path in sorted(folder.glob("[!_]*.py"))}
    if name not in files:
        raise unknown("config", name, files)
    return files[name], dataset


def _parse(text: str, like: Any) -> Any:
    """Reads a flag's text; what does not parse stays text, for the type check to report."""
    if isinstance(like, str | Path):
        return text
    if isinstance(like, bool):
        return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)
    value = _literal(text)
    if not isinstance(like, tuple):
        return value
    if isinstance(value, tuple | list) and any(isinstance(item, str) for item in value):
        return tuple(value)
    # Bare items stay text until the field's type is known: subject 05 is not the number 5.
    inner = text.strip()[1:-1] if text.strip().startswith(("(", "[")) else text
    items = tuple(item.strip(" '\"") for item in inner.split(",") if item.strip())
    return tuple(map(_literal, items)) if like and not isinstance(like[0], str) else items


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text
