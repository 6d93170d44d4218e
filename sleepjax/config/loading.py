"""From `FILE_OR_NAME[:DATASET]` and overrides to a checked `Experiment`."""

import ast
import dataclasses
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleepjax.config.checks import build
from sleepjax.config.consistency import check_consistency
from sleepjax.config.fields import Experiment, Sweep
from sleepjax.errors import InputError, unknown, warn


def load_config(reference: str, overrides: Mapping[str, Any] | None = None) -> Experiment:
    """Runs a config file and applies `overrides`, which map dotted names to values or text."""
    path, dataset = _locate(reference)
    try:
        get_config = runpy.run_path(str(path))["get_config"]
        values = (get_config(dataset) if dataset else get_config()).to_dict()
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the config {path} failed with {type(error).__name__}: {error}. It must define "
            "get_config(dataset), which returns a ConfigDict."
        ) from error
    config = with_overrides(build(Experiment, values), overrides or {})
    if "train.class_weights" in (overrides or {}) and config.train.weighting != "explicit":
        warn("train.class_weights has no effect without --config.train.weighting=explicit.")
    return config


def load_sweeps(reference: str) -> Mapping[str, Sweep]:
    """The sweeps that a config file lists."""
    return runpy.run_path(str(_locate(reference)[0])).get("SWEEPS", {})


def with_overrides(config: Experiment, overrides: Mapping[str, Any]) -> Experiment:
    """A checked copy of `config` with some fields changed. Text is read as the field's type."""
    values, known = dataclasses.asdict(config), flat_fields(config)
    for name, value in overrides.items():
        if name not in known:
            raise unknown("config field", name, known)
        section, _, field = name.rpartition(".")
        parsed = _parse(value, known[name]) if isinstance(value, str) else value
        (values[section] if section else values)[field] = parsed
    _anchor_paths(values["data"])
    config = build(Experiment, values)
    check_consistency(config)
    return config


def flat_fields(config: Experiment) -> dict[str, Any]:
    """Every field by its dotted name."""
    flat = {}
    for name, value in dataclasses.asdict(config).items():
        section = value if isinstance(value, dict) else {"": value}
        for field, item in section.items():
            flat[f"{name}.{field}".rstrip(".")] = tuple(item) if isinstance(item, list) else item
    return flat


def _anchor_paths(data: dict[str, Any]) -> None:
    """Makes paths absolute, so that a run finds its data from any folder."""
    if data["source"]:
        data["source"] = str(Path(data["source"]).expanduser().resolve())
    for field in ("manifest", "subjects_file"):  # These may also count from the source folder.
        path = Path(data[field]).expanduser()
        if path.is_file() and not (data["source"] and (data["source"] / path).is_file()):
            data[field] = str(path.resolve())


def _locate(reference: str) -> tuple[Path, str]:
    name, colon, dataset = reference.rpartition(":")
    if not colon or dataset.endswith(".py"):
        name, dataset = reference, ""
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
    if isinstance(like, str):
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
