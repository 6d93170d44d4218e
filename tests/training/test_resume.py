"""However a run is stopped, the same command ends it as if nothing had happened."""

import random
import resource
import shutil
import signal
from pathlib import Path

import pytest

from sleepjax.cli import main
from sleepjax.models import MODELS
from sleepjax.storage.checkpoints import read_checkpoint
from sleepjax.storage.history import read_history
from sleepjax.training.interrupts import stop_requests
from sleepjax.training.monitor import Monitor
from tests.training.children import (
    Child,
    Small,
    after_step,
    killed_at,
    once_saved,
    outcome,
    saved_steps,
    train,
    train_args,
    unfinished_saves,
)

# Adam, a rate that falls on plateaus and early stopping: every kind of state. A pass is 4 steps.
RECIPE = {
    "model.name": "small",
    "train.schedule": "plateau",
    "train.learning_rate": 0.05,
    "train.decay_passes": 1,
    "train.stop_patience": 3,
    "train.keep_best": "loss",
    "train.passes": 20,
    "train.checkpoint_every": 3,
}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("unbroken") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "small", Small)
        assert main([str(arg) for arg in train_args(workdir, RECIPE)]) == 0
        yield workdir


def test_the_recipe_uses_every_kind_of_state(unbroken):
    progress = read_checkpoint(unbroken).progress
    assert progress.stopped_early and not progress.use_latest and progress.step >= 16
    assert len({row["learning_rate"] for row in read_history(unbroken)}) > 2


def test_kills_leave_no_trace(unbroken, tmp_path, cli):
    def kill(setup):
        assert train(tmp_path, RECIPE, setup=setup).status == -signal.SIGKILL

    kill(killed_at(r"os.rename.*checkpoints/6\.orbax-checkpoint-tmp[^/]*/arrays"))
    assert unfinished_saves(tmp_path) and saved_steps(tmp_path) == [3]
    kill(killed_at(r"shutil.rmtree.*checkpoints/3\b", "os.remove", "os.remove"))
    assert saved_steps(tmp_path) == [3, 6, 9]  # The oldest is half deleted.
    kill(after_step(random.Random(0).randrange(11, 16), signal.raise_signal, signal.SIGKILL))
    kill(killed_at(r"os.rename.*metrics\.json"))
    assert (tmp_path / "evaluation/predictions").exists()
    status, _, err = cli(*train_args(tmp_path, RECIPE))
    assert status == 0 and "warning" not in err
    assert outcome(tmp_path) == outcome(unbroken)
    assert not unfinished_saves(tmp_path) and len(saved_steps(tmp_path)) == 2


def test_signals_save_and_exit(unbroken, tmp_path, cli, monkeypatch):
    report, signals = Monitor.report, {4: signal.SIGTERM, 10: signal.SIGINT}

    def report_and_signal(self, row, logged):
        report(self, row, logged)
        if row["step"] in signals:
            signal.raise_signal(signals[row["step"]])

    monkeypatch.setattr(Monitor, "report", report_and_signal)
    for step, number in signals.items():
        status, _, err = cli(*train_args(tmp_path, RECIPE))
        assert status == 128 + number and f"Saved at step {step + 1}." in err
        assert saved_steps(tmp_path)[-1] == step + 1
    assert cli(*train_args(tmp_path, RECIPE))[0] == 0
    assert outcome(tmp_path) == outcome(unbroken)


def test_a_second_ctrl_c_interrupts_and_the_handlers_are_put_back():
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    with stop_requests() as received:
        for number in (signal.SIGTERM, signal.SIGTERM, signal.SIGINT):
            signal.raise_signal(number)
        assert len(received) == 3
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert before == (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))


def test_a_damaged_checkpoint_falls_back_to_the_one_before(unbroken, tmp_path, cli):
    workdir = shutil.copytree(unbroken, tmp_path / "run")
    earlier, latest = saved_steps(workdir)
    shutil.rmtree(workdir / f"checkpoints/{latest}/arrays/d")
    status, _, err = cli(*train_args(workdir, RECIPE))
    assert status == 0 and f"{latest} is damaged. Using that of step {earlier}." in err
    assert outcome(workdir) == outcome(unbroken)
    assert (workdir / f"checkpoints/damaged-{latest}").is_dir()


def test_a_failed_save_keeps_the_checkpoints_before_it(unbroken, tmp_path, cli):
    limit = resource.setrlimit, resource.RLIMIT_FSIZE, (8000, 8000)  # Only the logs stay below it.
    child = train(tmp_path, RECIPE, setup=after_step(7, once_saved, tmp_path, 6, *limit))
    assert child.status == 1 and "Traceback" not in child.err
    (error,) = child.errors
    assert "a checkpoint could not be saved" in error and "Free some disk space" in error
    assert saved_steps(tmp_path) == [3, 6] and not unfinished_saves(tmp_path)
    assert cli(*train_args(tmp_path, RECIPE))[0] == 0
    assert outcome(tmp_path) == outcome(unbroken)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_log_on_a_full_disk_names_the_folder(unbroken, tmp_path, cli):
    (tmp_path / "tensorboard").mkdir()
    (tmp_path / "tensorboard/events.out.tfevents.0").symlink_to("/dev/full")
    status, _, err = cli(*train_args(tmp_path, RECIPE))
    assert status == 1 and err.endswith(f"No space left on device: '{tmp_path}'\n")


def test_a_second_train_is_refused_while_the_first_runs(unbroken, tmp_path, cli):
    pause = after_step(4, once_saved, tmp_path, 3, signal.pause)
    first = Child(train_args(tmp_path, RECIPE), setup=pause)
    try:
        first.wait_until(lambda: saved_steps(tmp_path) and len(read_history(tmp_path)) == 4)
        status, _, err = cli(*train_args(tmp_path, RECIPE))
    finally:
        first.process.kill()
        first.finish()
    assert status == 2 and f"another process is training in {tmp_path}" in err
    assert read_checkpoint(tmp_path).progress.step == 3 and len(read_history(tmp_path)) == 4
