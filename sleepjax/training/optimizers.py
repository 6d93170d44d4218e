"""Optax optimizers and schedules."""

import functools
import inspect
import re
from typing import Any

import jax
import optax
from flax import struct

from sleepjax.config.fields import TrainSpec
from sleepjax.config.parts import is_own, resolve
from sleepjax.errors import InputError, warn

_OURS = ("adam", "sgd")


@struct.dataclass
class Clock:
    """Where a step lies in its run. Folds differ in this, so it is an argument of the step."""

    passes_done: Any = 0.0
    steps_per_pass: Any = 1
    total_steps: Any = 1


def _declared(part: Any, **offered: Any) -> dict[str, Any]:
    """Those of the `offered` arguments that a user's part names, after its first."""
    names = list(inspect.signature(part).parameters)[1:]
    return {name: value for name, value in offered.items() if name in names}


def make_optimizer(
    spec: TrainSpec, rate: optax.Schedule, total_steps: Any = 1, step: Any = 0
) -> optax.GradientTransformationExtraArgs:
    """`train.optimizer` with the learning rate `rate`, after `train.clip_norm`."""
    clip = optax.clip_by_global_norm(spec.clip_norm) if spec.clip_norm else optax.identity()
    if spec.optimizer in _OURS:  # With decoupled decay, which Optax's own two lack.
        adam = spec.optimizer == "adam"
        return optax.named_chain(
            ("clip", clip),
            ("moments", optax.scale_by_adam(spec.momentum) if adam else optax.trace(spec.momentum)),
            ("decay", optax.add_decayed_weights(spec.weight_decay, _kernels)),
            ("rate", optax.scale_by_learning_rate(rate)),
        )
    made = make = resolve(spec.optimizer, "train.optimizer", _by_name())
    if not is_own(spec.optimizer):
        first, *_ = inspect.signature(make).parameters.values()
        takes_schedule = re.search("Callable|Schedule", str(first.annotation))
        try:
            made = make(rate if takes_schedule else rate(step), **_options(spec))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"train.optimizer {spec.optimizer!r} cannot be made from a schedule alone: {error} "
                "Make it in a function of your own, and give that as module:name."
            ) from error
    elif callable(make):
        made = make(rate, **_declared(make, total_steps=total_steps))
    if not isinstance(made, optax.GradientTransformation):
        raise InputError(
            f"train.optimizer {spec.optimizer!r} gives a {type(made).__name__}. It must take a "
            "learning rate and return an optax.GradientTransformation."
        )
    return optax.named_chain(("clip", clip), ("own", made))


def takes_rate(spec: TrainSpec) -> bool:
    """False for a ready-made optimizer, which has a rate of its own."""
    return not is_own(spec.optimizer) or callable(resolve(spec.optimizer, "train.optimizer"))


def warn_of_unused_fields(spec: TrainSpec) -> None:
    """Says which fields the chosen parts do not read."""
    unused = {"label_smoothing": "loss"} if spec.loss != "cross_entropy" else {}
    own = is_own(spec.schedule) and resolve(spec.schedule, "train.schedule")
    if own and not _declared(own, learning_rate=spec.learning_rate):
        unused["learning_rate"] = "schedule"
    if spec.optimizer not in _OURS:
        read = " ".join(_options(spec)).replace("b1", "momentum")
        unused |= {name: "optimizer" for name in ("weight_decay", "momentum") if name not in read}
        if not takes_rate(spec):
            unused |= {"learning_rate": "optimizer", "schedule": "optimizer"}
    for name, part in unused.items():
        if getattr(spec, name) != getattr(TrainSpec, name):
            warn(f"train.{name} has no effect with train.{part} {getattr(spec, part)!r}.")


@functools.cache
def _by_name() -> dict[str, Any]:
    return {
        name: make
        for name, make in (vars(optax.contrib) | vars(optax)).items()
        if inspect.isfunction(make) and not name.startswith(("_", "scale_by"))
        if next(iter(inspect.signature(make).parameters), "").endswith("learning_rate")
    }


def _options(spec: TrainSpec) -> dict[str, Any]:
    """The fields that an Optax optimizer has arguments for. Its momentum stays unless set."""
    if is_own(spec.optimizer):
        return {}
    options: dict[str, Any] = {"mask": _kernels, "weight_decay_mask": _kernels, "key": 0}
    options |= dict.fromkeys(("weight_decay", "weight_decay_rate"), spec.weight_decay)
    if spec.momentum != TrainSpec.momentum:
        options |= dict.fromkeys(("b1", "momentum"), spec.momentum)
    make = resolve(spec.optimizer, "train.optimizer", _by_name())
    return {k: v for k, v in options.items() if k in inspect.signature(make).parameters}


def _kernels(params: Any) -> Any:
    def decays(path: Any, _: Any) -> bool:
        return getattr(path[-1], "key", "") not in ("bias", "scale")

    return jax.tree.map_with_path(decays, params)


def learning_rate(spec: TrainSpec, clock: Clock, step: Any = 0, scale: Any = 1.0) -> optax.Schedule:
    """The rate by Optax's count of steps, which is `step` at `clock`. `scale` is the plateau's."""
    if not is_own(spec.schedule):
        by_pass = make_schedule(spec)
        return lambda n: scale * by_pass(clock.passes_done + (n - step) / clock.steps_per_pass)
    own = resolve(spec.schedule, "train.schedule")
    asked = _declared(own, total_steps=clock.total_steps, learning_rate=spec.learning_rate)
    return functools.partial(own, **asked)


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
