"""Training examples pieced together from a batch's long windows of spectrogram.

A model that finds its reference within a window must meet every kind of recording in training: a
night, a nap, wake alone, and the broken sleep of a patient on another recorder.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sleepjax.config.fields import Augmentation
from sleepjax.stages import STAGES

_W, _N1, _N2, _N3 = range(4)
_RUNS = 4
_ENOUGH = 5  # Epochs of a stage, for their mean to stand for it.


def collage(key: Array, batch: dict[str, Any], spec: Augmentation) -> dict[str, Any]:
    """A batch of at most `spec.excerpt` epochs a window, with awakenings and grafts."""
    signal, present = batch["signal"], batch["present"]
    labels, size = jnp.where(present, batch["stages"], -1), min(spec.excerpt, present.shape[1])
    dice = jax.random.uniform(key, (len(signal), 6, max(size, 3 + _RUNS)), minval=1e-6)
    own = jnp.arange(len(signal))[:, None]
    at, kept = jax.vmap(functools.partial(_excerpt, size=size))(dice[:, 0], labels, present)
    before = jnp.where(kept, labels[own, at], -1)

    is_stage = labels[..., None] == np.arange(len(STAGES))
    counts = is_stage.sum(axis=1)
    stages = jax.vmap(_awaken, (0, 0, None))(dice[:, 1:5, :size], before, spec.awakenings)
    stages = jnp.where(counts[own, stages] > 0, stages, before)

    graft, deep, whom, where = dice[:, 5, :4].T
    spectra = signal.mean(axis=2)
    totals = jnp.einsum("bes,bef->bsf", is_stage.astype(signal.dtype), spectra)
    donor, shift, fits = _donors(whom, totals / jnp.maximum(counts, 1)[..., None], counts)
    grafted = (fits & (graft < spec.grafts))[:, None]
    taken = grafted & ((stages == _W) | ((stages == _N3) & (deep < 0.5)[:, None]))
    rows = jnp.where(taken, donor[:, None], own)

    # An epoch that changes is the next of its stage, in its own window or in the donor's.
    turn = (where[:, None] * present.shape[1]).astype(int) + np.arange(size)
    first = (labels < 0).sum(axis=1, keepdims=True) + counts.cumsum(axis=1) - counts
    place = first[rows, stages] + turn % jnp.maximum(counts[rows, stages], 1)
    at = jnp.where(taken | (stages != before), labels.argsort(axis=1)[rows, place], at)
    shift = jnp.where((grafted & ~taken)[..., None], shift[:, None], 0)
    if spec.steadied:
        steadied = jax.random.uniform(jax.random.fold_in(key, 1), (len(signal), 1, 1))
        shift += (steadied < spec.steadied) * _towards_neighbours(spectra, labels, rows, at)
    return {"signal": signal[rows, at] + shift[:, :, None], "present": kept, "stages": stages}


def _towards_neighbours(spectra: Array, labels: Array, rows: Array, at: Array) -> Array:
    """The change that averages each chosen epoch's spectrum with its neighbours of the same stage.

    Rows of a few seconds then vary as little as whole epochs do.
    """
    near = rows[..., None], jnp.clip(at[..., None] + np.arange(-2, 3), 0, labels.shape[1] - 1)
    weights = (labels[near] == labels[rows, at][..., None]) * np.array([1, 2, 3, 2, 1])
    mean = (spectra[near] * weights[..., None]).sum(axis=2) / weights.sum(axis=2)[..., None]
    return mean - spectra[rows, at]


def _excerpt(dice: Array, labels: Array, present: Array, size: int) -> tuple[Array, Array]:
    """A few runs of epochs from a stretch of any length, and which of them exist.

    The more wake a window holds, the likelier it is that the excerpt holds nothing else.
    """
    alone, reach, start, *places = dice[: 3 + _RUNS]
    wake = (labels == _W).sum()
    only_wake = (alone < (wake / jnp.maximum(present.sum(), 1)) ** 2) & (wake >= size / 3)
    usable = jnp.where(only_wake, labels == _W, present)
    count = jnp.maximum(usable.sum(), size)
    spare = size * (count / size) ** jnp.minimum(1.6 * reach, 1) - size
    skips = jnp.sort(jnp.clip(1.2 * jnp.stack(places) - 0.1, 0, 1)) * spare
    skips = (skips + start * (count - size - spare)).astype(int)
    at = jnp.argsort(~usable)[np.arange(size) + skips[np.arange(size) * _RUNS // size]]
    return at, usable[at]


def _awaken(dice: Array, stages: Array, rate: float) -> Array:
    """Breaks light sleep and REM with wake; N2 comes back by way of N1. Half the windows escape."""
    now, chance = jnp.arange(len(stages)), 4 * rate * jnp.maximum(2 * dice[3, 0] - 1, 0)
    last = jax.lax.cummax(jnp.where((dice[0] < chance) & (stages != _N3), now, -1))
    awake = jnp.floor(0.7 - jnp.log2(dice[1]))[last]
    drowsy = jnp.floor(-2.3 * jnp.log(dice[2]))[last]
    light = (last >= 0) & (stages > _W) & (stages != _N3)
    stages = jnp.where(light & (stages == _N2) & (now - last < awake + drowsy), _N1, stages)
    return jnp.where(light & (now - last < awake), _W, stages)


def _donors(dice: Array, means: Array, counts: Array) -> tuple[Array, Array, Array]:
    """For each window: a donor, the change that gives it the donor's N3, and whether that works.

    Windows without N2 are favoured. Their recorder would otherwise come to mean "W or N3".
    """
    has = counts >= _ENOUGH
    odds = jnp.cumsum((has[:, _W] & has[:, _N3]) * jnp.where(counts[:, _N2] > 0, 1, 50))
    donor = jnp.minimum(jnp.searchsorted(odds, dice * odds[-1], side="right"), len(dice) - 1)
    both = (has[:, _N2] & has[:, _N3])[:, None]
    step = jnp.where(both, means[:, _N3] - means[:, _N2], 0).sum(0) / jnp.maximum(both.sum(), 1)
    deep = jnp.where(has[:, _N3, None], means[:, _N3], means[:, _N2] + step)
    return donor, means[donor, _N3] - deep, has[:, _N2] & (odds[-1] > 0) & both.any()
