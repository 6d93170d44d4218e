"""A prepared copy as the source of a run, where its files are absent."""

import dataclasses
import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Preprocessing
from sleepjax.datasets.contract import Night
from sleepjax.datasets.own.subjects import choose_nights
from sleepjax.datasets.prepared.index import INDEX, Prepared, open_prepared
from sleepjax.datasets.sources import source_folder
from sleepjax.errors import InputError, warn

_CHOICE = ("subjects", "subjects_file", "exclude_subjects")
_FREE = ("name", "source", "manifest", "trained_channels", "skip_bad", *_CHOICE)


def is_copy(spec: DataSpec) -> bool:
    """Whether `spec` points at a prepared copy, and not at the files of a cohort."""
    return spec.name == "prepared" or bool(spec.source and Path(spec.source, INDEX).is_file())


def settings(spec: DataSpec, steps: Preprocessing) -> dict[str, Any]:
    """How a copy is made, by the fields' dotted names, as its index stores that."""
    parts: dict[str, Any] = {"data": spec, "preprocessing": steps}
    fields = {f"{k}.{n}": x for k in parts for n, x in dataclasses.asdict(parts[k]).items()}
    return json.loads(json.dumps(fields))


def open_copy(spec: DataSpec, steps: Preprocessing) -> Prepared:
    """The copy in `spec.source`, or the only one below it, if it was made as the config asks."""
    folder = source_folder(spec, "That is the folder which `sleepjax prepare` prints.")
    found = [path.parent for path in sorted(folder.rglob(INDEX)) if ".draft" not in str(path)]
    if len(found) != 1:
        listed = f"{len(found)}: {', '.join(map(str, found[:4]))}" if found else "none"
        raise InputError(f"data.source must hold one prepared copy, but {folder} has {listed}.")
    copy = open_prepared(found[0])
    _check_settings(copy, spec, steps)
    if all(copy.settings.get(f"data.{n}") == settings(spec, steps)[f"data.{n}"] for n in _CHOICE):
        return copy
    listed_nights = [Night(night.name, night.subject, (), night.read) for night in copy.nights]  # type: ignore[arg-type]
    names = {night.name for night in choose_nights(listed_nights, spec)}
    if len(names) == len(copy.nights):
        return copy
    digest = hashlib.sha256(json.dumps([copy.fingerprint, sorted(names)]).encode()).hexdigest()
    nights = tuple(night for night in copy.nights if night.name in names)
    return replace(copy, nights=nights, fingerprint=digest[:16])


def _check_settings(copy: Prepared, spec: DataSpec, steps: Preprocessing) -> None:
    if not copy.settings:
        warn(f"{copy.path} does not say how it was preprocessed. It must be as in this config.")
        return
    if not steps.spectrogram_s and steps.rate_hz * copy.epoch_s == copy.nights[0].shape[0]:
        steps = replace(steps, rate_hz=copy.settings["preprocessing.rate_hz"])
    usual, wanted = settings(DataSpec(), Preprocessing()), settings(spec, steps)
    flags = [
        f"--config.{name}={','.join(made) if isinstance(made, list) else made}"
        for name, value in wanted.items()
        if name.removeprefix("data.") not in _FREE
        and (made := copy.settings.get(name, usual[name])) != value
        if name.startswith("preprocessing.") or value != usual[name]
    ]
    if flags:
        raise InputError(
            f"{copy.path} was prepared otherwise than this config asks. Prepare it with this "
            f"--config, or add: {' '.join(flags)}"
        )
