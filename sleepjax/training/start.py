"""Where training starts: fresh weights, those of a trained model, or a checkpoint."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict
from jax.sharding import Mesh

from sleepjax.config.fields import Experiment
from sleepjax.config.loading import flat_fields
from sleepjax.devices import from_leader, is_leader, on_leader, place, replicated
from sleepjax.errors import InputError, warn
from sleepjax.models import build_model
from sleepjax.storage.checkpoints import Checkpoint, Progress, from_dicts, read_checkpoint
from sleepjax.storage.trained import Trained
from sleepjax.training.step import TrainState, init_state, init_variables


def variable_shapes(config: Experiment, shape: tuple[int, ...]) -> dict[str, Any]:
    """The shapes of the model's variables for epochs of `shape`, without computing anything."""
    return init_variables.eval_shape(build_model(config.model), shape, np.int32(0))


def count_trainable(config: Experiment, shape: tuple[int, ...]) -> int:
    """The parameters that training changes."""
    params = variable_shapes(config, shape)["params"]
    frozen = [n for n in params if config.train.freeze_encoder and n.startswith("encoder")]
    return sum(
        x.size for name in params if name not in frozen for x in jax.tree.leaves(params[name])
    )


def borrowed_variables(config: Experiment, trained: Trained, shape: tuple[int, ...]) -> Any:
    """The variables of `trained`, the model of `train.init_from`, if they fit."""
    source = config.train.init_from
    wanted = variable_shapes(config, shape)
    old, new = flat_fields(trained.info.config), flat_fields(config)
    shapes = [flatten_dict(jax.tree.map(np.shape, dict(v))) for v in (trained.variables, wanted)]
    changed = [
        f"{name} is {old[name]!r} there, not {new[name]!r}"
        for name in old
        if name.startswith(("model.", "preprocessing.")) and new.get(name, old[name]) != old[name]
    ]
    if shapes[0] != shapes[1]:
        cause = "; ".join(changed) or f"it reads epochs of {trained.info.input.shape}, not {shape}"
        raise InputError(f"train.init_from {source!r} does not fit this model: {cause}.")
    if changed:
        warn(f"train.init_from {source!r} was trained otherwise: {'; '.join(changed)}.")
    return {"batch_stats": {}, **trained.variables}


def starting_point(
    config: Experiment, shape: tuple[int, ...], borrowed: Any, workdir: Path, mesh: Mesh
) -> tuple[TrainState, dict[str, Any], Progress]:
    """The train state on the mesh, the best variables so far, and the loop's progress."""
    found: list[Checkpoint] = []

    def restore() -> dict[str, Any] | None:
        found.extend(filter(None, [read_checkpoint(workdir)]))
        return dataclasses.asdict(found[0].progress) if found else None

    stored = on_leader(restore)
    if stored is None:
        variables = borrowed or init_variables(build_model(config.model), shape, config.seed)
        state = jax.device_get(init_state(config.train, variables))
        return place(state, replicated(mesh)), {}, Progress()
    template = init_state.eval_shape(config.train, variable_shapes(config, shape))
    state = _shared(template, found[0].latest if found else {})
    best, progress = {}, Progress(**stored)
    if progress.best_step:  # Every process scores test nights with these.
        variables = {"params": template.params, "batch_stats": template.batch_stats}
        best = _shared(variables, found[0].best if found else {})
    return place(state, replicated(mesh)), best, progress


def _shared(template: Any, stored: dict[str, Any]) -> Any:
    """The arrays that the leader has read, on every process, in the form of `template`."""
    if is_leader():
        return from_leader(from_dicts(template, stored))
    return from_leader(jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), template))
