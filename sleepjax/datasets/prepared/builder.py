"""The public TFDS builder. Importing it registers the name `sleepjax`."""

from typing import Any

import numpy as np
import tensorflow_datasets as tfds

from sleepjax.config.fields import Experiment
from sleepjax.config.loading import with_overrides
from sleepjax.datasets.cohorts import COHORTS
from sleepjax.datasets.prepared import shards
from sleepjax.datasets.prepared.index import RECORD_EPOCHS, plain_name
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.stages import STAGES


class _Stages(tfds.features.ClassLabel):
    """A label for each epoch of a record. On disk it is a plain tensor, which any TFDS reads."""

    def __init__(self) -> None:
        super().__init__(names=STAGES)
        tfds.features.Tensor.__init__(self, shape=(RECORD_EPOCHS,), dtype=np.int32)


class Sleepjax(tfds.core.DatasetBuilder):
    """Any cohort as one split, `nights`, of records of 16 consecutive epochs.

    It builds and opens the same copy that training does.

    Args:
        config: A data set's name, `module:name`, or a `Cohort`.
        like: A config whose `data` and `preprocessing` to take. By default, signals stay raw.
        data: Fields of the `data` section, such as `source`.

    >>> builder = tfds.builder("sleepjax/synthetic", simulated_subjects=1)
    >>> builder.download_and_prepare()
    >>> builder.as_data_source("nights")[0]["signal"].shape
    (16, 3000, 1)
    """

    VERSION = shards.VERSION
    BUILDER_CONFIGS = tuple(tfds.core.BuilderConfig(name=cohort) for cohort in COHORTS)

    def __init__(
        self, *, config: Any = None, like: Any = None, data_dir: Any = None, **data: Any
    ) -> None:
        state = {"config": config, "like": like, "data_dir": data_dir, **data}
        version, _ = data.pop("version", None), data.pop("file_format", None)
        fields = {f"data.{k}": v for k, v in ({"name": config} | data).items() if v is not None}
        self._experiment = with_overrides(Experiment() if like is None else like, fields)
        self._root, name = data_dir, plain_name(self._experiment.data.name)
        self._shape: tuple[int | None, ...] = (None, None)
        self._described: tfds.core.DatasetInfo | None = None
        known = self.builder_configs.get(name) or tfds.core.BuilderConfig(name=name)
        super().__init__(config=known, data_dir=data_dir, version=version)
        self._original_state = state  # For pickling.

    @property
    def info(self) -> tfds.core.DatasetInfo:
        """The splits, and the shape of an epoch, are known once it is prepared."""
        self._described = self._described or self._info()
        return self._described

    def download_and_prepare(self, **_: Any) -> None:
        """Builds the copy, unless there is one for these files and settings."""
        copy = prepare(self._experiment.data, self._experiment.preprocessing, self._root)
        self._data_dir, self._shape, self._described = str(copy.path), copy.nights[0].shape, None
        self.info.read_from_directory(copy.path)

    def as_data_source(self, split: Any = None, **options: Any) -> Any:
        """A random-access source, as Grain takes it."""
        self.download_and_prepare()
        return super().as_data_source(split, **options)

    def _info(self) -> tfds.core.DatasetInfo:
        return shards.describe(self, self._experiment.data.name, self._shape, _Stages())

    def _download_and_prepare(self, *_: Any, **__: Any) -> None:
        self.download_and_prepare()

    def _as_dataset(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("TFDS reads array_record files with as_data_source only.")
