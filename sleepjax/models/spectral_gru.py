"""Our own small model: a few BiGRUs over features of the log spectrogram.

The input is `[batch, epoch, frame, channel * bin]`. An epoch's frames are averaged, so any number
of them will do. The members of the ensemble share no weights, are each trained as if alone, and
vote with their probabilities.
"""

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jax import Array

from sleepjax.models.contract import EpochwiseModel, sow_members
from sleepjax.models.familiarity import MEMORY, Memory
from sleepjax.models.layers import masked, scaled
from sleepjax.models.limits import require_dropout, require_positive
from sleepjax.models.recurrent import GRU, Bidirectional
from sleepjax.stages import STAGES

# A first guess at what marks N2, for bins at 1 to 32 Hz: spindles against delta, alpha and beta.
_SPINDLE_CONTRAST = np.repeat([-0.2, 0, -0.15, 0, 0.625, 0, -0.1], [3, 3, 4, 1, 4, 4, 13])
_QUIET = 3.0  # Natural-log units below a window's level. Such an epoch would become every floor.


class _Events(nn.Module):
    features: int

    @nn.compact
    def __call__(self, frames: Array) -> Array:
        # Rectifying before the mean keeps brief events, which the mean spectrum would wash out.
        return nn.relu(nn.Dense(self.features, name="frame")(frames)).mean(axis=-2)


class _Encoder(nn.Module):
    features: int

    @nn.compact
    def __call__(self, frames: Array) -> Array:
        events = nn.relu(nn.Dense(self.features, name="frame")(frames))
        x = jnp.concatenate([events.mean(axis=-2), frames.mean(axis=-2)], axis=-1)
        return nn.LayerNorm(name="norm")(nn.gelu(nn.Dense(self.features, name="epoch")(x)))


class _Comparison(nn.Module):
    """Each epoch's spectrum by itself, and against references that are found in its window."""

    features: int

    @nn.compact
    def __call__(self, events: Array, spectra: Array, present: Array) -> Array:
        def attend(scores: Array, values: Array) -> Array:
            weights = nn.softmax(jnp.where(present[..., None], scores, -1e4), axis=1)
            return (weights * values).sum(axis=1, keepdims=True)

        bins, evenly = spectra.shape[-1], jnp.zeros((), spectra.dtype)
        level = spectra.mean(axis=-1, keepdims=True)
        present &= (level > attend(evenly, level) - _QUIET)[..., 0]
        shape = spectra - level
        centred = spectra - attend(evenly, spectra)
        spread = jnp.sqrt(attend(evenly, centred**2).mean(axis=-1, keepdims=True) + 1e-3)
        guess = np.resize(_SPINDLE_CONTRAST, (bins, 1))
        contrast = self.param("contrast", lambda _: jnp.asarray(guess, jnp.float32))
        # Any stage can yield a reference, once what is usual for that stage is taken from it.
        hidden = jnp.concatenate([shape, centred], axis=-1)
        hidden = nn.relu(nn.Dense(self.features // 2, name="look")(hidden))
        usual = nn.Dense(bins, kernel_init=nn.initializers.zeros, name="usual")(hidden)
        scores = nn.Dense(2, use_bias=False, name="choose")(hidden)
        references = [
            attend(centred @ contrast, centred),  # N2, if there is any.
            attend(-2 * centred, centred),  # Each bin's floor.
            *(attend(score, centred - usual) for score in jnp.split(scores, 2, axis=-1)),
        ]
        # Short epochs have rough spectra, whose peaks mean less.
        bends = jnp.abs(jnp.diff(centred[..., 2:16], 2)).sum(axis=-1, keepdims=True)
        window = jnp.concatenate([attend(evenly, bends) / 2 - 2.7, spread], axis=-1)
        views = [events, shape, centred, *(centred - reference for reference in references)]
        x = jnp.concatenate([*views, jnp.broadcast_to(window, (*present.shape, 2))], axis=-1)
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
    """Sequence to sequence, from a spectrogram.

    An `adaptive` model finds its own references in each window. Any other needs a spectrogram
    that is relative to the night's N2.
    """

    width: float = 1.0
    members: int = 5  # The size of the ensemble.
    dropout: float = 0.4
    adaptive: bool = False  # Finds its references in each window.

    def __post_init__(self) -> None:
        require_positive(self, "width", "members")
        require_dropout(self, "dropout")
        super().__post_init__()

    @nn.compact
    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        signal = masked(signal, present)
        encoders = _ensemble(_Events if self.adaptive else _Encoder, self.members, (None,))
        encoder = encoders(self._encoded_size(), name="encoder")
        if not self.adaptive:
            return jnp.concatenate(encoder(signal), axis=-1)
        Memory(name=MEMORY)(signal, present, train)
        spectra = signal.mean(axis=-2)  # No recorder's filter changes how frames differ from it.
        return jnp.concatenate([*encoder(signal - spectra[..., None, :]), spectra], axis=-1)

    @nn.compact
    def classify(self, features: Array, present: Array, train: bool) -> Array:
        features, spectra = jnp.split(features, [self.members * self._encoded_size()], axis=-1)
        features = jnp.stack(jnp.split(features, self.members, axis=-1))
        if self.adaptive:
            comparisons = _ensemble(_Comparison, self.members, (0, None, None))
            features = comparisons(scaled(64, self.width), name="comparison")(
                features, masked(spectra, present), present
            )
        contexts = _ensemble(_Context, self.members, (0, None, None))
        logits = contexts(scaled(48, self.width), self.dropout, name="context")(
            features, present, train
        )
        sow_members(self, logits)
        return nn.logsumexp(nn.log_softmax(logits), axis=0)

    @nn.nowrap
    def _encoded_size(self) -> int:
        return scaled(32 if self.adaptive else 64, self.width)
