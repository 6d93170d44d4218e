import jax
import numpy as np
import pytest
from flax import linen as nn

from sleepjax.models.layers import Conv, max_pool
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


@pytest.mark.parametrize("size", [1, 3])
def test_a_short_convolution_of_one_channel_and_its_gradients_are_those_of_flax(size):
    variables, x = {"params": {"kernel": noise(size, 1, 4), "bias": noise(4)}}, noise(2, 9, 1)

    def outcome(conv):
        y, back = jax.vjp(conv.apply, variables, x)
        return jax.tree.leaves([y, back(noise(*y.shape))])

    for found, wanted in quick_jit(
        lambda: [*zip(outcome(Conv(4, size)), outcome(nn.Conv(4, size)), strict=True)]
    )():
        np.testing.assert_allclose(found, wanted, atol=1e-5)
