"""Attention over `[n, time, channel]`: the two halves of CBAM (Woo et al. 2018), and pooling."""

import jax.numpy as jnp
from flax import linen as nn
from jax import Array

# Gates read maxima, which are large. Small last layers start them near 1/2 and not saturated.
_SMALL = nn.initializers.variance_scaling(0.01, "fan_in", "truncated_normal")


def maximum(x: Array, axis: int) -> Array:
    """`x.max(axis)`, with a gradient that is always finite.

    The gradient of `max` divides by the number of values that equal the maximum. XLA may compute
    `x` a second time for that, rounded differently, and then none does. That of indexing is a
    scatter, which a GPU must serialise to be deterministic.
    """
    return jnp.sum(x, axis, where=nn.one_hot(x.argmax(axis), x.shape[axis], dtype=bool, axis=axis))


class ChannelAttention(nn.Module):
    """Scales each channel by `sigmoid(MLP(mean over time) + MLP(max over time))`.

    With `present [n, time]`, the mean and the maximum are taken over those steps alone.
    """

    reduction: int
    fewest: int = 8  # Hidden units. Positive inputs leave each ReLU dead by even odds.

    @nn.compact
    def __call__(self, x: Array, present: Array | None = None) -> Array:
        channels = x.shape[-1]
        if present is None:
            mean, peak = x.mean(1), maximum(x, 1)
        else:
            here = present[..., None]
            mean = x.sum(1, jnp.float32, where=here) / jnp.maximum(here.sum(1), 1)
            peak = jnp.where(here.any(1), maximum(jnp.where(here, x, -jnp.inf), 1), 0)
        pooled = jnp.stack([mean.astype(x.dtype), peak])
        hidden = nn.Dense(max(channels // self.reduction, self.fewest), False, name="hidden")(
            pooled
        )
        scores = nn.Dense(channels, False, kernel_init=_SMALL, name="output")(nn.relu(hidden))
        return x * nn.sigmoid(scores.sum(0))[:, None]


class SpatialAttention(nn.Module):
    """Scales each step by `sigmoid(conv7([mean over channels, max over channels]))`."""

    @nn.compact
    def __call__(self, x: Array) -> Array:
        pooled = jnp.stack([x.mean(-1), maximum(x, -1)], axis=-1)
        scores = nn.Conv(1, (7,), use_bias=False, kernel_init=_SMALL, name="conv")(pooled)
        return x * nn.sigmoid(scores)


class AttentionPool(nn.Module):
    """The mean over time, weighted by the softmax of a linear score of each step."""

    @nn.compact
    def __call__(self, x: Array) -> Array:
        weights = nn.softmax(nn.Dense(1, use_bias=False, name="score")(x), axis=-2)
        return (weights * x).sum(-2)
