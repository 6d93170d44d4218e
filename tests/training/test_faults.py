"""Damaged checkpoints, a loss that is not finite, and the profiler's window."""

import gzip
import json
import shutil

import numpy as np
import pytest

from sleepjax import devices
from sleepjax.errors import InputError, InputWarning
from sleepjax.pipeline import loader
from sleepjax.storage.checkpoints import read_checkpoint
from sleepjax.storage.history import read_history
from tests.training.children import saved_steps, train_args


@pytest.fixture
def run(tiny_run, tmp_path):
    return shutil.copytree(tiny_run, tmp_path / "run")


def cut_short(folder):
    for path in folder.glob("arrays/**/d/*"):
        path.write_bytes(path.read_bytes()[:100])


def change_the_progress(folder):
    path = folder / "progress/metadata"
    notes = json.loads(path.read_text())
    notes["progress"]["stale_passes"] += 1
    path.write_text(json.dumps(notes))


def take_older_arrays(folder):
    shutil.rmtree(folder / "arrays")
    shutil.copytree(folder.with_name("8") / "arrays", folder / "arrays")


def empty(folder):
    shutil.rmtree(folder)
    folder.mkdir()


@pytest.mark.parametrize("damage", [cut_short, change_the_progress, take_older_arrays, empty])
def test_damage_is_noticed(run, damage):
    damage(run / "checkpoints/12")
    with pytest.warns(InputWarning, match="12 is damaged. Using that of step 8"):
        assert read_checkpoint(run).progress.step == 8


def test_a_run_never_starts_afresh_over_damaged_checkpoints(run, cli):
    history = read_history(run)
    for step in saved_steps(run):
        cut_short(run / f"checkpoints/{step}")
    status, _, err = cli(*train_args(run))
    assert status == 2 and "every checkpoint is damaged" in err
    assert saved_steps(run) == [8, 12] and read_history(run) == history


@pytest.mark.parametrize(
    ("where", "error"),
    [
        ("orbax.checkpoint.Checkpointer.restore", MemoryError("no memory")),
        ("orbax.checkpoint.Checkpointer.restore", ValueError("PERMISSION_DENIED: a file")),
        ("pathlib.Path.read_bytes", PermissionError(13, "Permission denied")),
    ],
)
def test_a_fault_outside_a_checkpoint_never_sets_it_aside(run, monkeypatch, where, error):
    def fail(*_, **__):
        raise error

    cut_short(run / "checkpoints/12")
    monkeypatch.setattr(where, fail)
    with pytest.raises(InputError, match=f"12 cannot be read: {type(error).__name__}") as caught:
        read_checkpoint(run)
    assert "damaged" not in str(caught.value) and saved_steps(run) == [8, 12]


def test_a_later_format_is_not_taken_for_damage(run):
    (run / "checkpoints/12/progress/metadata").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="later sleepjax"):
        read_checkpoint(run)


def test_a_loss_that_is_not_finite_names_the_step_and_the_nights(tmp_path, cli, monkeypatch):
    read_batch, nights = loader.read_batch, set()

    def poisoned(sampler, step, *share):
        batch = read_batch(sampler, step, *share)
        if step == 7:
            batch["signal"][:] = np.inf
            nights.update(sampler.nights[i].name for i, _ in sampler.batch(step))
        return batch

    monkeypatch.setattr(loader, "read_batch", poisoned)
    status, _, err = cli(*train_args(tmp_path))
    assert status == 1 and f"not finite at step 8, on nights {', '.join(sorted(nights))}." in err
    assert saved_steps(tmp_path) == [4] and read_history(tmp_path)[-1]["step"] == 7


def test_the_profiler_traces_only_its_window(tmp_path, cli):
    assert cli(*train_args(tmp_path, {"train.profile_steps": "2,3"}))[0] == 0
    (trace,) = tmp_path.glob("tensorboard/plugins/profile/*/*.trace.json.gz")
    events = json.loads(gzip.decompress(trace.read_bytes()))["traceEvents"]
    assert [e["args"]["step_num"] for e in events if e.get("name") == "train"] == ["2", "3"]


def test_an_idle_gpu_is_warned_of(monkeypatch):
    monkeypatch.setattr(devices, "_has_nvidia_gpu", lambda: True)
    if devices.jax.default_backend() != "cpu":
        pytest.skip("JAX is on an accelerator")
    with pytest.warns(InputWarning, match=r"has a GPU.*sleepjax\[cuda\]"):
        assert devices.describe_devices() == "1 × cpu"
