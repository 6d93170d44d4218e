import json
import shutil
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

from sleepjax.config.fields import Preprocessing
from sleepjax.storage.checkpoints import read_checkpoint
from sleepjax.storage.history import read_history
from sleepjax.storage.results import read_results
from sleepjax.storage.trained import read_trained
from tests.tiny import on_npz, tiny_flags, write_nights

NIGHTS = {"SC4001E0": 10, "SC4002E0": 3, "SC4011E0": 30, "SC4021E0": 30, "SC4031E0": 30}


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def same_weights(a, b):
    a, b = (jax.tree.leaves(read_checkpoint(run).chosen) for run in (a, b))
    return all(np.array_equal(x, y) for x, y in zip(a, b, strict=True))


def test_a_run_folder_keeps_the_contract(tiny_run):
    config, split = (json.loads((tiny_run / f"{n}.json").read_text()) for n in ("config", "split"))
    assert config["format_version"] == 1
    assert config["train"]["batch_size"] == 8
    weights = jax.tree.leaves(read_checkpoint(tiny_run).chosen["params"])
    assert config["parameters"] == sum(x.size for x in weights)
    assert [len(split[side]) for side in ("train", "validation", "test")] == [2, 1, 1]
    history = read_history(tiny_run)
    assert [row["step"] for row in history] == list(range(1, 13))
    metrics, (night,) = read_results(tiny_run)
    assert metrics["simulated"]
    assert metrics["epochs"] == np.sum(metrics["confusion"]) == 60
    assert metrics["accuracy"] == np.mean(night.predicted == night.reference)
    assert metrics["step"] == max(history, key=lambda r: r.get("validation_accuracy", -1))["step"]
    header = (tiny_run / "evaluation/predictions" / f"{night.name}.csv").read_text().split()[0]
    assert header == "epoch,onset_s,stage,confidence,p_W,p_N1,p_N2,p_N3,p_REM,reference"
    assert night.name in (tiny_run / "report.html").read_text()


