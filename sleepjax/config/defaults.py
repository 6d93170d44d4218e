"""The `ConfigDict` of defaults that a config file starts from."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ml_collections import ConfigDict, FieldReference

from sleepjax.config import parts
from sleepjax.config.fields import Experiment


class _Config(ConfigDict):
    """A misspelt field raises, but a user may add a whole section."""

    def __setitem__(self, key: str, value: Any) -> None:
        if self.is_locked and key not in self and isinstance(value, ConfigDict | Mapping):
            with self.unlocked():
                self[key] = value
        else:
            super().__setitem__(key, value)


def defaults(dataset: Any, model: Mapping[str, Any]) -> ConfigDict:
    """Every section, locked. The field of a part takes an object as well as a name."""
    values = asdict(Experiment()) | {"model": dict(model)}
    values["data"]["name"] = dataset
    del values["own"]
    for section, _, field in (name.partition(".") for name in parts.FIELDS):
        values[section][field] = FieldReference(values[section][field], field_type=object)
    return _Config(
        {k: ConfigDict(v) if isinstance(v, dict) else v for k, v in values.items()}
    ).lock()
