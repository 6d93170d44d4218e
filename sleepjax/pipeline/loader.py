"""The Grain loader: batches read ahead from disk and placed on the devices."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from sleepjax.devices import place, split_by_batch
from sleepjax.pipeline.sampling import Sampler, read_window

Batch = dict[str, Any]
"""`signal [batch, epoch, time, channel]`, `present [batch, epoch]`, and `stages`, -1 for none."""


def read_batch(
    sampler: Sampler, step: int, process: int = 0, processes: int = 1, devices: int = 1
) -> Batch:
    """One process's share of the batch that follows `step` steps.

    If the devices cannot share it equally, it is filled up with absent copies of its rows.
    """
    whole, span, unit = sampler.batch(step), sampler.span, devices * sampler.config.train.accumulate
    places = np.split(np.arange(-(-len(whole) // unit) * unit), processes)[process]
    signal = np.zeros((len(places), span, *sampler.shape), np.float32)
    rows = [
        read_window(sampler.nights[night], start, out, (sampler.config.seed, step, row))
        for row, out in zip(places, signal, strict=True)
        for night, start in [whole[row % len(whole)]]
    ]
    present = np.stack([row["present"] for row in rows]) & (places < len(whole))[:, None]
    stages = np.where(present, np.stack([row["stages"] for row in rows]), -1)
    return {"signal": signal, "present": present, "stages": stages}


@contextmanager
def batches(sampler: Sampler, steps: range, mesh: Mesh) -> Iterator[Iterator[Batch]]:
    """The global batches of `steps`, in order."""
    import grain

    share = jax.process_index(), jax.process_count(), mesh.size

    def load(step: int) -> Batch:
        return place(read_batch(sampler, step, *share), split_by_batch(mesh))

    # One thread keeps up with a CPU, and more would take its cores.
    threads = 1 if jax.default_backend() == "cpu" else 4
    options = grain.ReadOptions(num_threads=threads, prefetch_buffer_size=4 * threads)
    loader = grain.MapDataset.range(steps.start, steps.stop).map(load).to_iter_dataset(options)
    with closing(iter(loader)) as iterator:
        yield iterator
