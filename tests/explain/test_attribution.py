import jax
import numpy as np
import pytest
from flax import linen as nn

from sleepjax.config.fields import Windows
from sleepjax.explain.attribution import integrated_gradients, neighbour_weights
from sleepjax.scoring.network import Network, network_of
from tests.explain.examples import spectral
from tests.models.tools import noise


class Mixer(nn.Module):
    """Stage 0's logit is three parts of an epoch's mean, and one part of the last epoch's."""

    def __call__(self, signal, present, train):
        x = signal.mean(axis=(2, 3)) * present
        return (3 * x).at[:, 1:].add(x[:, :-1])[..., None] * (np.arange(5) == 0)


def test_shares_add_up_to_the_change_of_the_log_odds():
    network, night, present = network_of(spectral(length=4)), noise(4, 59, 20), np.ones(4, bool)
    night[2] += np.linspace(-2, 2, 20)
    pair = np.stack([night, night * np.float32([1, 1, 0, 1])[:, None, None]])
    apply = jax.jit(lambda x: network.model.apply(network.variables, x, present[None], False))
    p = np.array([jax.nn.softmax(apply(x[None]))[0, 2, 3] for x in pair])
    change = -np.diff(np.log(p / (1 - p)))[0]
    shares = integrated_gradients(network, night, present, 2, 3)
    assert shares.shape == (59, 20) and abs(change) > 0.05
    assert shares.sum() == pytest.approx(change, rel=0.02)


def test_neighbours_weigh_what_the_model_gives_them():
    network, night = Network(Mixer(), {}, Windows(3, target="centre"), 4), noise(6, 8, 1)
    present = np.array([1, 1, 1, 1, 0, 1], bool)
    for epoch, near, expected in [
        (2, [1, 2, 3], [0.25, 0.75, 0]),
        (5, [5], [1]),
        (0, [0, 1], [1, 0]),
    ]:
        epochs, weights = neighbour_weights(network, night, present, epoch, 0)
        assert epochs.tolist() == near
        np.testing.assert_allclose(weights, expected, atol=1e-6)


def test_overlapping_windows_are_averaged():
    network, night = Network(Mixer(), {}, Windows(2, test_stride=1)), noise(6, 8, 1)
    epochs, weights = neighbour_weights(network, night, np.ones(6, bool), 2, 0)
    assert epochs.tolist() == [1, 2, 3]
    np.testing.assert_allclose(weights, [1 / 7, 6 / 7, 0], atol=1e-6)
    shares = integrated_gradients(network, night, np.ones(6, bool), 2, 0)
    np.testing.assert_allclose(shares, 3 / 8 * night[2], rtol=1e-5)
