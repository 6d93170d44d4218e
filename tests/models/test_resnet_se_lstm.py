import numpy as np

from sleepjax.models.layers import SqueezeExcite
from sleepjax.models.resnet_se_lstm import ResnetSeLstm
from tests.models.tools import count, noise, output_shape, random_variables, run, sigmoid, traced


def test_sizes_are_those_of_the_authors_code():
    params, outputs = traced(ResnetSeLstm())
    assert count(params) == 278_973
    shapes = [output_shape(outputs, f"encoder/block{i}")[-2:] for i in (1, 2, 3)]
    assert shapes == [(3000, 32), (750, 64), (188, 128)]
    assert count(traced(ResnetSeLstm(se=False))[0]) == 267_941


def test_squeeze_and_excitation_gates_channels_by_their_means():
    module, x = SqueezeExcite(reduction=4), noise(2, 9, 32)
    variables = random_variables(module, x)
    squeeze, excite = variables["params"]["squeeze"], variables["params"]["excite"]
    hidden = np.maximum(x.mean(1) @ squeeze["kernel"] + squeeze["bias"], 0)
    gate = sigmoid(hidden @ excite["kernel"] + excite["bias"])
    np.testing.assert_allclose(run(module, variables, x)[0], x * gate[:, None], atol=1e-5)
