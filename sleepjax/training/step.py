"""The train step: a pure function, jitted once over the mesh."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from flax import struct
from jax import Array
from jax.sharding import Mesh

from sleepjax.config.fields import Augmentation, Experiment, TrainSpec, Windows
from sleepjax.config.parts import is_own, resolve
from sleepjax.devices import replicated, split_by_batch
from sleepjax.errors import InputError
from sleepjax.models import build_model
from sleepjax.models.contract import initial_variables, is_encoder, training_logits
from sleepjax.pipeline.augmentation import augment_batch
from sleepjax.preprocessing.spectrogram import bin_frequencies
from sleepjax.preprocessing.windows import predicted_positions, shared_windows
from sleepjax.training.losses import epoch_weights, summed_loss
from sleepjax.training.optimizers import (
    Clock,
    learning_rate,
    make_optimizer,
    make_plateau,
    takes_rate,
)

_INIT, _DROPOUT, _AUGMENT, _OWN_AUGMENT = range(4)  # The purposes of random keys.
_NOT_COMPILED = (
    *("max_steps", "checkpoint_every", "keep_checkpoints", "log_every", "profile_steps"),
    *("init_from", "weighting", "class_weights", "balanced_passes", "keep_best", "stop_patience"),
)
_Batch = dict[str, Any]


@struct.dataclass
class TrainState:
    """Everything on the devices that the next step depends on."""

    step: Array
    variables: dict[str, Any]
    optimizer: Any
    plateau: Any


@struct.dataclass
class StepInputs:
    """What differs between folds and seeds, and so must not be compiled in."""

    seed: Any
    class_weights: Any
    clock: Clock


@dataclass(frozen=True)
class Recipe:
    """The part of a config that is compiled into the step."""

    model: nn.Module
    train: TrainSpec
    windows: Windows
    augmentation: Augmentation
    hz: tuple[float, ...]  # The bins of a spectrogram.
    own: tuple[int, ...] = ()  # Tells apart a user's parts that have the same name.


def make_recipe(config: Experiment) -> Recipe:
    """Leaves out the fields that only steer the loop, so that they cause no new compilation."""
    train = replace(config.train, **{name: getattr(TrainSpec, name) for name in _NOT_COMPILED})
    if train.schedule != "cosine":
        train = replace(train, passes=1)
    windows = replace(config.sequence, test_stride=0)
    if windows.shared == 1:
        windows = replace(windows, stride=0)
    changes, hz = config.augment, tuple(bin_frequencies(config.preprocessing))
    if windows.shared > 1 or windows.target == "centre":  # These need the whole window.
        changes = replace(changes, excerpt=0)
    if changes.excerpt:
        windows = replace(windows, length=min(windows.length, changes.excerpt))
    parts = train.loss, train.optimizer, train.schedule, config.augment.function
    own = tuple(id(resolve(name, "a part")) for name in parts if is_own(name))
    return Recipe(build_model(config.model), train, windows, changes, hz, own)


def _key(seed: Array, purpose: int, step: Array | int = 0) -> Array:
    return jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), purpose), step)


@functools.partial(jax.jit, static_argnums=(0, 1))
def init_variables(model: nn.Module, shape: tuple[int, ...], seed: Array) -> dict[str, Any]:
    """Fresh weights and batch statistics for windows of `shape`, `[epoch, sample, channel]`."""
    return initial_variables(model, _key(seed, _INIT), shape)


@functools.partial(jax.jit, static_argnums=0)
def init_state(recipe: Recipe, variables: dict[str, Any]) -> TrainState:
    """The state before the first step."""
    spec, params = recipe.train, variables["params"]
    optimizer = _storable(make_optimizer(spec, learning_rate(spec, Clock())).init(params))
    return TrainState(jnp.int32(0), variables, optimizer, make_plateau(spec).init(params))


def _is_key(x: Any) -> bool:
    return jax.dtypes.issubdtype(jnp.result_type(x), jax.dtypes.prng_key)


def _storable(moments: Any) -> Any:
    """An optimizer's state with its random keys, if it has any, as plain arrays."""
    return jax.tree.map(lambda x: jax.random.key_data(x) if _is_key(x) else x, moments)


def _usable(moments: Any, like: Any) -> Any:
    return jax.tree.map(
        lambda x, y: jax.random.wrap_key_data(x) if _is_key(y) else x, moments, like
    )


def _windows(rows: Array, spec: Windows) -> Array:
    """`[batch * shared, length, ...]`: the windows in each row of a batch."""
    if spec.shared == 1:
        return rows
    return rows[:, shared_windows(spec)].reshape(-1, spec.length, *rows.shape[2:])


def _targets(stages: Array, spec: Windows) -> Array:
    """The stages of each window, with -1 where none is predicted."""
    return jnp.where(predicted_positions(spec), _windows(stages, spec), -1)


def _unless_frozen(recipe: Recipe, changed: Any, frozen: Any) -> Any:
    """A collection, but with the encoder's layers from `frozen` if the recipe freezes them."""
    if not recipe.train.freeze_encoder:
        return changed
    return {name: (frozen if is_encoder(name) else changed)[name] for name in changed}


def _augmented(batch: _Batch, seed: Array, step: Array, recipe: Recipe) -> _Batch:
    spec = recipe.augmentation
    if replace(spec, function="") != Augmentation():
        batch = augment_batch(_key(seed, _AUGMENT, step), batch, spec, recipe.hz)
    if not spec.function:
        return batch
    changed = resolve(spec.function, "augment.function")(_key(seed, _OWN_AUGMENT, step), {**batch})
    if jax.tree.map(jnp.shape, changed) != jax.tree.map(jnp.shape, batch):
        raise InputError(
            f"augment.function {spec.function!r} returns {jax.tree.map(jnp.shape, changed)}. It "
            f"must take (key, batch), and return a batch like it: {jax.tree.map(jnp.shape, batch)}."
        )
    return {**changed, "stages": jnp.where(changed["present"], changed["stages"], -1)}


