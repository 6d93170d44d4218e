import pytest

from sleepjax.models.se_resnet_bilstm import SeResnetBilstm
from tests.models.tools import count, output_shape, traced


@pytest.mark.parametrize(("depth", "stacks", "size"), [(18, 3, 8_813_888), (34, 5, 16_747_584)])
def test_the_encoder_is_that_of_the_authors_code(depth, stacks, size):
    params, outputs = traced(SeResnetBilstm(depth=depth, stacks=stacks))
    assert count(params["encoder"]) == size
    assert output_shape(outputs, "encoder") == (1, 94, 512)
    assert sum(name.startswith("bilstm") for name in params) == stacks
    assert output_shape(outputs, f"bilstm{stacks}") == (1, 1, 256)
