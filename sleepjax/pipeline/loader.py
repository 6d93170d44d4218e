"""The Grain loader: batches read ahead from disk and placed on the devices."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import grain
import jax
import numpy as np
from jax.sharding import Mesh

from sleepjax.devices import place, split_by_batch
from sleepjax.pipeline.sampling import Sampler
from sleepjax.preprocessing.windows import cut

Batch = dict[str, Any]
"""`signal [batch, epoch, time, channel]`, `present [batch, epoch]`, and `stages`, -1 for none."""


def read_batch(sampler: Sampler, step: int, process: int = 0, processes: int = 1) -> Batch:
    """One process's share of the batch that follows `step` steps."""
    stretches, span = np.split(sampler.batch(step), processes)[process], sampler.span
    signal = np.zeros((len(stretches), span, *sampler.nights[0].shape), np.float32)
    present = np.empty(signal.shape[:2], bool)
    stages = np.empty(signal.shape[:2], np.int32)
    for row, (index, start) in enumerate(stretches):
        night = sampler.nights[index]
        night.read(start, out=signal[row])
        present[row] = cut(night.present, start[None], span)[0]
        stages[row] = cut(night.stages, start[None], span, fill=-1)[0]
    return {"signal": signal, "present": present, "stages": np.where(present, stages, -1)}


@contextmanager
def batches(sampler: Sampler, steps: range, mesh: Mesh) -> Iterator[Iterator[Batch]]:
    """The global batches of `steps`, in order."""
    share = jax.process_index(), jax.process_count()

    def load(step: int) -> Batch:
        return place(read_batch(sampler, step, *share), split_by_batch(mesh))

    # One thread keeps up with a CPU, and more would take its cores.
    threads = 1 if jax.default_backend() == "cpu" else 4
    options = grain.ReadOptions(num_threads=threads, prefetch_buffer_size=4 * threads)
    loader = grain.MapDataset.range(steps.start, steps.stop).map(load).to_iter_dataset(options)
    with closing(iter(loader)) as iterator:
        yield iterator
