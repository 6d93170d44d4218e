"""TinySleepNet: DeepSleepNet's fine branch, and one LSTM that reads forwards.

Supratak A, Guo Y (2020). TinySleepNet: an efficient deep learning model for sleep stage scoring
based on raw single-channel EEG. IEEE EMBC 2020: 641-644. doi:10.1109/EMBC44109.2020.9176741
"""

from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.deepsleepnet import Branch
from sleepjax.models.layers import per_epoch, resized, scaled
from sleepjax.models.limits import require_dropout, require_positive
from sleepjax.models.recurrent import LSTM
from sleepjax.stages import STAGES


class TinySleepNet(EpochwiseModel):
    """The convolutions leave `steps` of an epoch: by default, as of 30 s."""

    width: float = 1.0
    steps: int = 16  # What the convolutions leave of an epoch.
    dropout: float = 0.5

    def __post_init__(self) -> None:
        require_positive(self, "width", "steps")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        size = scaled(128, self.width)
        branch = Branch((size, size), (50, 8), 6, (8, 4), self.dropout, name="encoder")
        x = resized(per_epoch(branch, signal, present, train), self.steps)
        return x.reshape(*present.shape, -1)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        drop = nn.Dropout(self.dropout, name="dropout")
        lstm = LSTM(scaled(128, self.width), peepholes=True, name="lstm")
        x = drop(lstm(drop(features, not train), present), not train)
        return nn.Dense(len(STAGES), name="output")(x)
