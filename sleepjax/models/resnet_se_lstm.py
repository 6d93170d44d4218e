"""1D-ResNet-SE-LSTM (Li and Gao 2023).

Three residual blocks with squeeze-and-excitation turn each epoch into 128 features, and an LSTM
reads them in order.

Li W, Gao J (2023). Automatic sleep staging by a hybrid model based on deep 1D-ResNet-SE and LSTM
with single-channel raw EEG signals. PeerJ Computer Science. doi:10.7717/peerj-cs.1561
"""

from typing import Literal

from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.layers import (
    BatchNorm,
    Conv,
    SqueezeExcite,
    conv_norm,
    max_pool,
    per_epoch,
    scaled,
)
from sleepjax.models.limits import require_dropout, require_positive
from sleepjax.models.recurrent import LSTM
from sleepjax.stages import STAGES


class _Block(nn.Module):
    features: int
    size: int
    se: bool

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        def layer(x: Array, size: int, conv: str, norm: str) -> Array:
            pair = Conv(self.features, size, name=conv), BatchNorm(name=norm)
            return conv_norm(*pair, x, present, train)

        shortcut = layer(x, 1, "shortcut", "shortcut_norm")
        x = nn.relu(layer(x, self.size, "conv1", "norm1"))
        x = layer(x, self.size, "conv2", "norm2")
        if self.se:
            x = SqueezeExcite(reduction=4, name="se")(x)
        return nn.relu(x + shortcut)


class _Encoder(nn.Module):
    width: float
    se: bool

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        for i, (features, size) in enumerate([(32, 3), (64, 5), (128, 7)], start=1):
            x = _Block(scaled(features, self.width), size, self.se, name=f"block{i}")(
                x if i == 1 else max_pool(x, 4), present, train
            )
        return x.mean(axis=1)


class ResnetSeLstm(EpochwiseModel):
    """Sequence to sequence, from the raw signal in µV."""

    width: float = 1.0
    se: bool = True
    dropout: float = 0.5
    lstm_activation: Literal["relu", "tanh"] = "relu"

    def __post_init__(self) -> None:
        require_positive(self, "width")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        return per_epoch(_Encoder(self.width, self.se, name="encoder"), signal, present, train)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        activation = {"relu": nn.relu, "tanh": nn.tanh}[self.lstm_activation]
        x = nn.Dropout(self.dropout, name="feature_dropout")(features, not train)
        x = LSTM(scaled(64, self.width), activation=activation, name="lstm")(x, present)
        x = nn.Dropout(self.dropout, name="state_dropout")(x, not train)
        return nn.Dense(len(STAGES), name="output")(x)
