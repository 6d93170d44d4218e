"""DeepSleepNet.

Two convolutional branches, one with short filters and one with long, describe each epoch. Two
stacks of LSTMs read the epochs in either direction, and a shortcut passes them by.

Supratak A, Dong H, Wu C, Guo Y (2017). DeepSleepNet: a model for automatic sleep stage scoring
based on raw single-channel EEG. IEEE TNSRE 25(11): 1998-2008. doi:10.1109/TNSRE.2017.2721116
"""

import jax.numpy as jnp
from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel
from sleepjax.models.layers import BatchNorm, Conv, max_pool, per_epoch, resized, scaled
from sleepjax.models.limits import require_dropout, require_positive
from sleepjax.models.recurrent import LSTM
from sleepjax.stages import STAGES


class Branch(nn.Module):
    """Four convolutions, with a pool after the first and the last. Sizes are pairs for those."""

    features: tuple[int, int]
    sizes: tuple[int, int]
    stride: int
    pools: tuple[int, int]
    dropout: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        x = Conv(self.features[0], self.sizes[0], self.stride, use_bias=False, name="conv1")(x)
        x = max_pool(nn.relu(BatchNorm(name="norm1")(x, present, train)), self.pools[0])
        x = nn.Dropout(self.dropout, name="dropout")(x, not train)
        for i in (2, 3, 4):
            x = Conv(self.features[1], self.sizes[1], use_bias=False, name=f"conv{i}")(x)
            x = nn.relu(BatchNorm(name=f"norm{i}")(x, present, train))
        return max_pool(x, self.pools[1])


class DeepSleepNet(EpochwiseModel):
    """The branches leave `fine_steps` and `coarse_steps` of an epoch: by default, as of 30 s."""

    width: float = 1.0
    fine_steps: int = 16  # What the short filters leave of an epoch.
    coarse_steps: int = 8  # What the long ones leave.
    dropout: float = 0.5

    def __post_init__(self) -> None:
        require_positive(self, "width", "fine_steps", "coarse_steps")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        features = scaled(64, self.width), scaled(128, self.width)
        coarse = Branch(features, (400, 6), 50, (4, 2), self.dropout, name="encoder_coarse")
        fine = Branch(features, (50, 8), 6, (8, 4), self.dropout, name="encoder_fine")
        maps = [
            resized(per_epoch(branch, signal, present, train), steps)
            for branch, steps in ((coarse, self.coarse_steps), (fine, self.fine_steps))
        ]
        return jnp.concatenate(maps, axis=-2).reshape(*present.shape, -1)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        size, drop = scaled(512, self.width), nn.Dropout(self.dropout, name="dropout")
        features, directions = drop(features, not train), []
        for name in ("forward", "backward"):
            x = features
            for i in (1, 2):
                lstm = LSTM(size, reverse=name == "backward", peepholes=True, name=f"{name}{i}")
                x = drop(lstm(x, present), not train)
            directions.append(x)
        x = nn.Dense(2 * size, use_bias=False, name="shortcut")(features)
        x = nn.relu(BatchNorm(name="shortcut_norm")(x, present, train))
        x = drop(x + jnp.concatenate(directions, axis=-1), not train)
        return nn.Dense(len(STAGES), name="output")(x)
