"""Our own small model: a few BiGRUs over features of the log spectrogram.

The input is `[batch, epoch, frame, channel * bin]`. An epoch's frames are averaged, so any number
of them will do. The members of the ensemble share no weights, are each trained as if alone, and
vote with their probabilities.
"""

import jax.numpy as jnp
from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel, sow_members
from sleepjax.models.layers import masked, scaled
from sleepjax.models.limits import require_dropout, require_positive
from sleepjax.models.recurrent import GRU, Bidirectional
from sleepjax.stages import STAGES


class _Encoder(nn.Module):
    features: int

    @nn.compact
    def __call__(self, frames: Array) -> Array:
        # Rectifying before the mean keeps brief events, which the mean spectrum would wash out.
        events = nn.relu(nn.Dense(self.features, name="frame")(frames))
        x = jnp.concatenate([events.mean(axis=-2), frames.mean(axis=-2)], axis=-1)
        return nn.LayerNorm(name="norm")(nn.gelu(nn.Dense(self.features, name="epoch")(x)))


class _Context(nn.Module):
    features: int
    dropout: float

    @nn.compact
    def __call__(self, x: Array, present: Array, train: bool) -> Array:
        x = nn.Dropout(self.dropout, name="feature_dropout")(x, not train)
        states = Bidirectional(GRU, self.features, name="gru")(x, present)
        states = nn.Dropout(self.dropout, name="state_dropout")(states, not train)
        return nn.Dense(len(STAGES), name="output")(jnp.concatenate([states, x], axis=-1))


def _ensemble(
    member: type[nn.Module], size: int, in_axes: tuple[int | None, ...]
) -> type[nn.Module]:
    """`size` independent copies of a module, along a new first axis."""
    return nn.vmap(
        member, {"params": 0}, {"params": True, "dropout": True}, in_axes, axis_size=size
    )


class SpectralGru(EpochwiseModel):
    """Sequence to sequence, from a spectrogram relative to the night's own."""

    width: float = 1.0
    members: int = 5
    dropout: float = 0.4

    def __post_init__(self) -> None:
        require_positive(self, "width", "members")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        encoders = _ensemble(_Encoder, self.members, (None,))
        features = encoders(scaled(64, self.width), name="encoder")(masked(signal, present))
        return jnp.concatenate(features, axis=-1)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        contexts = _ensemble(_Context, self.members, (0, None, None))
        features = jnp.stack(jnp.split(features, self.members, axis=-1))
        logits = contexts(scaled(48, self.width), self.dropout, name="context")(
            features, present, train
        )
        sow_members(self, logits)
        return nn.logsumexp(nn.log_softmax(logits), axis=0)
