import jax
import numpy as np
import pytest
from flax import linen as nn

from sleepjax.config.fields import Windows
from sleepjax.models import build_model
from sleepjax.scoring.inference import night_probabilities
from sleepjax.training.step import init_variables
from tests.models.cases import TINY


@pytest.mark.parametrize(
    ("variant", "spec"),
    [
        ("se_resnet_bilstm", Windows(length=5, target="centre")),
        ("resnet_se_lstm", Windows(length=5, test_stride=2)),
        ("mse_unet_cbam-plain", Windows(length=5)),
    ],
)
def test_a_night_equals_scoring_window_by_window(variant, spec):
    model = build_model(TINY[variant])
    variables = init_variables(model, (5, 100, 1), 0)
    alone = jax.jit(lambda x, present: jax.nn.softmax(model.apply(variables, x, present, False)))
    for epochs in (3, 14):
        signal = np.random.default_rng(0).normal(size=(epochs, 100, 1)).astype(np.float32)
        present = np.arange(epochs) != 1
        padded, mask = np.pad(signal, [(5, 5), (0, 0), (0, 0)]), np.pad(present, 5)
        last, votes = max(epochs - 5, 0), [[] for _ in range(epochs + 5)]
        centre = spec.target == "centre"
        for start in (
            range(-2, epochs - 2) if centre else {*range(0, last, spec.test_stride or 5), last}
        ):
            window = slice(start + 5, start + 10)
            result = alone(padded[None, window], mask[None, window])[0]
            for position in [2] if centre else range(5):
                votes[start + position].append(result[position])
        expected = np.array([np.mean(each, axis=0) for each in votes[:epochs]])
        expected[1] = np.nan
        actual = night_probabilities(model, variables, signal, present, spec)
        np.testing.assert_allclose(actual, expected, atol=1e-5)


def test_scoring_asks_for_true_float32_which_is_not_a_gpus_default():
    class Probe(nn.Module):
        def __call__(self, signal, present, train):
            assert "HIGHEST" in str(jax.make_jaxpr(lambda x: x @ x)(np.eye(2)))
            return signal[..., 0]

    signal, present = np.zeros((3, 5, 1), np.float32), np.ones(3, bool)
    assert night_probabilities(Probe(), {}, signal, present, Windows(length=1)).shape == (3, 5)
