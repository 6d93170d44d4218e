import jax
import numpy as np
import pytest
from flax import linen as nn

from sleepjax.models.layers import BatchNorm, Conv, conv_norm, max_pool
from tests.models.tools import noise, quick_jit


@pytest.mark.parametrize("padding", ["SAME", "VALID"])
@pytest.mark.parametrize(("size", "stride"), [(3, 2), (4, 4), (8, 2), (2, 3)])
def test_max_pool_and_its_gradient_are_those_of_flax_even_at_ties(size, stride, padding):
    signals = [noise(2, length, 3).round() for length in (11, 12)]

    def outcome(pool):
        pools, back = jax.vjp(lambda xs: [pool(x) for x in xs], signals)
        return pools, back([(10 * noise(*y.shape)).round() for y in pools])

    found = quick_jit(lambda: outcome(lambda x: max_pool(x, size, stride, padding)))()
    wanted = quick_jit(lambda: outcome(lambda x: nn.max_pool(x, (size,), (stride,), padding)))()
    jax.tree.map(np.testing.assert_array_equal, found, wanted)


class Pair(nn.Module):
    size: int
    joined: bool

    @nn.compact
    def __call__(self, x, present):
        conv, norm = Conv(4, self.size), BatchNorm()
        if self.joined:
            return conv_norm(conv, norm, x, present, True)
        return norm(conv(x), present, True)


@pytest.mark.parametrize(("size", "channels"), [(1, 1), (3, 1), (3, 2)])
def test_conv_norm_has_the_output_statistics_and_gradients_of_its_two_layers(size, channels):
    x, present = 2 + noise(3, 9, channels).cumsum(axis=1), np.array([True, False, True])
    shapes = jax.eval_shape(Pair(size, False).init, jax.random.key(0), x, present)
    variables = jax.tree.map(lambda leaf: noise(*leaf.shape), shapes)

    def outcome(model):
        def apply(variables, x):
            return model.apply(variables, x, present, mutable="batch_stats")

        y, back, statistics = jax.vjp(apply, variables, x, has_aux=True)
        return jax.tree.leaves([y, statistics, back(noise(*y.shape))])

    results = quick_jit(lambda: [outcome(Pair(size, joined)) for joined in (True, False)])()
    for found, wanted in zip(*results, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-4)
