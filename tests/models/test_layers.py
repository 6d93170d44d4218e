import jax
import numpy as np
import pytest
from flax import linen as nn

from sleepjax.models.layers import max_pool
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
