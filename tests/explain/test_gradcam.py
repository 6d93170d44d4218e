from dataclasses import replace

import numpy as np
import pytest
from flax import linen as nn

from sleepjax.config.fields import Windows
from sleepjax.errors import InputError
from sleepjax.explain.gradcam import grad_cam
from sleepjax.explain.layers import find_layer, list_layers
from sleepjax.models import MODELS, build_model
from sleepjax.models.layers import Conv
from sleepjax.scoring.network import Network, network_of
from tests.explain.examples import untrained
from tests.models.cases import LAST_MAP, TINY
from tests.models.tools import convolve, noise, random_variables


class Toy(nn.Module):
    """logits[e] = dense(mean of tanh(A[e]) + half that of A[e - 1]), for a convolution `A`."""

    joined: bool = False  # Whether the convolution runs through the whole window.

    @nn.compact
    def __call__(self, signal, present, train):
        rows = signal.reshape(1 if self.joined else signal.shape[1], -1, 1)
        maps = Conv(4, 3, use_bias=False, name="encoder")(rows).reshape(*signal.shape[:3], 4)
        x = nn.tanh(maps).mean(axis=2)
        return nn.Dense(5, name="output")(x.at[:, 1:].add(x[:, :-1] / 2))


def toy(sequence, joined=False):
    model, shape = Toy(joined), (1, sequence.length, 40, 1)
    variables = random_variables(model, np.zeros(shape, np.float32), None, False)
    return Network(model, variables, sequence, samples=40), find_layer(model, shape)


def by_hand(network, maps, stage):
    """Equations 7 and 8 before the ReLU, with the derivative worked out on paper."""
    slopes = network.variables["params"]["output"]["kernel"][:, stage] / np.cosh(maps) ** 2
    return maps @ (slopes / len(maps)).mean(axis=0)


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize(
    "sequence", [Windows(3), Windows(3, target="centre"), Windows(3, test_stride=1)], ids=str
)
def test_heat_equals_the_equations(sequence, joined):
    (network, layer), night = toy(sequence, joined), noise(7, 40, 1)
    kernel, present = network.variables["params"]["encoder"]["kernel"], np.ones(7, bool)
    for epoch, stage in (0, 1), (4, 3), (6, 2):
        starts = {
            Windows(3): {0: [0], 4: [3, 4], 6: [4]},
            Windows(3, target="centre"): {0: [-1], 4: [3], 6: [5]},
            Windows(3, test_stride=1): {0: [0], 4: [2, 3, 4], 6: [4]},
        }[sequence][epoch]
        heats = []
        for start in starts:
            window = np.pad(night, ((1, 1), (0, 0), (0, 0)))[start + 1 :][:3]
            maps = convolve(window.reshape(1 if joined else 3, -1, 1), kernel).reshape(3, 40, 4)
            heats.append(by_hand(network, maps[epoch - start], stage))
        expected = np.maximum(np.mean(heats, axis=0), 0)
        assert 0 < np.count_nonzero(expected) < 40
        heat = grad_cam(network, layer, night, present, epoch, stage)
        np.testing.assert_allclose(heat, expected, rtol=1e-4, atol=1e-7)


def test_a_long_epoch_is_explained_slice_by_slice():
    (network, layer), night, present = toy(Windows(3)), noise(3, 90, 1), np.ones(3, bool)
    parts = [grad_cam(network, layer, night[:, i : i + 40], present, 1, 2) for i in (0, 40)]
    np.testing.assert_array_equal(grad_cam(network, layer, night, present, 1, 2), np.hstack(parts))


def test_every_architecture_is_covered():
    assert set(LAST_MAP) == set(MODELS)


@pytest.mark.parametrize("variant", [v for v in TINY if LAST_MAP.get(TINY[v]["name"])])
def test_every_convolutional_model_gives_heat(variant):
    network = network_of(untrained(variant, (500, 2), 5, length=2))
    layers = list_layers(network.model, (1, 2, 500, 2))
    assert layers[-1].name == LAST_MAP[TINY[variant]["name"]]
    for layer in layers:
        _, steps, centres = layer.steps_of(1, 500)
        assert len(steps) and abs(centres.mean() - 250) <= max(layer.stride, 20), layer
    night, present = noise(2, 500, 2), np.ones(2, bool)
    heats = np.stack([grad_cam(network, layers[-1], night, present, 1, s) for s in range(5)])
    assert heats.shape == (5, 500) and heats.min() >= 0 and np.ptp(heats, axis=1).any()


@pytest.mark.parametrize(
    ("fields", "name", "first", "stride"),
    [
        # Steps of 10 samples: conv 5 drops two at each end, and a pool joins three.
        ({"name": "cnn_lstm"}, "encoder/conv1", 25, 10),
        ({"name": "cnn_lstm"}, "encoder/conv2", 95, 30),
        ({"name": "cnn_lstm"}, "encoder", 125, 90),
        ({"name": "cnn_lstm", "steps": 400}, "encoder/conv1", 18.75, 7.5),
        ({"name": "cnn_lstm", "network": "cnn2d", "width": 0.1}, "encoder/conv3", 8, 16),
        (TINY["resnet_se_lstm"], "encoder/block3", 8, 16),
        (TINY["maresnet_bigru"], "encoder/branch2_block2", 4, 8),
        (TINY["mse_unet_cbam"], "encoder/down5", 960, 1920),
        (TINY["mse_unet_cbam"], "encoder/up3", 40, 80),
    ],
)
def test_steps_lie_at_the_centres_of_what_they_read(fields, name, first, stride):
    layer = find_layer(build_model(fields), (1, 10, 3000, 1), name)
    np.testing.assert_allclose(layer.steps_of(0, 3000)[2][:2], [first, first + stride])


def test_a_map_of_the_whole_window_is_cropped_to_the_epoch():
    layer = find_layer(build_model(TINY["mse_unet_cbam"]), (1, 10, 3000, 1), "encoder/down5")
    row, steps, centres = layer.steps_of(9, 3000)
    assert (row, steps.tolist(), centres.tolist()) == (0, [14, 15], [840, 2760])


def test_an_absent_neighbour_does_not_change_the_heat():
    network = replace(
        network_of(untrained("mse_unet_cbam-plain", (500, 2), 5)), sequence=Windows(2)
    )
    layer, night = find_layer(network.model, (1, 2, 500, 2)), noise(2, 500, 2)

    def heats(scale, present):
        signal = night * np.float32([scale, 1])[:, None, None]
        return [grad_cam(network, layer, signal, np.array(present), 1, s) for s in range(5)]

    np.testing.assert_array_equal(heats(1, [False, True]), heats(9, [False, True]))
    assert not np.allclose(heats(1, [True, True]), heats(9, [True, True]), atol=0)


def test_wrong_layers_are_refused():
    with pytest.raises(InputError, match="layer 'block3'. Did you mean 'encoder/block3'"):
        find_layer(build_model(TINY["resnet_se_lstm"]), (1, 10, 3000, 1), "block3")
    with pytest.raises(InputError, match="has none. Leave out the layer 'encoder'"):
        find_layer(build_model(TINY["spectral_gru"]), (1, 2, 59, 20), "encoder")
