import csv
import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from sleepjax.cli import main
from sleepjax.storage.results import read_results, write_results
from sleepjax.training import step
from tests.tiny import tiny_flags

FLAGS = tiny_flags({"data.simulated_subjects": 6, "split.folds": 3})


def timeless(folder):
    return {k: v for k, v in read_results(folder)[0].items() if k != "training_s"}


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("crossval")
    assert main(["crossval", *FLAGS, "--workdir", str(workdir)]) == 0
    return workdir


def test_each_subject_is_tested_exactly_once(pooled):
    splits = [json.loads((pooled / f"fold-{k}/split.json").read_text()) for k in range(3)]
    metrics, nights = read_results(pooled)
    assert sorted(s for split in splits for s in split["test"]) == sorted(metrics["per_subject"])
    assert len(nights) == 6
    folds = [read_results(pooled / f"fold-{k}")[0] for k in range(3)]
    np.testing.assert_array_equal(metrics["confusion"], np.sum([m["confusion"] for m in folds], 0))
    assert metrics["fold_sd"]["kappa"] == pytest.approx(np.std([m["kappa"] for m in folds], ddof=1))


def test_separate_jobs_compile_once_and_are_gathered(pooled, tmp_path, cli, monkeypatch):
    traces, original = [], step.train_step
    monkeypatch.setattr(step, "train_step", lambda *a, **k: traces.append(1) or original(*a, **k))
    step.jitted_step.cache_clear()
    assert "no finished fold" in cli("crossval", *FLAGS, "--workdir", tmp_path, "--gather")[2]
    _, out, err = cli("crossval", *FLAGS, "--workdir", tmp_path, "--fold", 1)
    assert "not pooled: fold-0, fold-2" in err
    assert "1 of 3 folds" in out
    assert "Fold 1 of 3 is finished" in cli("crossval", *FLAGS, "--workdir", tmp_path)[2]
    assert timeless(tmp_path) == timeless(pooled)
    assert len(traces) == 1


@pytest.mark.slow
def test_a_killed_cross_validation_ends_the_same(pooled, tmp_path, cli):
    command = [sys.executable, "-m", "sleepjax", "crossval", *FLAGS, "--workdir", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (tmp_path / "fold-1/checkpoints/4").exists():
            time.sleep(0.005)
        process.kill()
    assert not (tmp_path / "evaluation").exists()
    assert cli("crossval", *FLAGS, "--workdir", tmp_path)[0] == 0
    assert timeless(tmp_path) == timeless(pooled)


def test_a_kill_while_pooling_leaves_a_folder_that_is_pooled_again(pooled, tmp_path, cli):
    workdir = shutil.copytree(pooled, tmp_path / "copy")
    (workdir / "evaluation/metrics.json").unlink()  # It is written last.
    assert cli("crossval", *FLAGS, "--workdir", workdir)[0] == 0
    assert timeless(workdir) == timeless(pooled)


def test_a_kill_just_after_a_folds_results_leaves_no_stray_file(pooled, tmp_path, cli, monkeypatch):
    workdir = shutil.copytree(pooled, tmp_path / "copy")
    shutil.rmtree(workdir / "fold-0/evaluation")

    def write_and_die(*args):
        write_results(*args)
        raise SystemExit

    monkeypatch.setattr("sleepjax.experiments.evaluation.write_results", write_and_die)
    with pytest.raises(SystemExit):
        cli("evaluate", workdir / "fold-0")
    found = sorted(path.name for path in (workdir / "fold-0/evaluation").iterdir())
    assert found == ["metrics.json", "predictions"]  # A finished fold is never written again.


def test_a_fold_that_ends_during_the_wait_for_the_lock_is_pooled(
    pooled, tmp_path, cli, monkeypatch
):
    workdir = shutil.copytree(pooled, tmp_path / "copy")
    late = (workdir / "fold-2").rename(tmp_path / "late")

    @contextmanager
    def lock(path):
        late.rename(workdir / "fold-2")
        yield

    monkeypatch.setattr("sleepjax.experiments.crossval.FileLock", lock)
    assert cli("crossval", *FLAGS, "--workdir", workdir, "--gather")[0] == 0
    assert timeless(workdir) == timeless(pooled)


def test_the_leaking_protocol_is_marked_and_covers_the_same_epochs(pooled, tmp_path, cli):
    flags = *FLAGS, "--config.split.protocol=leaky_sequences"
    assert "This leaks" in cli("crossval", *flags, "--workdir", tmp_path)[1]
    assert read_results(tmp_path)[0]["leaky"]
    assert "leaks" in (tmp_path / "report.html").read_text()
    _, out, _ = cli("compare", pooled, tmp_path, "--label", "a", "--label", "b", "--csv")
    first, second = csv.DictReader(out.splitlines())
    assert "leak" in second["marks"]
    assert "leak" not in first["marks"]
    change = float(second["kappa"]) - float(first["kappa"])
    assert float(second["kappa_difference"]) == pytest.approx(change)


def test_runs_on_other_epochs_are_not_compared(pooled, tmp_path, cli):
    status, out, err = cli("compare", pooled / "fold-0", pooled / "fold-1")
    assert (status, out) == (2, "")
    assert "not comparable" in err
    copy = shutil.copytree(pooled / "fold-0", tmp_path / "copy")
    assert cli("compare", pooled / "fold-0", copy)[0] == 0
    night = next(copy.glob("evaluation/predictions/*.csv"))
    night.write_text("".join(night.read_text().splitlines(keepends=True)[:-1]))
    assert "other epochs" in cli("compare", pooled / "fold-0", copy)[2]


def test_runs_and_cross_validations_keep_to_their_own_folders(pooled, tiny_run, cli):
    assert cli("train", *FLAGS, "--workdir", pooled)[0] == 2
    assert cli("crossval", *FLAGS, "--workdir", tiny_run)[0] == 2
    assert "seed is 0 there" in cli("crossval", *FLAGS, "--config.seed=1", "--workdir", pooled)[2]
