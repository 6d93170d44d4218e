import numpy as np
import pytest

from sleepjax.config.loading import load_config, load_sweeps
from sleepjax.models import build_model
from sleepjax.models.maresnet_bigru import MaresnetBigru
from tests.models.tools import count, noise, output_shape, random_variables, run, traced


def test_three_branches_give_512_features_each():
    params, outputs = traced(MaresnetBigru())
    assert params["encoder"]["stem"]["kernel"].shape == (7, 1, 64)
    for branch, size in enumerate((3, 5, 7), start=1):
        for i, features in enumerate((64, 128, 256, 512), start=1):
            block = params["encoder"][f"branch{branch}_block{i}"]
            assert block["conv2"]["kernel"].shape == (size, features, features)
            assert block["channel_attention"]["hidden"]["kernel"].shape == (features, features)
    assert output_shape(outputs, "encoder") == (1, 94, 3 * 512)
    assert count(params) == 11_799_277


def test_a_block_adds_its_input_to_what_attention_leaves_and_applies_selu():
    model = MaresnetBigru(width=1 / 16, kernels=(3,), context="none")
    inputs = noise(1, 1, 64, 1), np.ones((1, 1), bool), False
    _, layers = run(model, random_variables(model, *inputs), *inputs)
    block = "encoder/branch1_block2"
    gate = layers[f"{block}/spatial_attention"] / layers[f"{block}/channel_attention"]
    np.testing.assert_allclose(gate, np.broadcast_to(gate[..., :1], gate.shape), rtol=1e-4)
    x = layers[f"{block}/spatial_attention"] + layers[f"{block}/shortcut_norm"]
    selu = 1.0507010 * np.where(x > 0, x, 1.6732632 * np.expm1(x))
    np.testing.assert_allclose(layers[block], selu, atol=1e-5)


@pytest.mark.parametrize(
    ("label", "branches", "parts"),
    [
        ("resnet", 1, {"shortcut"}),
        ("maresnet", 3, {"shortcut", "channel_attention", "spatial_attention"}),
        ("resnet-bigru", 1, {"shortcut", "bigru"}),
        ("cnn-gru", 1, {"gru"}),
        ("cnn-bigru", 1, {"bigru"}),
    ],
)
def test_baselines_have_their_parts_and_no_others(label, branches, parts):
    overrides = load_sweeps("maresnet_bigru")["baselines"].variants[label]
    params, _ = traced(build_model(load_config("maresnet_bigru", overrides).model))
    optional = {"shortcut", "channel_attention", "spatial_attention", "gru", "bigru"}
    assert {*params, *params["encoder"]["branch1_block2"]} & optional == parts
    assert sum(name.endswith("block4") for name in params["encoder"]) == branches
