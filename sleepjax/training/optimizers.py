"""Optax optimizers and schedules. Time is counted in passes, so folds share one compilation."""

from typing import Any

import jax
import optax

from sleepjax.config.fields import TrainSpec


def make_optimizer(spec: TrainSpec) -> optax.GradientTransformation:
    """The direction of an update. The step multiplies it by the learning rate."""

    def kernels(params: Any) -> Any:
        return jax.tree.map_with_path(lambda path, _: path[-1].key not in ("bias", "scale"), params)

    adam = spec.optimizer == "adam"
    return optax.named_chain(
        ("clip", optax.clip_by_global_norm(spec.clip_norm) if spec.clip_norm else optax.identity()),
        ("moments", optax.scale_by_adam(b1=spec.momentum) if adam else optax.trace(spec.momentum)),
        ("decay", optax.add_decayed_weights(spec.weight_decay, kernels)),
    )


def make_schedule(spec: TrainSpec) -> optax.Schedule:
    """The learning rate as a function of the passes done, a fraction."""
    rate = spec.learning_rate
    if spec.schedule == "step":
        return optax.exponential_decay(rate, spec.decay_passes, spec.decay_factor, staircase=True)
    if spec.schedule == "cosine":
        warmup: Any = spec.warmup_share * spec.passes
        return optax.warmup_cosine_decay_schedule(rate / 100, rate, warmup, spec.passes)
    return optax.constant_schedule(rate)


def make_plateau(spec: TrainSpec) -> optax.GradientTransformationExtraArgs:
    """Fed each validation loss, its state's `scale` falls when the loss stops improving."""
    factor = spec.decay_factor or 0.1
    patience = -(-spec.decay_passes // spec.validate_every)
    return optax.contrib.reduce_on_plateau(factor=factor, patience=patience)
