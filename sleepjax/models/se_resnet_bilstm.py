"""SE-ResNet with stacked BiLSTMs (Sharma, Maiti et al. 2023).

A one-dimensional SE-ResNet turns each epoch into 512 features, and BiLSTMs read a window of them.
The paper predicts the window's centre alone; here that is `sequence.target="centre"`.

Sharma SK, Maiti S, Mythirayee S, Srijithesh PR, Bapi RS (2023). Transparency in sleep staging: deep
learning method for EEG sleep stage classification with model interpretability. arXiv:2309.07156
"""

from typing import Literal

from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.layers import (
    BatchNorm,
    Conv,
    SqueezeExcite,
    max_pool,
    per_epoch,
    scaled,
)
from sleepjax.models.limits import require_dropout, require_positive
from sleepjax.models.recurrent import LSTM, Bidirectional
from sleepjax.stages import STAGES

_BLOCKS_PER_STAGE = {18: (2, 2, 2, 2), 34: (3, 4, 6, 3)}


class _Block(nn.Module):
    features: int
    stride: int
    se: bool
    dropout: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        shortcut = x
        if self.stride > 1:
            shortcut = Conv(self.features, 1, self.stride, use_bias=False, name="shortcut")(x)
            shortcut = BatchNorm(name="shortcut_norm")(shortcut, present, train)
        x = Conv(self.features, 7, self.stride, use_bias=False, name="conv1")(x)
        x = nn.relu(BatchNorm(name="norm1")(x, present, train))
        x = nn.Dropout(self.dropout, name="dropout")(x, not train)
        x = Conv(self.features, 7, use_bias=False, name="conv2")(x)
        x = BatchNorm(name="norm2")(x, present, train)
        if self.se:
            x = SqueezeExcite(reduction=16, use_bias=False, name="se")(x)
        return nn.relu(x + shortcut)


class _Encoder(nn.Module):
    width: float
    depth: int
    se: bool
    dropout: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        x = Conv(scaled(64, self.width), 15, stride=2, use_bias=False, name="stem")(x)
        x = max_pool(nn.relu(BatchNorm(name="stem_norm")(x, present, train)), 3, stride=2)
        for stage, blocks in enumerate(_BLOCKS_PER_STAGE[self.depth], start=1):
            features = scaled(32 * 2**stage, self.width)
            for block in range(1, blocks + 1):
                stride = 2 if stage > 1 and block == 1 else 1
                name = f"stage{stage}_block{block}"
                x = _Block(features, stride, self.se, self.dropout, name=name)(x, present, train)
        return x


class SeResnetBilstm(EpochwiseModel):
    """`depth` picks the ResNet, and `stacks` counts the BiLSTMs."""

    width: float = 1.0
    depth: Literal[18, 34] = 18
    se: bool = True
    dropout: float = 0.2
    stacks: int = 3  # BiLSTMs, one on another.
    lstm_features: int = 128  # In each direction, before `width`.
    dense_features: int = 128

    def __post_init__(self) -> None:
        require_positive(self, "width", "stacks", "lstm_features", "dense_features")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        encoder = _Encoder(self.width, self.depth, self.se, self.dropout, name="encoder")
        return per_epoch(encoder, signal, present, train).mean(axis=-2)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        x, size = features, scaled(self.lstm_features, self.width)
        for i in range(1, self.stacks + 1):
            x = Bidirectional(LSTM, size, name=f"bilstm{i}")(x, present)
        x = nn.relu(nn.Dense(scaled(self.dense_features, self.width), name="dense")(x))
        return nn.Dense(len(STAGES), name="output")(x)
