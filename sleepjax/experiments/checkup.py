"""A short trial of all that a run needs from a machine or a cluster."""

import math
import platform
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from importlib.metadata import version
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh

from sleepjax import __version__, devices
from sleepjax.config.fields import Experiment
from sleepjax.config.loading import load_config
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.errors import InputError, RunError, local
from sleepjax.pipeline.loader import Batch, batches, read_batch
from sleepjax.pipeline.sampling import make_sampler
from sleepjax.storage.checkpoints import Checkpoint, CheckpointWriter, Progress, as_dicts
from sleepjax.training.optimizers import Clock
from sleepjax.training.start import starting_point
from sleepjax.training.step import StepInputs, TrainState, jitted_step, make_recipe

_LIBRARIES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "grain", "tensorflow-datasets")
# SGD, since Adam makes much of rounding; no dropout, whose masks depend on a row's place.
_FIELDS = {"train.optimizer": "sgd", "train.learning_rate": 0.01, "model.dropout": 0.0}
_FIELDS |= {"data.simulated_subjects": 1, "data.simulated_hours": 2.0}
_ON_A_CPU = {"model.width": 0.25, "sequence.length": 4, "train.batch_size": 8}
_STEPS, _TOLERANCE, _TIMED_S = 3, 0.01, 3.0


def check_up(workdir: Path) -> Iterator[tuple[str, str]]:
    """Yields each subject with its finding, and raises at the first fault."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    yield (
        "system",
        f"sleepjax {__version__}, Python {platform.python_version()}, {platform.platform()}",
    )
    yield "libraries", libraries
    devices.check_same_everywhere("library versions", f"{__version__} {libraries}")
    yield "devices", devices.describe_devices()
    with ExitStack() as stack:
        scratch = Path(devices.on_leader(lambda: _scratch(workdir, stack)))
        if devices.on_any_process(not scratch.is_dir()):
            raise InputError(f"not all processes see {workdir}. Choose a shared --workdir.")
        yield from _trial(scratch)


def _scratch(workdir: Path, stack: ExitStack) -> str:
    if not local(workdir).is_dir():
        raise InputError(f"--workdir {str(workdir)!r} is not a folder. Name one that exists.")
    scratch = tempfile.mkdtemp(prefix=".sleepjax-doctor-", dir=workdir.resolve())
    stack.callback(shutil.rmtree, scratch, ignore_errors=True)
    return scratch


def _trial(scratch: Path) -> Iterator[tuple[str, str]]:
    small = _ON_A_CPU if jax.default_backend() == "cpu" else {}
    config, mesh = load_config("resnet_se_lstm:synthetic", _FIELDS | small), devices.data_mesh()
    sampler = make_sampler(prepare(config.data, config.preprocessing, scratch).nights, config)
    rows, began = read_batch(sampler, 0), time.perf_counter()
    with batches(sampler, range(50), mesh) as feed:
        jax.block_until_ready([batch["stages"] for batch in feed])
    loaded = 50 * rows["stages"].size / (time.perf_counter() - began)
    yield "data", f"ok: prepared in {scratch.parent}, and loaded at {loaded:,.0f} epochs/s"

    first = devices.to_host(starting_point(config, sampler.shape, None, scratch, mesh)[0])
    state, losses, speed = _train(config, first, rows, mesh)
    model = f"resnet_se_lstm of width {config.model['width']:g}"
    yield "speed", f"{speed:,.0f} epochs/s for {model}, {rows['stages'].size} epochs a device"
    if mesh.size == 1:
        yield "steps", f"ok: {_STEPS} on the only device"
    else:
        alone = Mesh(np.array(jax.local_devices()[:1]), ("data",))
        _, wanted, slower = _train(config, first, rows, alone)
        gap = np.abs(losses / wanted - 1).max()
        if devices.on_any_process(not gap < _TOLERANCE):
            raise RunError(
                f"the losses on all devices are {losses}, but {wanted} on one. Do not train so: "
                "suspect a device, or the links between them."
            )
        yield "steps", f"ok: {_STEPS} on all devices give the losses of one, within {gap:.0e}"
        yield "scaling", f"{speed / slower:.2f} × one device, of an ideal {mesh.size}"

    began = time.perf_counter()
    devices.on_leader(lambda: _save(state, scratch))
    restored = devices.to_host(starting_point(config, sampler.shape, None, scratch, mesh)[0])
    if devices.on_any_process(not jax.tree.all(jax.tree.map(np.array_equal, restored, state))):
        raise RunError(f"a checkpoint in {scratch.parent} does not restore as it was saved.")
    yield "checkpoint", f"ok: saved and restored bit for bit in {time.perf_counter() - began:.1f} s"


def _train(
    config: Experiment, first: TrainState, rows: Batch, mesh: Mesh
) -> tuple[TrainState, np.ndarray, float]:
    """The state and the losses of a few steps on `rows`, and then the epochs per second.

    Each device has room for all the rows. They are dealt out, and the other places are absent.
    """

    def put(x: np.ndarray, whole: bool = False) -> jax.Array:
        sharding = devices.replicated(mesh) if whole else devices.split_by_batch(mesh)
        return jax.make_array_from_callback(x.shape, sharding, x.__getitem__)

    full = {name: x.repeat(mesh.size, axis=0) for name, x in rows.items()}
    here = full["present"] & (np.arange(len(full["present"])) % mesh.size == 0)[:, None]
    dealt = jax.tree.map(
        put, full | {"present": here, "stages": np.where(here, full["stages"], -1)}
    )
    state = jax.tree.map(lambda x: put(np.array(x), whole=True), first)
    step, go_on = jitted_step(make_recipe(config), mesh), put(np.zeros(mesh.size, bool))
    inputs = StepInputs(np.int32(0), np.ones(5, np.float32), Clock())
    losses = []
    for _ in range(_STEPS):
        began = time.perf_counter()
        with devices.waiting():
            state, result = step(state, dealt, inputs, go_on)
        losses.append(devices.to_host(result["loss"]))
    step_s, trained = time.perf_counter() - began, devices.to_host(state)
    if not np.isfinite(losses).all():
        raise RunError(f"the losses are {np.array(losses)} on sound data. Suspect a device.")
    count = devices.on_leader(lambda: math.ceil(_TIMED_S / step_s))
    batch, began = jax.tree.map(put, full), time.perf_counter()
    with devices.waiting():
        for _ in range(count):
            state, _ = step(state, batch, inputs, go_on)
        jax.block_until_ready(state)
    return trained, np.array(losses), count * full["stages"].size / (time.perf_counter() - began)


def _save(state: TrainState, workdir: Path) -> None:
    with closing(CheckpointWriter(workdir, 0)) as writer:
        writer.save(Checkpoint(as_dicts(state), {}, Progress(step=_STEPS)))
