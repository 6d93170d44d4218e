"""The windows that a model reads, for a user's own Grain pipeline and training loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sleepjax.config.loading import to_experiment
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.errors import unknown
from sleepjax.pipeline.mixing import load_nights
from sleepjax.pipeline.sampling import make_sampler, read_window
from sleepjax.pipeline.splits import make_split


@dataclass(frozen=True, eq=False)
class WindowSource:
    """A random-access source of windows, each read from disk when it is asked for.

    Attributes:
        starts: `[window, 2]`, the index of a night and a first epoch.
        shape: Of a window's signal.
    """

    nights: Sequence[PreparedNight]
    starts: np.ndarray
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        night, start = self.starts[index]
        return read_window(
            self.nights[night], start, np.zeros(self.shape, np.float32), (night, start % 2**31)
        )

    def __repr__(self) -> str:  # Grain stores this, to tell sources apart when it restores.
        names = ", ".join(sorted({night.subject for night in self.nights}))
        return f"<{len(self)} windows of shape {self.shape}, of the subjects {names}>"


def data_source(config: Any, split: str = "train") -> WindowSource:
    """The windows of `train`, `validation` or `test`, in order, preprocessed but not augmented.

    Each has `signal [epoch, sample, channel]`, `present [epoch]`, and `stages [epoch]`, which is -1
    where there is nothing to learn. Training windows are `sequence.stride` apart. The others hold
    each epoch once.

    >>> window = data_source(config, "train")[0]
    >>> sorted(window)
    ['present', 'signal', 'stages']
    """
    if split not in (sides := ("train", "validation", "test")):
        raise unknown("split", split, sides)
    config = to_experiment(config)
    data = load_nights(config)
    parts = make_split(data.nights, config)
    length, nights = config.sequence.length, getattr(parts, split)
    sampler = make_sampler(
        parts.train, replace(config, sequence=replace(config.sequence, shared=1))
    )
    each = [(i, at) for i, night in enumerate(nights) for at in range(0, len(night.stages), length)]
    starts = sampler.stretches if split == "train" else np.array(each, int).reshape(-1, 2)
    return WindowSource(nights, starts, (length, *data.shape))
