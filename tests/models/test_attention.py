import jax
import numpy as np

from sleepjax.models.attention import AttentionPool, ChannelAttention, SpatialAttention, maximum
from tests.models.tools import convolve, noise, quick_jit, random_variables, run, sigmoid

X = noise(2, 20, 12)


def test_channel_attention_is_one_mlp_over_the_mean_and_the_maximum():
    module = ChannelAttention(reduction=1)
    variables = random_variables(module, X)
    w0, w1 = (variables["params"][name]["kernel"] for name in ("hidden", "output"))
    assert w0.shape == w1.shape == (12, 12)
    gate = sigmoid(np.maximum(X.mean(1) @ w0, 0) @ w1 + np.maximum(X.max(1) @ w0, 0) @ w1)
    np.testing.assert_allclose(run(module, variables, X)[0], X * gate[:, None], atol=1e-5)


def test_channel_attention_pools_over_present_steps_alone():
    module, x = ChannelAttention(reduction=16), X - 5  # Negative, so that padding zeros would win.
    variables = random_variables(module, x)
    assert variables["params"]["hidden"]["kernel"].shape == (12, 8)
    present = np.arange(20) < np.array([[13], [0]])
    output, _ = run(module, variables, x * present[..., None], present)
    np.testing.assert_allclose(output[:1, :13], run(module, variables, x[:1, :13])[0], atol=1e-5)
    assert not output[1].any()


def test_spatial_attention_convolves_the_mean_and_the_maximum():
    variables = random_variables(SpatialAttention(), X)
    kernel = variables["params"]["conv"]["kernel"]
    assert kernel.shape == (7, 2, 1)
    gate = sigmoid(convolve(np.stack([X.mean(-1), X.max(-1)], -1), kernel))
    np.testing.assert_allclose(run(SpatialAttention(), variables, X)[0], X * gate, atol=1e-5)


def test_attention_pooling_is_a_softmax_weighted_sum():
    variables = random_variables(AttentionPool(), X)
    scores = np.exp(X @ variables["params"]["score"]["kernel"])
    expected = (scores * X).sum(1) / scores.sum(1)
    np.testing.assert_allclose(run(AttentionPool(), variables, X)[0], expected, atol=1e-5)


def test_the_gradient_of_a_maximum_goes_to_one_value():
    gradient = quick_jit(jax.grad(lambda x: maximum(x, 0)))(np.float32([1, 3, 3, 2]))
    assert gradient.tolist() == [0, 1, 0, 0]