def _summed_loss(
    params: Any, state: Any, batch: _Batch, key: Array, weights: Array, recipe: Recipe
) -> tuple[Array, Any]:
    spec, windows = recipe.train, functools.partial(_windows, spec=recipe.windows)
    params = _unless_frozen(recipe, params, jax.lax.stop_gradient(params))
    params, signal = jax.tree.map(lambda x: x.astype(spec.precision), (params, batch["signal"]))
    inputs = {"params": params, **state}, signal, batch["present"]
    members, state = training_logits(recipe.model, *inputs, key, windows, spec.freeze_encoder)
    stages = _targets(batch["stages"], recipe.windows)
    loss = jax.vmap(lambda one: summed_loss(one, stages, weights, spec))(members).mean()
    return loss, (state, jnp.sum(members.mean(axis=0).argmax(axis=-1) == stages))


def _loss_and_gradients(
    state: TrainState, batch: _Batch, inputs: StepInputs, recipe: Recipe, unroll: bool
) -> tuple[Array, Any, Any, Array]:
    """With the new statistics and the accuracy. Each `train.accumulate` part is on all devices."""
    parts, key = recipe.train.accumulate, _key(inputs.seed, _DROPOUT, state.step)
    stats = dict(state.variables)
    params = stats.pop("params")

    def add_part(carry: Any, i: Array | int) -> tuple[Any, None]:
        sums, stats = carry
        part = jax.tree.map(lambda x: x.reshape(-1, parts, *x.shape[1:])[:, i], batch)
        (loss, (stats, right)), gradients = jax.value_and_grad(_summed_loss, has_aux=True)(
            params, stats, part, jax.random.fold_in(key, i), inputs.class_weights, recipe
        )
        return (jax.tree.map(jnp.add, sums, (loss, gradients, right)), stats), None

    carry = (jnp.float32(0), jax.tree.map(jnp.zeros_like, params), jnp.int32(0)), stats
    if unroll or parts == 1:
        for i in range(parts):
            carry, _ = add_part(carry, i)
    else:
        carry, _ = jax.lax.scan(add_part, carry, jnp.arange(parts))
    (*sums, right), stats = carry
    stages = _targets(batch["stages"], recipe.windows)
    total = jnp.maximum(epoch_weights(stages, inputs.class_weights).sum(), 1e-12)
    loss, gradients = jax.tree.map(lambda x: x / total, sums)
    return loss, gradients, stats, right / jnp.maximum(jnp.sum(stages >= 0), 1)


def train_step(
    state: TrainState, batch: _Batch, inputs: StepInputs, stop: Array, recipe: Recipe, unroll: bool
) -> tuple[TrainState, dict[str, Array]]:
    """One update. `stop` has a flag per device, so that all processes stop at the same step."""
    batch = _augmented(batch, inputs.seed, state.step, recipe)
    loss, gradients, stats, accuracy = _loss_and_gradients(state, batch, inputs, recipe, unroll)

    def loss_at(params: Any) -> Array:  # For an optimizer that searches along a line.
        there = replace(state, variables={**state.variables, "params": params})
        return _loss_and_gradients(there, batch, inputs, recipe, unroll)[0]

    rate = learning_rate(recipe.train, inputs.clock, state.step, state.plateau.scale)
    params, extra = (
        state.variables["params"],
        {"value": loss, "grad": gradients, "value_fn": loss_at},
    )
    optimizer = make_optimizer(recipe.train, rate, inputs.clock.total_steps, state.step)
    moments = _usable(state.optimizer, jax.eval_shape(optimizer.init, params))
    updates, moments = optimizer.update(gradients, moments, params, **extra)
    new = {"params": optax.apply_updates(params, updates), **stats}
    finite = jnp.isfinite(loss + sum(jnp.sum(x) for x in jax.tree.leaves(new["params"])))
    variables = {name: _unless_frozen(recipe, new[name], state.variables[name]) for name in new}
    result = {"loss": loss, "accuracy": accuracy, "finite": finite, "stop": stop.any()}
    if takes_rate(recipe.train):
        result["learning_rate"] = rate(state.step)
    return TrainState(state.step + 1, variables, _storable(moments), state.plateau), result


@functools.lru_cache(maxsize=8)
def jitted_step(recipe: Recipe, mesh: Mesh) -> Callable[..., tuple[TrainState, dict[str, Array]]]:
    """`train_step` with the batch split over the mesh, and the state replicated and donated."""
    # XLA's CPU backend is many times slower at a convolution's gradient inside a loop.
    unroll = mesh.devices.flat[0].platform == "cpu"
    deterministic = recipe.train.deterministic and mesh.devices.flat[0].platform == "gpu"
    whole, split = replicated(mesh), split_by_batch(mesh)
    return jax.jit(
        functools.partial(train_step, recipe=recipe, unroll=unroll),
        in_shardings=(whole, split, whole, split),
        out_shardings=whole,
        donate_argnums=0,
        compiler_options={"xla_gpu_deterministic_ops": True} if deterministic else None,
    )


def forget_compilations() -> None:
    """Has the next run trace its model, loss and optimizer anew."""
    jitted_step.cache_clear()
    for function in (init_variables, init_state):
        function.clear_cache()  # type: ignore[attr-defined]
