"""Stage probabilities for a whole preprocessed night.

Work goes to the devices in chunks of one shape, so nights of any length share a compilation.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.config.fields import Windows
from sleepjax.devices import data_mesh, replicated, split_by_batch
from sleepjax.preprocessing.windows import cut, scoring_windows
from sleepjax.stages import STAGES

_CHUNK_SAMPLES = 24_000  # Of time steps per CPU device: larger chunks fall out of the cache.
_CHUNK_EPOCHS = 256


def on_local_devices(variables: Mapping[str, Any]) -> Mapping[str, Any]:
    """Copies variables to this process's devices, once, for many nights."""
    return jax.device_put(variables, replicated(data_mesh(local=True)))


def night_probabilities(
    model: nn.Module,
    variables: Mapping[str, Any],
    signal: np.ndarray,
    present: np.ndarray,
    spec: Windows,
) -> np.ndarray:
    """`[epoch, 5]`, averaged over the windows that predict an epoch; NaN where it is not present.

    A model with `encode` encodes each epoch once, however many windows hold it.
    """
    chunk = min(_CHUNK_EPOCHS, max(1, _CHUNK_SAMPLES // signal.shape[1]))
    if hasattr(model, "encode"):
        where = np.flatnonzero(present)
        encoded = _in_chunks(
            functools.partial(_encode, model, variables), lambda at: (signal[at],), where, chunk
        )
        inputs = np.zeros((len(signal), *encoded.shape[1:]), encoded.dtype)
        inputs[where] = encoded
        method, chunk = "classify", 4 * _CHUNK_EPOCHS
    else:
        inputs, method = signal, "__call__"
    starts, kept = scoring_windows(len(signal), spec)
    windows = _in_chunks(
        functools.partial(_probabilities, model, method, variables),
        lambda at: (cut(inputs, at, spec.length), cut(present, at, spec.length)),
        starts,
        max(1, chunk // spec.length),
    )
    epochs = starts[:, None] + kept
    inside = epochs < len(signal)
    sums = np.zeros((len(signal), len(STAGES)), np.float32)
    np.add.at(sums, epochs[inside], windows[:, kept][inside])
    return np.where(present[:, None], sums / sums.sum(axis=1, keepdims=True), np.nan)


@functools.partial(jax.jit, static_argnums=0)
def _encode(model: Any, variables: Mapping[str, Any], rows: Array) -> Array:
    present = np.ones((len(rows), 1), bool)
    return model.apply(variables, rows[:, None], present, False, method="encode")[:, 0]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _probabilities(
    model: Any, method: str, variables: Mapping[str, Any], inputs: Array, present: Array
) -> Array:
    return jax.nn.softmax(model.apply(variables, inputs, present, False, method=method))


def _in_chunks(
    function: Callable[..., Array],
    arguments: Callable[[np.ndarray], tuple[np.ndarray, ...]],
    index: np.ndarray,
    per_device: int,
) -> np.ndarray:
    """`function(*arguments(index))`, a chunk at a time. The last chunk repeats rows to fill up."""
    mesh = data_mesh(local=True)
    size = per_device * mesh.size * (1 if jax.default_backend() == "cpu" else 8)
    outputs: list[Array] = []
    for first in range(0, len(index), size):
        chunk = arguments(np.resize(index[first : first + size], size))
        outputs.append(function(*jax.device_put(chunk, split_by_batch(mesh))))
        if len(outputs) > 2:  # Bounds the inputs that wait on the devices.
            outputs[-3].block_until_ready()
    return np.concatenate([np.asarray(output) for output in outputs])[: len(index)]
