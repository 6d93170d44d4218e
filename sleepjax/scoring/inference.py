"""Stage probabilities for a whole preprocessed night.

Work goes to the devices in chunks of one shape, so nights of any length share a compilation.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.config.fields import Windows
from sleepjax.devices import data_mesh, replicated, split_by_batch
from sleepjax.models import contract
from sleepjax.preprocessing.windows import cut, scoring_windows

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
    """`[epoch, 5]`, averaged over the windows that predict an epoch; NaN if it is not present."""
    return _over_windows(_probabilities, model, variables, signal, present, spec)


def night_features(
    model: nn.Module,
    variables: Mapping[str, Any],
    signal: np.ndarray,
    present: np.ndarray,
    spec: Windows,
) -> np.ndarray:
    """`[epoch, feature]`, likewise."""
    return _over_windows(_features, model, variables, signal, present, spec)


def forget_compilations() -> None:
    """Has the next night trace its model anew."""
    for function in (_encode, _probabilities, _features):
        function.clear_cache()  # type: ignore[attr-defined]


def _over_windows(
    function: Callable[..., Array],
    model: nn.Module,
    variables: Mapping[str, Any],
    inputs: np.ndarray,
    present: np.ndarray,
    spec: Windows,
) -> np.ndarray:
    chunk = min(_CHUNK_EPOCHS, max(1, _CHUNK_SAMPLES // inputs.shape[1]))
    if contract.is_epochwise(model):  # Each epoch is encoded once, however many windows hold it.
        where = np.flatnonzero(present if present.any() else ~present)
        encode = functools.partial(_encode, model, variables)
        encoded = _in_chunks(encode, lambda at: (inputs[at],), where, chunk)
        inputs, chunk = (
            np.zeros((len(inputs), *encoded.shape[1:]), encoded.dtype),
            4 * _CHUNK_EPOCHS,
        )
        inputs[where] = encoded
    starts, kept = scoring_windows(len(inputs), spec)
    windows = _in_chunks(
        functools.partial(function, model, variables),
        lambda at: (cut(inputs, at, spec.length), cut(present, at, spec.length)),
        starts,
        max(1, chunk // spec.length),
    )
    epochs = starts[:, None] + kept
    inside = epochs < len(inputs)
    sums = np.zeros((len(inputs), windows.shape[-1]), np.float32)
    np.add.at(sums, epochs[inside], windows[:, kept][inside])
    sums /= np.bincount(epochs[inside])[:, None]
    return np.where(present[:, None], sums, np.nan)


@functools.partial(jax.jit, static_argnums=0)
def _encode(model: nn.Module, variables: Mapping[str, Any], rows: Array) -> Array:
    return contract.encode(model, variables, rows[:, None], jnp.ones((len(rows), 1), bool))[:, 0]


@functools.partial(jax.jit, static_argnums=0)
def _probabilities(model: nn.Module, variables: Mapping[str, Any], *window: Array) -> Array:
    return jax.nn.softmax(contract.classify(model, variables, *window).astype(jnp.float32))


_features = jax.jit(contract.features, static_argnums=0)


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
        with jax.default_matmul_precision("highest"):  # A GPU's default rounds to 10 bits.
            outputs.append(function(*jax.device_put(chunk, split_by_batch(mesh))))
        if len(outputs) > 2:  # Bounds the inputs that wait on the devices.
            outputs[-3].block_until_ready()
    return np.concatenate([np.asarray(output) for output in outputs])[: len(index)]
