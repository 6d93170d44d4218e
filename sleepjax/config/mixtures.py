"""Several data sets in one config: `npz+folder`, with a section for each in `datasets`."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sleepjax.config.checks import build
from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Experiment
from sleepjax.errors import InputError, local, unknown

_FOR_ALL = ("name", "shares")
OWN_FIELDS = tuple(f.name for f in dataclasses.fields(DataSpec) if f.name not in _FOR_ALL)
PATH_FIELDS = ("source", "manifest", "subjects_file")


def labelled(name: str) -> dict[str, str]:
    """The names in `data.name` by label. A second `npz` is `npz-2`, and `mine:lab` is `lab`."""
    if "+" not in name:
        return {name: name}
    counts: Counter[str] = Counter()
    names = {}
    for part in name.split("+"):
        counts[label := part.rpartition(":")[2].strip("<>").replace(".", "-")] += 1
        names[label if counts[label] == 1 else f"{label}-{counts[label]}"] = part
    return names


def data_specs(config: Experiment) -> dict[str, DataSpec]:
    """Each data set by its label: the `data` section, but for its own fields in `datasets`."""
    names, shares = labelled(config.data.name), config.data.shares
    for label in config.datasets.keys() - names.keys():
        raise unknown("section", f"datasets.{label}", (f"datasets.{known}" for known in names))
    if shares and (len(shares) != len(names) or not any(shares)):
        raise InputError(
            f"data.shares is {shares}, but must have a share for each of {', '.join(names)}, not "
            "all 0."
        )
    if len(names) == 1 and not config.datasets:
        return {label: dataclasses.replace(config.data, shares=()) for label in names}
    common = dataclasses.asdict(config.data) | {"shares": ()}
    return {
        label: build(
            DataSpec,
            {**common, **config.datasets.get(label, {}), "name": name},
            f"datasets.{label}.",
        )
        for label, name in names.items()
    }


def settle_paths(data: dict[str, Any], datasets: dict[str, Any]) -> None:
    """Gives each data set its own source, and makes paths absolute, to hold in any folder."""
    names, source = labelled(data["name"]), data["source"]
    if len(names) > 1 and source:
        sources = source.split(",") if isinstance(source, str) else source
        labels = _with_sources(names.items(), len(sources), source)
        for label, own in zip(labels, sources, strict=True):
            datasets.setdefault(label, {}).update({"source": own} if own else {})
        data["source"] = ""
    for section in data, *datasets.values():
        if isinstance(folder := section.get("source"), str) and folder:
            section["source"] = folder = str(local(Path(folder)).expanduser().resolve())
        for field in PATH_FIELDS[1:]:  # These may also count from the source folder.
            path = Path(section.get(field, "")).expanduser()
            if path.is_file() and not (folder and (folder / path).is_file()):
                section[field] = str(path.resolve())


def _with_sources(names: Iterable[tuple[str, str]], count: int, source: Any) -> list[str]:
    every = dict(names)
    for labels in list(every), [label for label in every if every[label] != "synthetic"]:
        if len(labels) == count:
            return labels
    raise InputError(
        f"data.source is {source!r}, but must have a folder for each of {', '.join(every)}, "
        "with commas between. Give a path that holds a comma as datasets.LABEL.source."
    )
