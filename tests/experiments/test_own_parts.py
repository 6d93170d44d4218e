"""A user's own parts, through every command, as if each were a new process."""

import json
import shutil
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import sleepjax
from sleepjax.config import parts
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.storage.history import read_history
from tests.files import Signal, write_edf

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
TRAIN = "train", "--config", "mine.py", "--workdir"


def forget():
    sys.modules.pop("mine", None)
    parts._UNLISTED.clear()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The user's folder, with `mine.py`, a night and a finished run."""
    folder = tmp_path_factory.mktemp("home")
    shutil.copy(Path(__file__).with_name("mine.py"), folder)
    write_edf(
        folder / "night.edf",
        [Signal(values=simulate_night(9, 0.25).recording.signal[:, 0], limit=900)],
    )
    sleepjax.train(str(folder / "mine.py"), folder / "run")
    return folder


@pytest.fixture
def fresh(home, tmp_path, cli, monkeypatch):
    def run(*args):
        forget()
        return cli(*args)

    monkeypatch.chdir(shutil.copytree(home, tmp_path / "home"))
    yield run
    forget()


@pytest.mark.parametrize(
    "command",
    [
        "predict night.edf --model run --output scored.csv",
        "evaluate run --output scores",
        "export run --output export",
        "explain night.edf --model run --output why --epoch 3 --points 3",
    ],
)
def test_a_stored_model_imports_code_only_when_asked(fresh, command):
    status, _, err = fresh(*command.split())
    assert status == 2 and "--import mine" in err and "mine" not in sys.modules
    assert fresh(*command.split(), "--import", "mine")[0] == 0


def test_the_run_used_every_part_and_resumes_exactly(fresh):
    stored, history = json.loads(Path("run/config.json").read_text()), read_history(Path("run"))
    assert stored["mine"] == {"first_seconds": 2.0} and stored["input"]["shape"] == [200, 1]
    assert stored["model"] == {"name": "mine:Tiny", "features": 8, "convolve": True}
    assert history[-1]["learning_rate"] == pytest.approx(0.05 / history[-1]["step"])
    assert fresh(*TRAIN, "again", "--config.train.max_steps=3")[0] == fresh(*TRAIN, "again")[0] == 0
    first, second = (sleepjax.load(name).variables for name in ("run", "again"))
    jax.tree.map(np.testing.assert_array_equal, first, second)


def test_folds_and_sweeps(fresh):
    flags = "--config", "mine.py", "--config.train.max_steps=1", "--workdir"
    assert fresh("crossval", *flags, "cv", "--fold", 1)[0] == 0
    assert json.loads(Path("cv/fold-1/split.json").read_text())["test"] == ["1"]
    assert fresh("sweep", "size", *flags, "sweep", "--one-fold")[0] == 0
    assert (
        sleepjax.load("sweep/short/seed-0").variables["params"]["Dense_0"]["kernel"].shape[0] == 4
    )
    assert sleepjax.load("sweep/short/seed-0").trained.info.input.shape == (100, 1)


def test_changed_code_is_named(fresh):
    code = Path("mine.py")
    code.write_text(code.read_text().replace("(25,)", "(35,)"))
    for command in ("evaluate run --import mine", "train --config mine.py --workdir run"):
        status, _, err = fresh(*command.split())
        assert status == 2 and "has changed" in err and "Conv_0/kernel" in err


def test_a_model_without_convolutions_is_explained(fresh):
    from sleepjax.explain.night import explain

    config = sleepjax.get_config("mine.py", {"model.convolve": "false", "train.max_steps": 1})
    result = explain(sleepjax.train(config, "dense"), "night.edf", epochs=[2], points=3)
    assert result.layer is None and np.nanmax(result.epochs[0].heat) == 1


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("model.name=mine:Tiney", "Did you mean 'mine:Tiny'"),
        ("model.name=mine:focal", "must name a flax.linen.Module"),
        ("model.name=yours:Tiny", "'yours' cannot be imported"),
        ("model.feature=3", "Did you mean 'model.features'"),
        ("data.name=mine:Tiny", "must name a sleepjax.datasets.Cohort"),
        ("train.optimizer=lambb", "Did you mean 'lamb'"),
        ("train.loss=focal", "unknown train.loss 'focal'"),
    ],
)
def test_a_wrong_part_is_named(fresh, flag, cause):
    status, _, err = fresh(*TRAIN, "wrong", f"--config.{flag}")
    assert status == 2 and cause in err and not Path("wrong").exists()
