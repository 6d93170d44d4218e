"""The `ConfigDict` of defaults that a config file starts from."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ml_collections import ConfigDict, FieldReference

from sleepjax.config import parts
from sleepjax.config.fields import Experiment

_PATHS = ("data.source", "data.manifest", "data.subjects_file", "train.init_from")


class _Config(ConfigDict):
    """A misspelt field raises, but a user may add a whole section."""

    def __setitem__(self, key: str, value: Any) -> None:
        if self.is_locked and key not in self and isinstance(value, ConfigDict | Mapping):
            with self.unlocked():
                self[key] = value
        else:
            super().__setitem__(key, value)


def defaults(dataset: Any, model: Mapping[str, Any]) -> ConfigDict:
    """Every section, locked. A part may be an object as well as a name, and a path a `Path`."""
    values = asdict(Experiment()) | {"model": dict(model)}
    values["data"]["name"] = dataset
    del values["own"]
    for section, _, field in (name.partition(".") for name in (*parts.FIELDS, *_PATHS)):
        values[section][field] = FieldReference(values[section][field], field_type=object)
    values["datasets"] = _Config()
    return _Config(
        {k: ConfigDict(v) if isinstance(v, dict) else v for k, v in values.items()}
    ).lock()
