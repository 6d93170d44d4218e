"""The baselines' optimizers and schedule. Their configs name them as a user's would."""

import fnmatch
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax


def _matching(pattern: str) -> Callable[[Any], Any]:
    """A mask of the parameters whose path, as in `encoder/conv1/kernel`, fits `pattern`."""

    def fits(path: Any, _: Any) -> bool:
        return fnmatch.fnmatchcase("/".join(part.key for part in path), pattern)

    return lambda params: jax.tree.map_with_path(fits, params)


def _penalty(pattern: str) -> optax.GradientTransformation:
    """Adds the gradient of 1e-3 · ½‖w‖²."""
    return optax.add_decayed_weights(1e-3, _matching(pattern))


def deepsleepnet_adam(rate: optax.Schedule, total_steps: Any) -> optax.GradientTransformation:
    """After a third of the run, the encoder learns at a hundredth of the other layers' rate."""
    slower = optax.scale_by_schedule(lambda step: jnp.where(step < total_steps / 3, 1.0, 0.01))
    return optax.chain(
        _penalty("encoder_fine/conv1/kernel"),
        optax.adam(rate),
        optax.masked(slower, _matching("encoder*")),
    )


def tinysleepnet_adam(rate: optax.Schedule) -> optax.GradientTransformation:
    """With a penalty on the convolutions."""
    return optax.chain(_penalty("encoder/conv?/kernel"), optax.adam(rate))


def attnsleep_amsgrad(rate: optax.Schedule) -> optax.GradientTransformation:
    """With a penalty on every parameter."""
    return optax.chain(_penalty("*"), optax.amsgrad(rate))


def attnsleep_schedule(step: Any, total_steps: Any, learning_rate: float) -> Any:
    """The rate falls tenfold after a tenth of the run."""
    return learning_rate * jnp.where(step < total_steps / 10, 1.0, 0.1)
