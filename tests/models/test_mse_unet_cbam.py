import numpy as np
import pytest

from sleepjax.models import build_model
from sleepjax.models.mse_unet_cbam import MseUnetCbam, _upsample
from tests.models.cases import TINY
from tests.models.tools import (
    convolve,
    count,
    noise,
    output_shape,
    quick_jit,
    random_variables,
    run,
    sigmoid,
    traced,
)


@pytest.fixture(scope="module")
def unet():
    """The parameters, the logits and the layers' outputs for three epochs of 70 samples."""
    model = build_model(TINY["mse_unet_cbam"])
    inputs = noise(1, 3, 70, 1), np.ones((1, 3), bool), False
    variables = random_variables(model, *inputs)
    return variables["params"], *run(model, variables, *inputs)


def test_levels_pool_by_10_8_6_and_4_and_come_back_to_every_sample():
    params, outputs = traced(MseUnetCbam(), epochs=20)

    def shapes(part, levels):
        return [output_shape(outputs, f"encoder/{part}{i + 1}")[1:] for i in range(levels)]

    down = [(60_000, 16), (6000, 32), (750, 64), (125, 128), (32, 256)]
    assert shapes("down", 5) == down
    assert shapes("mse", 5) == [(60_000, 32), (6000, 24), (750, 16), (125, 8), (32, 5)]
    assert shapes("up", 4) == down[:4]
    assert output_shape(outputs, "encoder") == (20, 3000, 16)
    assert count(params) == 1_487_653


def test_mse_joins_dilations_1_to_4_and_narrows_them_to_a_quarter(unet):
    params, _, layers = unet
    mse, x = params["encoder"]["mse1"], layers["encoder/down1"]
    scales = [
        convolve(x, mse[f"dilated{rate}"]["kernel"], rate) + mse[f"dilated{rate}"]["bias"]
        for rate in (1, 2, 3, 4)
    ]
    assert mse["bottleneck"]["kernel"].shape == (32, 8)
    expected = np.maximum(np.concatenate(scales, -1), 0) @ mse["bottleneck"]["kernel"]
    np.testing.assert_allclose(layers["encoder/mse1/bottleneck"], expected, atol=1e-5)


def test_spatial_attention_reads_the_sum_of_channel_attention_and_its_input(unet):
    params, _, layers = unet
    x = layers["encoder/up1"] + layers["encoder/cbam/channel"]
    kernel = params["encoder"]["cbam"]["spatial"]["conv"]["kernel"]
    expected = x * sigmoid(convolve(np.stack([x.mean(-1), x.max(-1)], -1), kernel))
    np.testing.assert_allclose(layers["encoder/cbam"], expected, atol=1e-5)


def test_the_segment_classifier_convolves_the_means_of_epochs(unet):
    params, logits, layers = unet
    x = np.tanh(layers["encoder/cbam"] @ params["segment"]["kernel"] + params["segment"]["bias"])
    means = x.reshape(1, 3, 70, -1).mean(2)
    expected = convolve(means, params["output"]["kernel"]) + params["output"]["bias"]
    np.testing.assert_allclose(logits, expected, atol=1e-5)


@pytest.mark.parametrize("factor", [3, 10])
def test_upsampling_is_linear_between_the_centres_of_cells(factor):
    x, length = noise(1, 6, 1), 6 * factor - 2
    fine = quick_jit(_upsample, static_argnums=2)(x, np.ones((1, length), bool), factor)
    times = (np.arange(length) + 0.5) / factor - 0.5
    expected = np.interp(times, np.arange(-1, 7), np.pad(x.ravel(), 1))
    np.testing.assert_allclose(np.ravel(fine), expected, atol=1e-6)


def test_the_papers_reduction_of_16_can_be_had():
    params, _ = traced(build_model({"name": "mse_unet_cbam", "cbam_features": 1}), samples=100)
    assert params["encoder"]["cbam"]["channel"]["hidden"]["kernel"].shape == (16, 1)
