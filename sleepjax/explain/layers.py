"""A model's convolutional layers, where their steps lie in time, and a way to reach into one.

All of it watches the model from outside, through `nn.intercept_methods`.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.errors import InputError, unknown
from sleepjax.models.contract import is_encoder
from sleepjax.models.layers import Conv


@dataclass(frozen=True)
class Layer:
    """A convolution of the encoder, or of a model that names none; or a block that holds one.

    Attributes:
        name: Its path, as in `encoder/block3`.
        shape: Of its output for one window: `[row, ..., step, feature]`. There is a row for each
            epoch, or a single one whose steps run through the whole window.
        start: Where step 0 begins, in samples of the row's input.
        stride: The samples from one step to the next.
    """

    name: str
    shape: tuple[int, ...]
    start: float
    stride: float

    def steps_of(self, position: int, samples: int) -> tuple[int, np.ndarray, np.ndarray]:
        """The row and the steps that overlap a window's epoch, and their centres in its samples."""
        row, offset = (position, 0) if self.shape[0] > 1 else (0, position * samples)
        centres = self.start + self.stride * (np.arange(self.shape[-2]) + 0.5) - offset
        steps = np.flatnonzero(np.abs(centres - samples / 2) < (samples + self.stride) / 2)
        return row, steps, centres[steps]


@functools.cache
def list_layers(model: nn.Module, shape: tuple[int, ...]) -> tuple[Layer, ...]:
    """The layers for a window `[1, epoch, sample, channel]`, in the order in which they finish.

    >>> model = sleepjax.models.build_model({"name": "resnet_se_lstm"})
    >>> list_layers(model, (1, 3, 3000, 1))[-1].name
    'encoder/block3'
    """
    _, epochs, samples, _ = shape
    # The start and stride of each map so far, by its rows and steps. The newest comes last.
    axes = {(1, epochs * samples): (0.0, 1.0), (epochs, samples): (0.0, 1.0)}
    layers: list[Layer] = []

    def place(shape: tuple[int, ...], unpadded: bool = False) -> tuple[float, float]:
        rows, steps = key = shape[0], shape[-2]
        if key not in axes:
            before, (start, stride) = [(k[1], v) for k, v in axes.items() if k[0] == rows][-1]
            factor = max(round(before / steps), 1)
            if unpadded:  # It drops as much from each end.
                start += stride * (before - steps * factor) / 2
            pooled = unpadded or abs(steps - before / factor) < 1
            axes[key] = start, stride * (factor if pooled else before / steps)
        axes[key] = axes.pop(key)
        return axes[key]

    def watch(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        module, found = context.module, len(layers)
        output, name = call(*args, **kwargs), "/".join(module.path)
        if context.method_name != "__call__" or not name or getattr(output, "ndim", 0) < 3:
            return output
        rows = _by_row(output.shape, epochs)
        if isinstance(module, Conv | nn.Conv):
            if rows[0] in (1, epochs) and rows[-2] != epochs:  # Its steps run through the signal.
                place(_by_row(args[0].shape, epochs))
                layers.append(Layer(name, rows, *place(rows, module.padding == "VALID")))
        elif len(layers) > found and rows[0] in (1, epochs):
            layers.append(Layer(name, rows, *place(rows)))
        return output

    def trace(signal: Array, present: Array) -> None:
        with nn.intercept_methods(watch):
            model.init(jax.random.key(0), signal, present, False)

    jax.eval_shape(
        trace, jax.ShapeDtypeStruct(shape, np.float32), jax.ShapeDtypeStruct(shape[:2], bool)
    )
    return tuple([layer for layer in layers if is_encoder(layer.name)] or layers)


def _by_row(shape: tuple[int, ...], epochs: int) -> tuple[int, ...]:
    """Flax also convolves `[1, epoch, step, feature]`, which has a row for each epoch too."""
    return shape[1:] if len(shape) > 3 and shape[:2] == (1, epochs) else shape


def find_layer(model: nn.Module, shape: tuple[int, ...], name: str | None = None) -> Layer:
    """The layer of that name; by default, the encoder's last map that still has a time axis."""
    layers = {layer.name: layer for layer in list_layers(model, shape)}
    if not layers:
        advice = f"Leave out the layer {name!r}." if name else "Use a model that has some."
        raise InputError(f"Grad-CAM needs convolutions, and this encoder has none. {advice}")
    if name and name not in layers:
        raise unknown("layer", name, layers)
    return layers[name or list(layers)[-1]]


def tapped(
    model: nn.Module,
    layer: Layer,
    variables: Mapping[str, Any],
    signal: Array,
    present: Array,
    nudge: Array | float = 0.0,
) -> tuple[Array, Array]:
    """The logits, with `nudge` added to the layer's output, and that output."""
    seen = []

    def tap(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        output = call(*args, **kwargs)
        if context.method_name != "__call__" or "/".join(context.module.path) != layer.name:
            return output
        seen.append(output.reshape(layer.shape))
        return (seen[-1] + nudge).reshape(output.shape)

    with nn.intercept_methods(tap):
        logits: Any = model.apply(variables, signal, present, False)
    return logits, seen[-1]
