"""Writing a TFDS data set: a shard per night, and a record per run of consecutive epochs."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
from array_record.python.array_record_module import ArrayRecordWriter
from tensorflow_datasets.core.features import Tensor
from tensorflow_datasets.proto import tf_example_pb2

from sleepjax.datasets.cohorts import get_cohort
from sleepjax.datasets.prepared.index import FORMAT_VERSION, RECORD_EPOCHS, plain_name
from sleepjax.stages import STAGES

VERSION = tfds.core.Version(f"{FORMAT_VERSION}.0.0")
_Examples = Iterator[tuple[int, dict[str, Any]]]
_Shards = Sequence[Callable[[], _Examples]]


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
            # Protobuf orders an example's features differently in each process, unless asked.
            message = tf_example_pb2.Example.FromString(example)
            writer.write(message.SerializeToString(deterministic=True))
        writer.close()


class _OfflineInfo(tfds.core.DatasetInfo):
    def initialize_from_bucket(self) -> None:
        """TFDS would look for a description of this data set on the internet."""


def describe(
    builder: Any, cohort: str, shape: Sequence[int | None], stages: Any = None
) -> tfds.core.DatasetInfo:
    """The info of a cohort whose epochs have `shape`. `stages` takes the place of that feature."""
    features = {
        "signal": Tensor(shape=(RECORD_EPOCHS, *shape), dtype=np.float32, encoding="bytes"),
        "stages": stages or Tensor(shape=(RECORD_EPOCHS,), dtype=np.int32),
        "present": Tensor(shape=(RECORD_EPOCHS,), dtype=np.bool_),
        "night": tfds.features.Text(),
        "subject": tfds.features.Text(),
        "position": np.int32,
    }
    return _OfflineInfo(
        builder=builder,
        description=f"Consecutive sleep epochs of {cohort}. Stages: {STAGES}, and -1 for none.",
        citation=get_cohort(cohort).citation,
        features=tfds.features.FeaturesDict(features),
        supervised_keys=("signal", "stages"),
        disable_shuffling=True,
    )


class _Writer(tfds.core.ShardBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    name = "sleepjax"
    VERSION = VERSION

    def __init__(self, scratch: Path, cohort: str, shape: Sequence[int], shards: _Shards) -> None:
        self._cohort, self._epoch_shape, self._shards = cohort, shape, shards
        super().__init__(file_format="array_record", data_dir=scratch)

    def _create_builder_config(self, *_: Any, **__: Any) -> tfds.core.BuilderConfig:
        return tfds.core.BuilderConfig(name=plain_name(self._cohort))

    def _info(self) -> tfds.core.DatasetInfo:
        return describe(self, self._cohort, self._epoch_shape)

    def _shard_iterators_per_split(self, dl_manager: Any) -> Any:
        return {"nights": self._shards}

    def _example_writer(self) -> Any:
        return _PlainWriter()


def write_shards(scratch: Path, cohort: str, shape: Sequence[int], shards: _Shards) -> Path:
    """Builds a TFDS data set under `scratch`, running `shards` in order, and returns its folder."""
    builder = _Writer(scratch, cohort, shape, shards)
    builder.download_and_prepare(
        download_config=tfds.download.DownloadConfig(try_download_gcs=False)
    )
    return Path(builder.data_dir)
