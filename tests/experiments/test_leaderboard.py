import csv
import json

import pytest

from sleepjax.errors import InputError, InputWarning
from sleepjax.experiments.leaderboard import plan_leaderboard
from sleepjax.models import MODELS
from tests.tiny import tiny_flags

OWN = """
from flax import linen as nn
from sleepjax.config import base_config

class Linear(nn.Module):
    @nn.compact
    def __call__(self, signal, present, train):
        return nn.Dense(5)(signal.std(axis=2) / 20)

def get_config(dataset):
    config = base_config(dataset, Linear)
    config.split.folds, config.data.trim = 3, "B"
    return config
"""


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("dataset", ["sleep-edf-78", "isruc-1", "shhs-1"])
def test_all_models_get_the_same_nights_trim_channel_and_folds(dataset, quick):
    plan = plan_leaderboard(dataset, list(MODELS), {"split.folds": "5", "train.passes": "2"}, quick)
    assert len({(config.data, config.split) for config in plan.values()}) == 1
    assert {(config.split.folds, config.train.passes) for config in plan.values()} == {(5, 2)}
    assert (plan["u_time"].model["width"] < 1) == quick


def test_a_flag_reaches_the_models_that_have_its_field_and_a_misspelt_one_is_an_error():
    with pytest.warns(InputWarning, match="u_time has no model.dropout"):
        plan = plan_leaderboard("synthetic", ["u_time", "attnsleep"], {"model.dropout": "0.1"})
    assert plan["attnsleep"].model["dropout"] == 0.1
    with pytest.raises(InputError, match=r"Did you mean 'model\.width'"):
        plan_leaderboard("synthetic", ["u_time"], {"model.widht": "0.1"})


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--models", "u_time,u_time"], "no name twice"),
        (["--models", "u_time:npz"], "without a data set"),
        (["--models", "utime"], "Did you mean 'u_time'"),
        (["--models", "u_time", "--only", "attnsleep"], "--only 'attnsleep'"),
        (["--models", "u_time", "--gather"], "no finished fold"),
        (["--config.split.fold=1"], "--fold"),
    ],
)
def test_bad_input_writes_nothing(arguments, said, tmp_path, cli):
    status, _, error = cli("leaderboard", "synthetic", "--workdir", tmp_path / "w", *arguments)
    assert (status, said in error, (tmp_path / "w").exists()) == (2, True, False)


def test_jobs_of_an_array_add_up_to_one_table_and_nothing_is_trained_twice(tmp_path, cli):
    (tmp_path / "linear.py").write_text(OWN)
    workdir, models = tmp_path / "board", f"{tmp_path / 'linear.py'},resnet_se_lstm"
    flags = tiny_flags({"split.folds": 2, "train.passes": 1})[2:]

    def board(*more):
        result = cli(
            "leaderboard", "synthetic", "--models", models, "--workdir", workdir, *flags, *more
        )
        return *result, list(csv.DictReader((workdir / "table.csv").read_text().splitlines()))

    _, out, _, rows = board("--only", "linear", "--fold", 1)
    assert "linear (simulated, unfinished)" in out and "resnet_se_lstm (not run)" in out
    history = (workdir / "linear/fold-1/history.jsonl").read_text()
    status, out, _, (first, second) = board()
    assert status == 0 and (workdir / "table.md").read_text() in out
    assert (workdir / "linear/fold-1/history.jsonl").read_text() == history
    change = float(second["kappa"]) - float(first["kappa"])
    assert float(second["kappa_difference"]) == pytest.approx(change, abs=1e-9) and change <= 0
    metrics = json.loads((workdir / first["label"] / "evaluation/metrics.json").read_text())
    assert float(first["f1_N2"]) == metrics["per_stage"]["N2"]["f1"]
    assert float(first["recall_W"]) == metrics["per_stage"]["W"]["recall"]
    assert float(first["balanced_accuracy"]) == metrics["balanced_accuracy"]
    assert float(first["kappa_fold_sd"]) == metrics["fold_sd"]["kappa"]
    assert "No 95 % interval from 4 test subjects: it takes 5." in out
    assert "Training accuracy" in (workdir / "report.html").read_text()
    status, _, error, rows = board("--only", "linear", "--config.model.width=0.2")
    assert (status, "model.width" in error, rows) == (2, True, [first, second])
    assert "linear.py has no QUICK" in board("--quick")[2]
