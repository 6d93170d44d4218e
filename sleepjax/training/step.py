"""The train step: a pure function, jitted once over the mesh."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from flax import struct
from jax import Array
from jax.sharding import Mesh

from sleepjax.config.fields import Augmentation, Experiment, TrainSpec, Windows
from sleepjax.devices import replicated, split_by_batch
from sleepjax.models import build_model
from sleepjax.pipeline.augmentation import augment
from sleepjax.preprocessing.spectrogram import bin_frequencies
from sleepjax.preprocessing.windows import shared_windows
from sleepjax.training.losses import cross_entropy, epoch_weights
from sleepjax.training.optimizers import make_optimizer, make_plateau, make_schedule

_INIT, _DROPOUT, _AUGMENT = range(3)  # The purposes of random keys.
_NOT_COMPILED = (
    *("max_steps", "checkpoint_every", "log_every", "profile_steps", "init_from"),
    *("weighting", "class_weights", "balanced_passes", "keep_best", "stop_patience"),
)
_Batch = dict[str, Any]


@struct.dataclass
class TrainState:
    """Everything on the devices that the next step depends on."""

    step: Array
    params: Any
    batch_stats: Any
    optimizer: Any
    plateau: Any


@struct.dataclass
class StepInputs:
    """What differs between folds and seeds, and so must not be compiled in."""

    seed: Any
    class_weights: Any
    passes_done: Any


@dataclass(frozen=True)
class Recipe:
    """The part of a config that is compiled into the step."""

    model: nn.Module
    train: TrainSpec
    windows: Windows
    augmentation: Augmentation
    bins: int


def make_recipe(config: Experiment) -> Recipe:
    """Leaves out the fields that only steer the loop, so that they cause no new compilation."""
    train = replace(config.train, **{name: getattr(TrainSpec, name) for name in _NOT_COMPILED})
    if train.schedule != "cosine":
        train = replace(train, passes=1)
    windows = replace(config.sequence, test_stride=0)
    if windows.shared == 1:
        windows = replace(windows, stride=0)
    bins = len(bin_frequencies(config.preprocessing))
    return Recipe(build_model(config.model), train, windows, config.augment, bins)


def _key(seed: Array, purpose: int, step: Array | int = 0) -> Array:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), purpose), step)


@functools.partial(jax.jit, static_argnums=(0, 1))
def init_variables(model: nn.Module, shape: tuple[int, ...], seed: Array) -> dict[str, Any]:
    """Fresh weights and batch statistics for epochs of `shape`."""
    signal, present = jnp.zeros((1, 1, *shape)), jnp.ones((1, 1), bool)
    return {"batch_stats": {}, **model.init(_key(seed, _INIT), signal, present, False)}


@functools.partial(jax.jit, static_argnums=0)
def init_state(spec: TrainSpec, variables: dict[str, Any]) -> TrainState:
    """The state before the first step."""
    params = variables["params"]
    optimizer, plateau = make_optimizer(spec).init(params), make_plateau(spec).init(params)
    return TrainState(jnp.int32(0), params, variables["batch_stats"], optimizer, plateau)


def _targets(stages: Array, spec: Windows) -> Array:
    """The stages of each window, `[batch * shared, length]`, with -1 where none is predicted."""
    stages = stages[:, shared_windows(spec)].reshape(-1, spec.length)
    if spec.target == "centre":
        return jnp.where(jnp.arange(spec.length) == spec.length // 2, stages, -1)
    return stages


def _forward(model: Any, signal: Array, present: Array, recipe: Recipe) -> Array:
    """The logits of each window. An epoch that several windows share is encoded once."""

    def windows(x: Array) -> Array:
        if recipe.windows.shared == 1:
            return x
        return x[:, shared_windows(recipe.windows)].reshape(-1, recipe.windows.length, *x.shape[2:])

    if not hasattr(model, "encode"):
        return model(windows(signal), windows(present), True)
    features = model.encode(signal, present, not recipe.train.freeze_encoder)
    return model.classify(windows(features), windows(present), True)


def _unless_frozen(recipe: Recipe, changed: Any, frozen: Any) -> Any:
    """`changed`, but with the encoder's layers from `frozen` if the recipe freezes them."""
    if not recipe.train.freeze_encoder:
        return changed
    return {name: (frozen if name.startswith("encoder") else changed)[name] for name in changed}


