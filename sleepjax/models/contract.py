"""The model contract, and the only code that tells one kind of model from another.

Required: a Flax module whose `__call__(signal [batch, epoch, sample, channel], present [batch,
epoch], train)` gives logits `[batch, epoch, 5]`. An absent epoch should affect no other.

Optional:

- Top-level layers whose names start with `encoder` are the encoder, which can be frozen.
- An `EpochwiseModel` encodes each epoch alone, once, however many windows hold it.
- An ensemble calls `sow_members`, so that each member is trained as if it were alone.
"""

import inspect
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from flax.traverse_util import flatten_dict
from jax import Array

from sleepjax.errors import InputError
from sleepjax.stages import STAGES

_MEMBERS = "members"
# The fields and arguments by which Flax layers, and ours, are told not to train.
_INFERENCE = {"train": False, "training": False, "use_running_average": True, "deterministic": True}
_Variables = Mapping[str, Any]


class EpochwiseModel(nn.Module):
    """A model that encodes each epoch alone, so that overlapping windows can share the work.

    >>> class Power(EpochwiseModel):
    ...     def setup(self):
    ...         self.output = nn.Dense(5)
    ...
    ...     def encode(self, signal, present, train):
    ...         return signal.std(axis=2)
    ...
    ...     def classify(self, features, present, train):
    ...         return self.output(features)
    >>> Power().init(jax.random.key(0), jnp.ones((1, 3, 100, 2)), None, False).keys()
    dict_keys(['params'])
    """

    def encode(self, signal: Array, present: Array, train: bool) -> Array:
        """`[batch, epoch, sample, channel]` to `[batch, epoch, feature]`."""
        raise NotImplementedError

    def classify(self, features: Array, present: Array, train: bool) -> Array:
        """`[batch, epoch, feature]` to logits, `[batch, epoch, 5]`."""
        raise NotImplementedError

    def __call__(self, signal: Array, present: Array, train: bool) -> Array:
        return self.classify(self.encode(signal, present, train), present, train)


def sow_members(model: nn.Module, logits: Array) -> None:
    """Hands an ensemble's logits, `[member, batch, epoch, 5]`, to the loss.

    >>> class Pair(nn.Module):
    ...     @nn.compact
    ...     def __call__(self, signal, present, train):
    ...         each = jnp.stack([nn.Dense(5)(signal.std(axis=2)) for _ in range(2)])
    ...         sow_members(self, each)
    ...         return each.mean(axis=0)
    >>> Pair().init(jax.random.key(0), jnp.ones((1, 3, 100, 2)), None, False)["params"].keys()
    dict_keys(['Dense_0', 'Dense_1'])
    """
    if not model.is_initializing():
        model.sow(_MEMBERS, "logits", logits)


def is_encoder(layer: str) -> bool:
    """Whether a layer's name, or its path, is in the encoder."""
    return layer.startswith("encoder")


def is_epochwise(model: nn.Module) -> bool:
    """Whether `encode` does any work."""
    return isinstance(model, EpochwiseModel)


def encode(model: nn.Module, variables: _Variables, signal: Array, present: Array) -> Any:
    """The part of inference that windows share. For most models of users, that is none."""
    if not is_epochwise(model):
        return signal
    return model.apply(variables, signal, present, False, method="encode")


def classify(model: nn.Module, variables: _Variables, encoded: Array, present: Array) -> Any:
    """The rest of inference: logits from what `encode` gave."""
    method = "classify" if is_epochwise(model) else None
    return model.apply(variables, encoded, present, False, method=method)


