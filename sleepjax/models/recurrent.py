"""LSTM and GRU layers over `[batch, step, feature]` that pass over steps which are not present.

Flax's `nn.RNN` masks only the end of a sequence, and a night can have a gap anywhere. The input
projection of all steps is one matrix product, outside the scan.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax import Array

from sleepjax.models.layers import masked

_State = tuple[Array, ...]


def _scan(
    cell: Callable[[_State, Array], _State],
    state: _State,
    inputs: Array,
    present: Array | None,
    reverse: bool,
) -> Array:
    """Runs `cell` along the steps and returns the first part of each state."""

    def step(old: _State, now: tuple[Array, Array | None]) -> tuple[_State, Array]:
        x, here = now
        new = cell(old, x)
        if here is not None:
            new = tuple(jnp.where(here[:, None], n, o) for n, o in zip(new, old, strict=True))
        return new, new[0]

    steps = (inputs.swapaxes(0, 1), None if present is None else present.T)
    return jax.lax.scan(step, state, steps, reverse=reverse)[1].swapaxes(0, 1)


class LSTM(nn.Module):
    """An LSTM with one bias per gate, in the order input, forget, cell, output."""

    features: int
    reverse: bool = False
    activation: Callable[[Array], Array] = jnp.tanh
    peepholes: bool = False  # The three gates also read the cell.

    @nn.compact
    def __call__(self, x: Array, present: Array | None = None) -> Array:
        n = self.features
        gates = nn.Dense(4 * n, name="input")(x if present is None else masked(x, present))
        kernel = self.param("recurrent", nn.initializers.orthogonal(), (n, 4 * n))
        peep = self.param("peepholes", nn.initializers.zeros, (3, n)) if self.peepholes else None

        def cell(state: _State, projected: Array) -> _State:
            h, c = state
            i, f, g, o = jnp.split(projected + h @ kernel, 4, axis=-1)
            if peep is not None:
                i, f = i + peep[0] * c, f + peep[1] * c
            # The added 1 starts the forget gate open.
            c = nn.sigmoid(f + 1) * c + nn.sigmoid(i) * self.activation(g)
            if peep is not None:
                o += peep[2] * c
            return nn.sigmoid(o) * self.activation(c), c

        zeros = jnp.zeros((len(x), n), gates.dtype)
        return _scan(cell, (zeros, zeros), gates, present, self.reverse)


class GRU(nn.Module):
    """A GRU with one bias per gate, in the order reset, update, candidate."""

    features: int
    reverse: bool = False

    @nn.compact
    def __call__(self, x: Array, present: Array | None = None) -> Array:
        n = self.features
        gates = nn.Dense(3 * n, name="input")(x if present is None else masked(x, present))
        kernel = self.param("recurrent", nn.initializers.orthogonal(), (n, 3 * n))

        def cell(state: _State, projected: Array) -> _State:
            (h,) = state
            x_reset, x_update, x_new = jnp.split(projected, 3, axis=-1)
            h_reset, h_update, h_new = jnp.split(h @ kernel, 3, axis=-1)
            candidate = jnp.tanh(x_new + nn.sigmoid(x_reset + h_reset) * h_new)
            return (candidate + nn.sigmoid(x_update + h_update) * (h - candidate),)

        return _scan(cell, (jnp.zeros((len(x), n), gates.dtype),), gates, present, self.reverse)


class Bidirectional(nn.Module):
    """`LSTM` or `GRU` in both directions, joined into `2 * features`."""

    layer: Any
    features: int

    @nn.compact
    def __call__(self, x: Array, present: Array | None = None) -> Array:
        forward = self.layer(self.features, name="forward")(x, present)
        backward = self.layer(self.features, reverse=True, name="backward")(x, present)
        return jnp.concatenate([forward, backward], axis=-1)
