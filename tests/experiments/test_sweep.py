import csv
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from sleepjax.config.fields import Sweep
from sleepjax.config.loading import load_config, load_sweeps
from sleepjax.experiments.sweep import plan_sweep, run_sweep
from sleepjax.training.step import init_variables
from tests.tiny import FIELDS, tiny_config, tiny_flags

CONFIGS = sorted(path.stem for path in (Path(__file__).parents[2] / "configs").glob("[!_]*.py"))
SWEEPS = [(config, name) for config in CONFIGS for name in load_sweeps(config)]
SMALL = {
    "se_resnet_bilstm": {"model.stacks": 1, "train.batch_size": 16},
    "maresnet_bigru": {"model.kernels": (3,)},
    "cnn_lstm": {"model.steps": 30, "train.balanced_passes": 1, "data.simulated_hours": 0.2},
    "spectral_gru": {"data.first_seconds": 2, "sequence.test_stride": 2, "model.members": 2},
}


def table(workdir):
    return list(csv.DictReader((workdir / "table.csv").read_text().splitlines()))


@pytest.mark.parametrize(("config", "name"), SWEEPS)
def test_every_sweep_runs(config, name, tmp_path, monkeypatch):
    """Compiling takes nearly all the time, so each sweep runs its last variant, from noise."""

    def noise(model, shape, seed):
        shapes, rng = init_variables.eval_shape(model, shape, seed), np.random.default_rng(0)
        return jax.tree.map(lambda x: rng.uniform(0, 0.1, x.shape).astype(x.dtype), shapes)

    noise.eval_shape = init_variables.eval_shape
    monkeypatch.setattr("sleepjax.training.start.init_variables", noise)
    monkeypatch.setattr("sleepjax.models.se_resnet_bilstm._BLOCKS_PER_STAGE", {18: (1,), 34: (2,)})
    sweep = load_sweeps(config)[name]
    sweep = replace(sweep, variants=dict([list(sweep.variants.items())[-1]]))
    fields = FIELDS | {"model.width": 0.02, "train.max_steps": 1} | SMALL.get(config, {})
    jobs = plan_sweep(sweep, load_config(config, fields), tmp_path, [])
    run_sweep(sweep, jobs, tmp_path, one_fold=True)
    assert [row["label"] for row in table(tmp_path)] == list(sweep.variants)


def test_a_whole_sweep_through_the_command(tmp_path, cli):
    status, out, _ = cli("sweep", "weights", *tiny_flags(), "--workdir", tmp_path, "--one-fold")
    assert (status, len(table(tmp_path))) == (0, 5)
    assert (tmp_path / "table.md").read_text() in out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_seeds_folds_and_the_papers_figures(tmp_path):
    variants = {"=plain": {}, "weighted": {"train.weighting": "adaptive"}}
    sweep = Sweep("Weights", variants, {"synthetic": {"weighted": (0.9, None, 0.8)}})
    jobs = plan_sweep(sweep, tiny_config({"split.folds": 2, "train.passes": 1}), tmp_path, [0, 1])
    run_sweep(sweep, jobs, tmp_path)
    assert len(list(tmp_path.glob("*/seed-*/fold-*/evaluation"))) == 8
    first, second = table(tmp_path)
    assert not first["label"].startswith("=")
    assert (second["seeds"], second["kappa_reported"], first["kappa_reported"]) == ("2", "0.8", "")


def test_listing_and_dry_runs_write_nothing(tmp_path, cli):
    assert "ablation" in cli("sweep", "--list", *tiny_flags())[1]
    args = *tiny_flags(), "--workdir", tmp_path / "sweep", "--seeds", "0,1"
    assert len(cli("sweep", "length", *args, "--dry-run")[1].splitlines()) == 10
    assert "Did you mean 'length'" in cli("sweep", "lenght", *args)[2]
    assert not (tmp_path / "sweep").exists()
