"""A prepared data set: its index in memory, its signals on disk."""

import functools
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.errors import InputError, local
from sleepjax.io.atomic import write_json

FORMAT_VERSION = 1
RECORD_EPOCHS = 16
INDEX = "nights.json"
_CODES = b"?W123R"  # In the index, one character an epoch stands for stages -1 to 4.


def data_dir() -> Path:
    """Where prepared data sets and downloads are kept."""
    return local(Path(os.environ.get("TFDS_DATA_DIR") or "~/tensorflow_datasets").expanduser())


def plain_name(dataset: str) -> str:
    """A data set's name as that of a folder: a user's holds a colon."""
    return re.sub(r"[^\w.+-]", "-", dataset)


@dataclass(frozen=True, eq=False)
class PreparedNight:
    """A night's labels, and the file that holds its preprocessed signal."""

    name: str
    subject: str
    stages: np.ndarray
    present: np.ndarray
    shard: Path
    shape: tuple[int, ...]  # Of one epoch.
    sketch: str = ""  # See `fingerprints`.
    dataset: str = ""  # Its label, in a run on several.

    @property
    def targets(self) -> np.ndarray:
        """The stages that can be learned: -1 where there is no label or no signal."""
        return np.where(self.present, self.stages, -1)

    def read(self, start: int = 0, out: np.ndarray | None = None) -> np.ndarray:
        """Fills `out` with the epochs from `start` that exist; by default, the whole night."""
        from tensorflow_datasets.proto import tf_example_pb2

        if out is None:
            out = np.empty((len(self.stages), *self.shape), np.float32)
        first, stop = max(start, 0), min(start + len(out), len(self.stages))
        for record in range(first // RECORD_EPOCHS, -(-stop // RECORD_EPOCHS)):
            try:
                example = tf_example_pb2.Example.FromString(_records(self.shard)[record])
                # Reading the bytes in place is several times faster than TFDS's own decoder.
                raw = example.features.feature["signal"].bytes_list.value[0]
            except Exception as error:
                raise InputError(
                    f"{self.shard} cannot be read ({error}). Delete {self.shard.parent}, and it "
                    "will be prepared again."
                ) from error
            rows = np.frombuffer(raw, np.float32).reshape(-1, *self.shape)
            offset = record * RECORD_EPOCHS
            low, high = max(first, offset), min(stop, offset + len(rows))
            out[low - start : high - start] = rows[low - offset : high - offset]
        return out


@functools.lru_cache(maxsize=128)  # A cohort can have more nights than a process may open files.
def _records(shard: Path) -> Sequence[bytes]:
    from array_record.python.array_record_data_source import ArrayRecordDataSource

    return ArrayRecordDataSource([str(shard)])


@dataclass(frozen=True, eq=False)
class Prepared:
    """A whole data set.

    Attributes:
        path: Its folder, which `tfds.builder_from_directory` also opens.
        skipped: For each night that was left out as unreadable, the reason.
        fingerprint: A hash of the names, subjects, stages and raw signals.
        epoch_s: The seconds of signal that an epoch holds.
        settings: The `data` and `preprocessing` fields that it was made with, by dotted name.
        findings: The warnings about its nights, which are given whenever it is used.
    """

    path: Path
    nights: tuple[PreparedNight, ...]
    skipped: Mapping[str, str]
    fingerprint: str
    channels: tuple[str, ...]
    epoch_s: float
    simulated: bool
    settings: Mapping[str, Any]
    findings: Sequence[str] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an epoch; of the shortest, if the nights are of several data sets."""
        return min(night.shape for night in self.nights)


def index_entry(name: str, subject: str, stages: np.ndarray, present: np.ndarray) -> dict[str, Any]:
    """What the index says about one night."""
    text = np.frombuffer(_CODES, np.uint8)[stages + 1].tobytes().decode()
    absent = np.flatnonzero(~present).tolist()
    return {"name": name, "subject": subject, "stages": text, "absent": absent}


def write_index(folder: Path, **index: Any) -> None:
    """Completes a folder of shards. A folder without an index is not a data set."""
    write_json(folder / INDEX, {"format_version": FORMAT_VERSION, **index})


def open_prepared(folder: Path) -> Prepared:
    """Reads a prepared data set's index."""
    try:
        index = json.loads((folder / INDEX).read_text(encoding="utf-8"))
        nights = []
        for entry in index["nights"]:
            stages = np.array([_CODES.index(c) - 1 for c in entry["stages"].encode()], np.int8)
            present = np.ones(len(stages), bool)
            present[entry["absent"]] = False
            where = folder / entry["shard"], tuple(index["shape"]), entry.get("sketch", "")
            nights.append(PreparedNight(entry["name"], entry["subject"], stages, present, *where))
        facts = {key: index[key] for key in ("skipped", "fingerprint", "epoch_s", "simulated")}
        facts["settings"] = index.get("settings", {})
        facts["findings"] = index.get("findings", ())
        return Prepared(folder, tuple(nights), channels=tuple(index["channels"]), **facts)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{folder / INDEX} cannot be read ({error}). Delete {folder}, and it will be "
            "prepared again."
        ) from error