def _summed_loss(
    params: Any, batch_stats: Any, batch: _Batch, key: Array, weights: Array, recipe: Recipe
) -> tuple[Array, Any]:
    params = _unless_frozen(recipe, params, jax.lax.stop_gradient(params))
    params, signal = jax.tree.map(
        lambda x: x.astype(recipe.train.precision), (params, batch["signal"])
    )
    logits, changed = recipe.model.apply(
        {"params": params, "batch_stats": batch_stats},
        signal,
        batch["present"],
        recipe,
        method=_forward,
        rngs={"dropout": key},
        mutable=["batch_stats", "members"],
    )
    # An ensemble sows its members' logits, so that each is trained as if it were alone.
    (members,) = jax.tree.leaves(changed.get("members", logits[None]))
    stages = _targets(batch["stages"], recipe.windows)
    losses = cross_entropy(members, stages, recipe.train.label_smoothing).mean(axis=0)
    return jnp.sum(losses * epoch_weights(stages, weights)), changed.get("batch_stats", {})


def _loss_and_gradients(
    state: TrainState, batch: _Batch, inputs: StepInputs, recipe: Recipe, unroll: bool
) -> tuple[Array, Any, Any]:
    """Works through the batch in `train.accumulate` parts, each spread over all devices."""
    parts, key = recipe.train.accumulate, _key(inputs.seed, _DROPOUT, state.step)

    def add_part(carry: Any, i: Array | int) -> tuple[Any, None]:
        sums, stats = carry
        part = jax.tree.map(lambda x: x.reshape(-1, parts, *x.shape[1:])[:, i], batch)
        (loss, stats), gradients = jax.value_and_grad(_summed_loss, has_aux=True)(
            state.params, stats, part, jax.random.fold_in(key, i), inputs.class_weights, recipe
        )
        return (jax.tree.map(jnp.add, sums, (loss, gradients)), stats), None

    carry = (jnp.float32(0), jax.tree.map(jnp.zeros_like, state.params)), state.batch_stats
    if unroll or parts == 1:
        for i in range(parts):
            carry, _ = add_part(carry, i)
    else:
        carry, _ = jax.lax.scan(add_part, carry, jnp.arange(parts))
    total = epoch_weights(_targets(batch["stages"], recipe.windows), inputs.class_weights).sum()
    loss, gradients = jax.tree.map(lambda x: x / jnp.maximum(total, 1e-12), carry[0])
    return loss, gradients, carry[1]


def train_step(
    state: TrainState, batch: _Batch, inputs: StepInputs, stop: Array, recipe: Recipe, unroll: bool
) -> tuple[TrainState, dict[str, Array]]:
    """One update. `stop` has a flag per device, so that all processes stop at the same step."""
    if recipe.augmentation != Augmentation():
        key = _key(inputs.seed, _AUGMENT, state.step)
        batch = {**batch, "signal": augment(key, batch["signal"], recipe.augmentation, recipe.bins)}
    loss, gradients, batch_stats = _loss_and_gradients(state, batch, inputs, recipe, unroll)
    rate = make_schedule(recipe.train)(inputs.passes_done) * state.plateau.scale
    updates, optimizer = make_optimizer(recipe.train).update(
        gradients, state.optimizer, state.params
    )
    params = jax.tree.map(lambda weight, update: weight - rate * update, state.params, updates)
    finite = jnp.isfinite(loss + sum(jnp.sum(x) for x in jax.tree.leaves(params)))
    state = replace(
        state,
        step=state.step + 1,
        params=_unless_frozen(recipe, params, state.params),
        batch_stats=_unless_frozen(recipe, batch_stats, state.batch_stats),
        optimizer=optimizer,
    )
    return state, {"loss": loss, "learning_rate": rate, "finite": finite, "stop": stop.any()}


@functools.lru_cache(maxsize=8)
def jitted_step(recipe: Recipe, mesh: Mesh) -> Callable[..., tuple[TrainState, dict[str, Array]]]:
    """`train_step` with the batch split over the mesh, and the state replicated and donated."""
    # XLA's CPU backend is many times slower at a convolution's gradient inside a loop.
    unroll = mesh.devices.flat[0].platform == "cpu"
    whole, split = replicated(mesh), split_by_batch(mesh)
    return jax.jit(
        functools.partial(train_step, recipe=recipe, unroll=unroll),
        in_shardings=(whole, split, whole, split),
        out_shardings=whole,
        donate_argnums=0,
    )
