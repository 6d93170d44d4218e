"""Which windows make up the batch of a step: a function of the seed and the step alone."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepjax.config.fields import Experiment
from sleepjax.config.mixtures import labelled
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.errors import InputError
from sleepjax.preprocessing.windows import cut, predicted_positions, shared_windows, training_starts


@dataclass(frozen=True, eq=False)
class Sampler:
    """The training stretches of a fold. Each is one window, or `sequence.shared` of them.

    Attributes:
        stretches: `[stretch, 2]`, the index of a night and a first epoch.
        groups: For balanced passes: the stretches of one night and stage, and how many to draw.
        shape: Of an epoch in a batch. Longer epochs are cropped to it.
    """

    nights: Sequence[PreparedNight]
    config: Experiment
    stretches: np.ndarray
    groups: Sequence[tuple[np.ndarray, int]]
    shape: tuple[int, ...]

    @property
    def batch_size(self) -> int:
        """Stretches in a batch."""
        return self.config.train.batch_size // self.config.sequence.shared

    @property
    def span(self) -> int:
        """Epochs in a stretch."""
        return int(shared_windows(self.config.sequence).max()) + 1

    @functools.cached_property
    def _steps(self) -> tuple[int, int]:
        """Steps in a balanced pass, and in a natural one."""
        sizes = sum(count for _, count in self.groups), len(self.stretches)
        balanced, natural = (max(1, -(-size // self.batch_size)) for size in sizes)
        return balanced, natural

    def steps_in(self, passes: int) -> int:
        """The steps that the first `passes` passes take."""
        balanced = min(passes, self.config.train.balanced_passes)
        return balanced * self._steps[0] + (passes - balanced) * self._steps[1]

    def locate(self, step: int) -> tuple[int, int, int]:
        """After `step` steps: whole passes done, steps done of the next, and its length."""
        balanced, natural = self._steps
        first = self.config.train.balanced_passes
        if step < first * balanced:
            return *divmod(step, balanced), balanced
        passes, done = divmod(step - first * balanced, natural)
        return first + passes, done, natural

    def batch(self, step: int) -> np.ndarray:
        """The stretches that follow `step` steps. A pass's last batch is filled from its first."""
        passes, done, _ = self.locate(step)
        places = done * self.batch_size + np.arange(self.batch_size)
        return self.stretches[_order(self, passes).take(places, mode="wrap")]


@functools.lru_cache(maxsize=3)
def _order(sampler: Sampler, passes: int) -> np.ndarray:
    rng = np.random.default_rng([sampler.config.seed, passes])
    if passes >= sampler.config.train.balanced_passes:
        return _by_shares(sampler, rng.permutation(len(sampler.stretches)), rng)
    draws = [np.resize(rng.permutation(members), count) for members, count in sampler.groups]
    return _by_shares(sampler, rng.permutation(np.concatenate(draws)), rng)


def _by_shares(sampler: Sampler, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A pass as long as `order`, in which each data set has its part of `data.shares`."""
    labels, shares = list(labelled(sampler.config.data.name)), sampler.config.data.shares
    if len(shares) < 2:
        return order
    homes = np.array([night.dataset for night in sampler.nights])[sampler.stretches[order, 0]]
    counts = np.diff(np.round(np.cumsum([0, *shares]) / sum(shares) * len(order))).astype(int)
    draws = [np.resize(order[homes == k], n) for k, n in zip(labels, counts, strict=True)]
    return rng.permutation(np.concatenate(draws))


def read_window(
    night: PreparedNight, start: int, signal: np.ndarray, seed: Sequence[int] = (0,)
) -> dict[str, np.ndarray]:
    """Fills the zeros of `signal` with the epochs from `start`, and adds their mask and stages.

    Of an epoch that is longer than a row of `signal`, `seed` picks a part.
    """
    if spare := night.shape[0] - signal.shape[1]:
        whole = night.read(start, np.zeros((len(signal), *night.shape), np.float32))
        offsets = np.random.default_rng(seed).integers(spare + 1, size=(len(signal), 1))
        signal[:] = whole[np.arange(len(signal))[:, None], offsets + np.arange(signal.shape[1])]
    else:
        night.read(start, out=signal)
    present = cut(night.present, np.array([start]), len(signal))[0]
    stages = cut(night.targets, np.array([start]), len(signal), fill=-1)[0]
    return {"signal": signal, "present": present, "stages": stages.astype(np.int32)}


def make_sampler(
    nights: Sequence[PreparedNight], config: Experiment, shape: tuple[int, ...] = ()
) -> Sampler:
    """Lists the stretches that have something to learn from."""
    windows, spec = shared_windows(config.sequence), config.sequence
    supervised = windows[:, predicted_positions(spec)].ravel()
    stretches, groups, total = [], [], 0
    for i, night in enumerate(nights):
        starts = training_starts(len(night.stages), spec)
        stages = cut(night.targets, starts, windows.max() + 1, fill=-1)[:, supervised]
        useful = (stages >= 0).any(axis=1)
        stretches.append(np.stack([np.full(useful.sum(), i), starts[useful]], axis=1))
        middle = stages[useful, len(supervised) // 2]
        members = [total + np.flatnonzero(middle == s) for s in np.unique(middle[middle >= 0])]
        count = min(config.train.balanced_per_stage, max(map(len, members), default=0))
        groups += [(group, count) for group in members]
        total += useful.sum()
    if not total or (config.train.balanced_passes and not groups):
        raise InputError("no training window holds a scored epoch. Lower sequence.stride.")
    trained = {night.dataset for night, own in zip(nights, stretches, strict=True) if len(own)}
    for label, share in zip(labelled(config.data.name), config.data.shares, strict=False):
        if share and not trained & {label, ""}:
            raise InputError(f"the split leaves {label} nothing to train on. Give it a share of 0.")
    shape = shape or min(night.shape for night in nights)
    return Sampler(nights, config, np.concatenate(stretches), groups, shape)
