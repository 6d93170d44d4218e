"""The TFDS builder: a shard per night, and a record per run of consecutive epochs."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
from array_record.python.array_record_module import ArrayRecordWriter

from sleepjax.datasets.cohorts import COHORTS
from sleepjax.datasets.prepared.index import FORMAT_VERSION, RECORD_EPOCHS

_Examples = Iterator[tuple[int, dict[str, Any]]]


def night_examples(name: str, subject: str, signal: np.ndarray, **rows: np.ndarray) -> _Examples:
    """A night's records. The last is padded with absent, unscored epochs."""
    for first in range(0, len(signal), RECORD_EPOCHS):
        example: dict[str, Any] = {"night": name, "subject": subject, "position": first}
        for key, values in {"signal": signal, **rows}.items():
            part = values[first : first + RECORD_EPOCHS]
            pad = [(0, RECORD_EPOCHS - len(part))] + [(0, 0)] * (part.ndim - 1)
            example[key] = np.pad(part, pad, constant_values=-1 if key == "stages" else 0)
        yield first, example


class _PlainWriter:
    """Writes without compression, which saves little on EEG and slows every read."""

    def write(self, path: os.PathLike[str], examples: Iterable[tuple[Any, bytes]]) -> None:
        writer = ArrayRecordWriter(os.fspath(path), "group_size:1,uncompressed")
        for _, example in examples:
            writer.write(example)
        writer.close()


class _Builder(tfds.core.ShardBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    name = "sleepjax"
    VERSION = tfds.core.Version(f"{FORMAT_VERSION}.0.0")
    BUILDER_CONFIGS = tuple(tfds.core.BuilderConfig(name=cohort) for cohort in COHORTS)

    def __init__(
        self, shape: Sequence[int], shards: Sequence[Callable[[], _Examples]], **options: Any
    ) -> None:
        self._epoch_shape, self._shards = shape, shards
        super().__init__(file_format="array_record", **options)

    def _info(self) -> tfds.core.DatasetInfo:
        def rows(dtype: Any, *shape: int, **options: str) -> tfds.features.Tensor:
            return tfds.features.Tensor(shape=(RECORD_EPOCHS, *shape), dtype=dtype, **options)

        features = {
            "signal": rows(np.float32, *self._epoch_shape, encoding="bytes"),
            "stages": rows(np.int32),
            "present": rows(np.bool_),
            "night": tfds.features.Text(),
            "subject": tfds.features.Text(),
            "position": np.int32,
        }
        return tfds.core.DatasetInfo(
            builder=self,
            description="Consecutive sleep epochs with their stages.",
            features=tfds.features.FeaturesDict(features),
            disable_shuffling=True,
        )

    def _shard_iterators_per_split(self, dl_manager: Any) -> Any:
        return {"nights": self._shards}

    def _example_writer(self) -> Any:
        return _PlainWriter()


def write_shards(
    scratch: Path, cohort: str, shape: Sequence[int], shards: Sequence[Callable[[], _Examples]]
) -> Path:
    """Builds a TFDS data set under `scratch`, running `shards` in order, and returns its folder."""
    builder = _Builder(shape, shards, config=cohort, data_dir=scratch)
    builder.download_and_prepare(
        download_config=tfds.download.DownloadConfig(try_download_gcs=False)
    )
    return Path(builder.data_dir)
