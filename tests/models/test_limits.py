import pytest

from sleepjax.errors import InputError
from sleepjax.models import build_model


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("se_resnet_bilstm", "width", 0.0),
        ("se_resnet_bilstm", "depth", 50),
        ("se_resnet_bilstm", "stacks", 0),
        ("se_resnet_bilstm", "dropout", 1.0),
        ("maresnet_bigru", "kernels", ()),
        ("maresnet_bigru", "kernels", (3, 0)),
        ("maresnet_bigru", "context", "lstm"),
        ("maresnet_bigru", "gru_features", 0),
        ("mse_unet_cbam", "features", (16, 32)),
        ("mse_unet_cbam", "mse_features", (1, 1, 1, 1, 0)),
        ("mse_unet_cbam", "kernel", 0),
        ("cnn_lstm", "steps", 24),
        ("cnn_lstm", "frame", 0),
        ("cnn_lstm", "dense_dropout", 1.5),
    ],
)
def test_a_bad_field_is_named_and_quoted(name, field, value):
    with pytest.raises(InputError) as error:
        build_model({"name": name, field: value})
    assert f"model.{field}" in str(error.value)
    assert repr(value) in str(error.value)