def test_a_fresh_process_reproduces_the_figures(tiny_run, tmp_path):
    command = [sys.executable, "-m", "sleepjax", "evaluate", tiny_run, "--output", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "simulated" in done.stdout
    assert read_results(tmp_path)[0] == read_results(tiny_run)[0]


def test_another_data_set_is_scored_whole(tiny_run, tmp_path, cli):
    source, output = write_nights(tmp_path / "nights", NIGHTS), tmp_path / "out"
    args = "evaluate", tiny_run, "--dataset", "npz", "--source", source, "--output", output
    assert cli(*args)[0] == cli(*args)[0] == 0
    metrics, _ = read_results(output)
    assert (metrics["epochs"], metrics["simulated"]) == (sum(NIGHTS.values()), False)
    (output / "predictions/mine.csv").write_text("mine")
    assert "mine.csv is not from an earlier evaluation" in cli(*args)[2]


def test_test_labels_steer_nothing_and_short_nights_are_scored(tmp_path, cli):
    for name in ("true", "scrambled"):
        source = write_nights(tmp_path / f"{name}-nights", NIGHTS)
        for path in source.glob("SC400*") if name == "scrambled" else ():
            stored = dict(np.load(path))
            np.savez(path, **stored | {"y": np.full_like(stored["y"], 3)})
        flags = tiny_flags(on_npz(source) | {"train.weighting": "adaptive"})
        assert cli("train", *flags, "--workdir", tmp_path / name)[0] == 0
    assert same_weights(tmp_path / "true", tmp_path / "scrambled")
    true, scrambled = (read_results(tmp_path / name)[0] for name in ("true", "scrambled"))
    assert true["epochs"] == 13
    assert true["confusion"] != scrambled["confusion"]


def test_raising_a_limit_continues_the_run(tiny_run, tmp_path, cli):
    assert cli("train", *tiny_flags({"train.max_steps": 5}), "--workdir", tmp_path)[0] == 0
    assert read_history(tmp_path)[-1]["step"] == 5
    assert "validation_kappa" in read_history(tmp_path)[-1]
    assert "Resuming" in cli("train", *tiny_flags(), "--workdir", tmp_path)[2]
    assert same_weights(tmp_path, tiny_run)
    assert "stretches" in cli("train", *tiny_flags({"train.passes": 4}), "--workdir", tmp_path)[2]
    assert [row["step"] for row in read_history(tmp_path)] == list(range(1, 17))


def test_a_run_that_stopped_early_stays_as_it_is(tmp_path, cli, monkeypatch):
    stuck = {"loss": 1.0, "accuracy": 0.5, "macro_f1": 0.5, "kappa": 0.5}, 1.0
    monkeypatch.setattr("sleepjax.training.loop.validation_figures", lambda nights: stuck)
    for passes in (5, 9):
        flags = tiny_flags({"train.passes": passes, "train.stop_patience": 2})
        assert "stopped early, at step 12" in cli("train", *flags, "--workdir", tmp_path)[2]
        assert read_history(tmp_path)[-1]["step"] == 12
        assert json.loads((tmp_path / "config.json").read_text())["train"]["passes"] == 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data.name": "npz", "data.source": "nowhere"}, "nowhere"),
        ({"data.name": "nzp"}, "Did you mean 'npz'"),
        ({"train.pases": 2}, "Did you mean 'train.passes'"),
        ({"split.folds": 5}, "only 4 subjects"),
        ({"train.accumulate": 3}, "multiple of 3"),
        ({"train.init_from": "nowhere"}, "'nowhere' is not a folder"),
        ({"train.init_from": "bundled"}, "model.name is 'spectral_gru' there"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(changes, message, tmp_path, cli):
    status, out, err = cli("train", *tiny_flags(changes), "--workdir", tmp_path / "run")
    assert (status, out) == (2, "")
    assert err.count("error:") == 1
    assert message in err.splitlines()[-1]
    assert not (tmp_path / "run").exists()


def test_another_config_or_other_data_overwrites_nothing(tmp_path, cli):
    source, workdir = write_nights(tmp_path / "nights", NIGHTS), tmp_path / "run"
    assert cli("train", *tiny_flags(on_npz(source)), "--workdir", workdir)[0] == 0
    moved = on_npz(shutil.move(source, tmp_path / "moved"))
    assert cli("train", *tiny_flags(moved), "--workdir", workdir)[0] == 0
    before = content(workdir)
    status, _, err = cli("train", *tiny_flags(moved | {"seed": 1}), "--workdir", workdir)
    assert (status, "seed is 0 there, not 1" in err) == (2, True)
    write_nights(tmp_path / "moved", {"SC4011E0": 30}, seed=1)
    status, _, err = cli("train", *tiny_flags(moved), "--workdir", workdir)
    assert (status, "nights are not those" in err) == (2, True)
    assert content(workdir) == before


def test_fine_tuning_can_freeze_the_encoder(tiny_run, tmp_path, cli):
    changes = {"train.init_from": tiny_run, "train.freeze_encoder": True, "split.folds": 0}
    flags = tiny_flags(changes | {"train.weight_decay": 0.1})
    assert cli("train", *flags, "--workdir", tmp_path)[0] == 0
    old, new = read_checkpoint(tiny_run).chosen, read_checkpoint(tmp_path).chosen
    same = jax.tree.map(np.array_equal, old, new)
    assert jax.tree.all([same["params"]["encoder"], same["batch_stats"]])
    assert not any(jax.tree.leaves(same["params"]["lstm"]))
    assert not (tmp_path / "evaluation").exists()
    assert (tmp_path / "report.html").exists()


def test_test_subjects_that_an_earlier_model_saw_are_marked(tiny_run, tmp_path, cli):
    for fold, leaky in (0, False), (1, True):
        for steps in (1, 2):  # The mark outlasts a resume.
            changes = {"train.init_from": tiny_run, "split.fold": fold, "train.max_steps": steps}
            _, out, _ = cli("train", *tiny_flags(changes), "--workdir", tmp_path / str(fold))
            assert read_results(tmp_path / str(fold))[0]["leaky"] == ("leaks" in out) == leaky


def test_other_results_never_replace_a_runs_own_or_each_other(tiny_run, tmp_path, cli):
    workdir = shutil.copytree(tiny_run, tmp_path / "run")
    args = "evaluate", workdir, "--dataset", "npz", "--source"
    first, second = (write_nights(tmp_path / name, {name: 8}) for name in "ab")
    for output in workdir, workdir / "evaluation":
        assert "a run's own results" in cli(*args, first, "--output", output)[2]
    assert cli(*args, first)[0] == 0
    assert "results of other nights" in cli(*args, second)[2]


@pytest.mark.parametrize("command", [["train"], ["crossval"], ["sweep", "length"]])
def test_a_folder_with_someones_report_is_left_alone(command, tmp_path, cli):
    (tmp_path / "report.html").write_text("mine")
    assert cli(*command, *tiny_flags(), "--workdir", tmp_path)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_model_without_a_set_rate_resamples_to_the_one_it_saw(tiny_run):
    trained = read_trained(tiny_run)
    unset = replace(trained.info.config, preprocessing=Preprocessing())
    assert replace(trained, info=replace(trained.info, config=unset)).preprocessing.rate_hz == 100