def features(model: nn.Module, variables: _Variables, encoded: Array, present: Array) -> Array:
    """`[batch, epoch, feature]`: an `EpochwiseModel`'s, or else what the last layer reads."""
    if is_epochwise(model):
        return encoded.reshape(*present.shape, -1)
    seen = []

    def watch(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        shape: Any = getattr(args[0], "shape", ()) if args else ()
        by_epoch = shape[:-1][:2] == present.shape or shape[:-1][:1] == (present.size,)
        if by_epoch and len(context.module.path) == 1 and context.module.variables.get("params"):
            seen.append(args[0].reshape(*present.shape, -1, shape[-1]).mean(axis=2))
        return call(*args, **kwargs)

    with nn.intercept_methods(watch):
        logits = classify(model, variables, encoded, present)
    return seen[-1] if seen else logits


def initial_variables(model: nn.Module, key: Array, shape: tuple[int, ...]) -> dict[str, Any]:
    """Fresh variables for windows of `shape`, `[epoch, sample, channel]`."""
    signal, present = jnp.zeros((1, *shape)), jnp.ones((1, shape[0]), bool)
    logits, variables = model.init_with_output(key, signal, present, False)
    if (found := getattr(logits, "shape", type(logits).__name__)) != (1, shape[0], len(STAGES)):
        raise InputError(
            f"{type(model).__name__} returns {found} for a signal of shape {signal.shape}. It must "
            f"return logits of shape {(1, shape[0], len(STAGES))}: [batch, epoch, stage]."
        )
    sown = {  # What `sow` collects is an output, not state.
        path[0].key
        for path, _ in jax.tree.leaves_with_path(variables)
        if isinstance(path[-1], jax.tree_util.SequenceKey) and path[0].key != "params"
    }
    kept = {name: tree for name, tree in variables.items() if name not in sown}
    return {"params": {}, "batch_stats": {}} | kept


def variable_shapes(model: nn.Module, shape: tuple[int, ...]) -> dict[str, Any]:
    """What `initial_variables` would give, without computing anything."""
    return jax.eval_shape(lambda: initial_variables(model, jax.random.key(0), shape))


def misfit(stored: _Variables, wanted: _Variables) -> str:
    """The first difference in names or shapes between two sets of variables; empty if none."""
    old, new = (flatten_dict(jax.tree.map(jnp.shape, dict(v)), sep="/") for v in (stored, wanted))
    for name in sorted(old.keys() | new.keys()):
        if old.get(name) != new.get(name):
            return f"{name} is {old.get(name, 'absent')} there, and {new.get(name, 'absent')} now"
    return ""


def training_logits(
    model: nn.Module,
    variables: _Variables,
    signal: Array,
    present: Array,
    key: Array,
    windows: Callable[[Array], Array] = lambda x: x,
    frozen: bool = False,
) -> tuple[Array, dict[str, Any]]:
    """Each member's logits, `[member, window, epoch, 5]`, and the new state of the model.

    `windows` cuts windows from the rows of a batch. A `frozen` encoder runs as in inference.
    """

    def forward(model: Any) -> Array:
        if not is_epochwise(model):
            return model(windows(signal), windows(present), True)
        encoded = model.encode(signal, present, not frozen)
        return model.classify(windows(encoded), windows(present), True)

    state = [name for name in variables if name != "params"]
    rngs = {"dropout": key, "params": jax.random.fold_in(key, 1)}  # Other streams fall back on it.
    with nn.intercept_methods(_encoder_in_inference) if frozen else nullcontext():
        logits, new = model.apply(variables, method=forward, rngs=rngs, mutable=[*state, _MEMBERS])
    (members,) = jax.tree.leaves(new.get(_MEMBERS, logits[None]))
    return members, {name: new.get(name, {}) for name in state}


def _encoder_in_inference(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
    module = context.module
    if context.method_name == "setup" or not is_encoder("/".join(module.path)):
        return call(*args, **kwargs)
    bound = inspect.signature(getattr(module, context.method_name)).bind(*args, **kwargs)
    for name, value in _INFERENCE.items():
        if isinstance(getattr(module, name, None), bool):
            object.__setattr__(module, name, value)  # The module lives for this call alone.
        elif name in bound.signature.parameters:
            bound.arguments[name] = value
    return call(*bound.args, **bound.kwargs)
