import pytest

from sleepjax.models import build_model
from tests.models.tools import count, output_shape, traced

# Summed from the authors' code. AttnSleep's also holds 12,980 weights that reach no output.
PARAMETERS = {
    "deepsleepnet": 22_645_637,
    "tinysleepnet": 1_516_293,
    "attnsleep": 522_805 - 12_660 - 320,
    "u_time": 1_187_539,
}
MAPS = {
    "deepsleepnet": {"encoder_fine": (16, 128), "encoder_coarse": (8, 128)},
    "tinysleepnet": {"encoder": (16, 128)},
    "attnsleep": {"encoder_fine": (64, 128), "encoder_coarse": (16, 128), "attention2": (30, 80)},
    "u_time": {"encoder/down4": (7, 128), "encoder": (3000, 16)},
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_sizes_are_the_authors(name):
    params, outputs = traced(build_model({"name": name}))
    assert count(params) == PARAMETERS[name]
    assert {path: output_shape(outputs, path)[1:] for path in MAPS[name]} == MAPS[name]
