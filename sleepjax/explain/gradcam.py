"""One-dimensional Grad-CAM (Sharma, Maiti et al. 2023, equations 7 and 8).

    weight[k] = mean over i of d logit / d A[i, k]
    heat[i] = ReLU(sum over k of weight[k] * A[i, k])

`A` is a layer's output, and `i` runs over the steps of the epoch that is explained.
"""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.explain.calls import Reading, readings
from sleepjax.explain.layers import Layer, tapped
from sleepjax.scoring.network import Network, slices


def grad_cam(
    network: Network, layer: Layer, signal: np.ndarray, present: np.ndarray, epoch: int, stage: int
) -> np.ndarray:
    """The heat for `stage` at each sample that the model reads of a preprocessed night's epoch.

    Windows that share the epoch are averaged before the ReLU, and slices are joined end to end.
    """
    heats = []
    for part in slices(network, signal):
        windows = readings(network, part, present, epoch)
        heats.append(np.mean([_heat(network, layer, window, stage) for window in windows], axis=0))
    return np.maximum(np.concatenate(heats), 0)


def _heat(network: Network, layer: Layer, window: Reading, stage: int) -> np.ndarray:
    """Equation 8 before its ReLU, interpolated between the centres of the layer's steps."""
    samples = window.signal.shape[2]
    row, steps, centres = layer.steps_of(window.position, samples)
    # A two-dimensional map has a row of steps for each channel of the signal.
    gradients, maps = (
        np.asarray(x)[row][..., steps, :].reshape(-1, len(steps), layer.shape[-1])
        for x in _gradients_and_maps(network.model, layer, network.variables, window, stage)
    )
    heat = (maps @ gradients.mean(axis=(0, 1))).mean(axis=0)
    return np.interp(np.arange(samples) + 0.5, centres, heat)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _gradients_and_maps(
    model: nn.Module, layer: Layer, variables: Mapping[str, Any], window: Reading, stage: int
) -> tuple[Array, Array]:
    def logit(nudge: Array) -> tuple[Array, Array]:
        logits, maps = tapped(model, layer, variables, window.signal, window.present, nudge)
        return logits[0, window.position, stage], maps

    return jax.grad(logit, has_aux=True)(jnp.zeros(layer.shape))
