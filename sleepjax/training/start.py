"""Where training starts: fresh weights, those of a trained model, or a checkpoint."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from sleepjax.config.fields import Experiment
from sleepjax.config.loading import flat_fields
from sleepjax.devices import from_leader, on_leader, place, replicated
from sleepjax.errors import InputError, warn
from sleepjax.models import build_model
from sleepjax.models.contract import is_encoder, misfit, variable_shapes
from sleepjax.storage.checkpoints import Progress, as_dicts, from_dicts, read_checkpoint
from sleepjax.storage.trained import Trained
from sleepjax.training.step import TrainState, init_state, init_variables, make_recipe

Start = tuple[TrainState, dict[str, Any], Progress]
"""The train state on the mesh, the best variables so far, and the loop's progress."""


def _shapes(config: Experiment, shape: tuple[int, ...]) -> dict[str, Any]:
    return variable_shapes(build_model(config.model), (config.sequence.length, *shape))


def count_trainable(config: Experiment, shape: tuple[int, ...]) -> int:
    """The parameters that training changes, for epochs of `shape`."""
    params = _shapes(config, shape)["params"]
    frozen = [name for name in params if config.train.freeze_encoder and is_encoder(name)]
    if config.train.freeze_encoder and not frozen:
        raise InputError(
            f"train.freeze_encoder is set, but no layer of {config.model['name']} has a name that "
            f"starts with 'encoder': it has {', '.join(params)}. Name the layers to freeze so."
        )
    leaves = jax.tree.leaves([params[name] for name in params if name not in frozen])
    if not leaves:
        raise InputError(f"{config.model['name']} has no parameters left to train.")
    return sum(x.size for x in leaves)


def borrowed_variables(config: Experiment, trained: Trained, shape: tuple[int, ...]) -> Any:
    """The variables of `trained`, the model of `train.init_from`, if they fit."""
    source, wanted = config.train.init_from, _shapes(config, shape)
    old, new = flat_fields(trained.info.config), flat_fields(config)
    changed = "; ".join(
        f"{name} is {old[name]!r} there, not {new[name]!r}"
        for name in old
        if name.startswith(("model.", "preprocessing.")) and new.get(name, old[name]) != old[name]
    )
    if cause := misfit(trained.variables, wanted):
        if trained.info.input.shape != shape:
            cause = f"it reads epochs of {trained.info.input.shape}, not {shape}"
        raise InputError(f"train.init_from {source!r} does not fit this model: {changed or cause}.")
    if changed:
        warn(f"train.init_from {source!r} was trained otherwise: {changed}.")
    return from_dicts(wanted, dict(trained.variables))


def starting_point(
    config: Experiment, shape: tuple[int, ...], borrowed: Any, workdir: Path, mesh: Mesh
) -> Start:
    """The newest checkpoint, on every process. Without one, `borrowed` or fresh variables."""
    recipe, variables = make_recipe(config), _shapes(config, shape)
    template = {"latest": init_state.eval_shape(recipe, variables), "best": variables}
    arrays = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), template)

    def restore() -> dict[str, Any] | None:
        if not (found := read_checkpoint(workdir)):
            return None
        stored = {"latest": found.latest, "best": found.best or found.latest["variables"]}
        if cause := misfit(stored, as_dicts(template)):
            raise InputError(
                f"the model or the optimizer has changed since {workdir} was saved: {cause}. "
                "Restore its code, or choose another --workdir."
            )
        arrays.update(from_dicts(template, stored))
        return dataclasses.asdict(found.progress)

    if (stored := on_leader(restore)) is None:
        window = config.sequence.length, *shape
        state = init_state(recipe, borrowed or init_variables(recipe.model, window, config.seed))
        return place(jax.device_get(state), replicated(mesh)), {}, Progress()
    shared, progress = from_leader(arrays), Progress(**stored)
    best = shared["best"] if progress.best_step else {}
    return place(shared["latest"], replicated(mesh)), best, progress
