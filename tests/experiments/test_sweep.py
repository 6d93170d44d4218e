import csv
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from sleepjax.config.fields import Sweep
from sleepjax.config.loading import load_config, load_sweeps, with_overrides
from sleepjax.experiments import comparison
from sleepjax.experiments.run import run
from sleepjax.experiments.sweep import plan_sweep, run_sweep
from sleepjax.reports.pages import sweep_page
from sleepjax.storage.history import read_history
from sleepjax.training.step import init_variables
from tests.reports.results import metrics_of, night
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


@pytest.fixture
def from_noise(monkeypatch):
    """Initialisers are slow to compile."""

    def noise(model, shape, seed):
        shapes, rng = init_variables.eval_shape(model, shape, seed), np.random.default_rng(0)
        return jax.tree.map(lambda x: rng.uniform(0, 0.1, x.shape).astype(x.dtype), shapes)

    noise.eval_shape = init_variables.eval_shape
    monkeypatch.setattr("sleepjax.training.start.init_variables", noise)


def small(config):
    fields = FIELDS | {"model.width": 0.02, "train.max_steps": 1} | SMALL.get(config, {})
    return load_config(config, fields)


@pytest.mark.slow
@pytest.mark.parametrize("config", [config for config in CONFIGS if load_sweeps(config)])
def test_a_sweep_of_every_config_runs(config, tmp_path, from_noise):
    """Compiling takes nearly all the time, so only its first sweep's last variant."""
    sweep = next(iter(load_sweeps(config).values()))
    sweep = replace(sweep, variants=dict([list(sweep.variants.items())[-1]]))
    run_sweep(sweep, plan_sweep(sweep, small(config), tmp_path, []), tmp_path, one_fold=True)
    assert [row["label"] for row in table(tmp_path)] == list(sweep.variants)


@pytest.mark.slow
@pytest.mark.parametrize(("config", "name"), SWEEPS)
def test_every_variant_of_every_sweep_takes_a_step(config, name, tmp_path, monkeypatch, from_noise):
    """Nobody is scored, which saves a compilation and a report for each."""
    monkeypatch.setattr("sleepjax.experiments.run.evaluate_split", lambda *_: None)
    base = with_overrides(small(config), {"split.validation": 0.0})
    for job in plan_sweep(load_sweeps(config)[name], base, tmp_path, []):
        run(job.config, job.workdir)
        (row,) = read_history(job.workdir)
        assert row["step"] == 1 and 0 < row["loss"] < np.inf, job.label


def test_a_row_that_tested_other_epochs_is_marked(monkeypatch):
    results = {name: (metrics_of([night(name)]), [night(name)]) for name in "ab"}
    monkeypatch.setattr(comparison, "read_results", results.get)
    rows = comparison.compare({"first": "a", "other": "b", "same": "a"}, strict=False)
    assert ["incomparable" in row.marks for row in rows] == [False, True, False]
    assert [bool(row.difference) for row in rows] == [False, False, True]


@pytest.mark.parametrize(
    ("reference", "name", "caveat"),
    [
        ("resnet_se_lstm:sleep-edf-78", "ablation", "leaky"),
        ("se_resnet_bilstm:shhs-1", "efficiency", "329"),
        ("maresnet_bigru:ucddb", "baselines", "leaky"),
        ("mse_unet_cbam:shhs-1", "ablation", "329"),
        ("cnn_lstm:slpdb", "network", "training"),
    ],
)
def test_a_papers_figure_has_its_caveat_everywhere(reference, name, caveat, tmp_path, monkeypatch):
    nights, drawn = [night("a")], []
    monkeypatch.setattr(comparison, "read_results", lambda _: (metrics_of(nights), nights))
    monkeypatch.setattr("sleepjax.experiments.crossval.cross_validate", lambda *_: None)
    monkeypatch.setattr(sweep_page, "panel", lambda *_: "")
    monkeypatch.setattr(sweep_page, "sweep_png", lambda rows: drawn.extend(rows) or b"")
    sweep = load_sweeps(reference)[name]
    run_sweep(sweep, plan_sweep(sweep, load_config(reference), tmp_path, []), tmp_path)
    for file in ("table.md", "table.csv", "report.html"):
        assert caveat in (tmp_path / file).read_text()
    figure = "balanced_accuracy" if "maresnet" in reference else "accuracy"
    assert [c for c in table(tmp_path)[0] if c.endswith("accuracy_reported")] == [
        f"{figure}_reported"
    ]
    for metric in (figure, "kappa"):  # Also a plot that has no reported figure to show.
        legend = sweep_page.plot_sweep(drawn, metric=metric).get_legend()
        for label in (text.get_text() for text in legend.texts):
            assert ("Reported" in label) == (caveat in label)


def test_a_whole_sweep_through_the_command(tmp_path, cli):
    status, out, _ = cli("sweep", "weights", *tiny_flags(), "--workdir", tmp_path, "--one-fold")
    assert (status, len(table(tmp_path))) == (0, 5)
    assert (tmp_path / "table.md").read_text() in out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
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
