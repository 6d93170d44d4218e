import dataclasses
import re
from pathlib import Path

import pytest

from sleepjax.config.loading import flat_fields, load_config, load_sweeps, with_overrides
from sleepjax.datasets.cohorts import COHORTS
from sleepjax.models import MODELS, build_model

CONFIGS = sorted(path.stem for path in (Path(__file__).parents[1] / "configs").glob("[!_]*.py"))
PAPERS = ["resnet_se_lstm", "se_resnet_bilstm", "maresnet_bigru", "mse_unet_cbam", "cnn_lstm"]


def test_every_model_has_a_config_of_its_name():
    assert {load_config(name).model["name"] for name in CONFIGS} == set(MODELS) <= set(CONFIGS)


@pytest.mark.parametrize("name", CONFIGS)
def test_a_config_takes_any_data_set_with_one_model_and_a_split_by_subject(name):
    model = load_config(name).model
    for dataset in COHORTS:
        config = load_config(f"{name}:{dataset}")
        assert (config.data.name, config.model) == (dataset, model)
        assert config.split.protocol == "subjects"
        if dataset in ("npz", "folder", "synthetic"):
            assert not config.data.channels
            assert not config.split.test_subjects


@pytest.mark.parametrize("name", [name for name in CONFIGS if name != "spectral_gru"])
def test_a_config_shows_every_field_of_its_model_at_the_default(name):
    section = load_config(name).model
    fields = {field.name for field in dataclasses.fields(MODELS[name])} - {"parent"}
    assert set(section) == fields
    assert build_model(section) == MODELS[name]()


@pytest.mark.parametrize("name", CONFIGS)
def test_the_variants_of_a_sweep_build_and_differ_and_its_figures_have_a_row(name):
    base = load_config(name)
    for sweep in load_sweeps(name).values():
        variants = [with_overrides(base, fields) for fields in sweep.variants.values()]
        assert len({repr(variant) for variant in variants}) == len(variants) > 1
        for variant in variants:
            build_model(variant.model)
        for dataset, rows in sweep.reported.items():
            assert dataset in COHORTS
            assert set(rows) <= set(sweep.variants)
            for figures in rows.values():
                assert len(figures) == 3
                assert all(figure is None or 0.5 < figure < 1 for figure in figures)


@pytest.mark.parametrize(
    ("reference", "stated"),
    [
        ("resnet_se_lstm:sleep-edf-78", {"data.trim": "B", "sequence.length": 15}),
        ("resnet_se_lstm:isruc-1", {"data.exclude_subjects": ("8",), "preprocessing.rate_hz": 100}),
        ("se_resnet_bilstm:sleep-edf-20", {"data.trim": "C", "split.folds": 20}),
        ("se_resnet_bilstm:sleep-edf-78", {"split.folds": 10, "sequence.target": "centre"}),
        ("se_resnet_bilstm:shhs-1", {"data.channels": ("C4-A1",), "train.batch_size": 128}),
        ("maresnet_bigru:sleep-edf-20", {"train.learning_rate": 0.005, "train.weight_decay": 0.1}),
        ("maresnet_bigru:shhs-1", {"data.channels": ("C3-A2", "C4-A1"), "split.folds": 10}),
        ("mse_unet_cbam:sleep-edf-78", {"train.weighting": "adaptive", "split.folds": 20}),
        ("cnn_lstm:slpdb", {"train.optimizer": "sgd", "train.balanced_per_stage": 200}),
    ],
)
def test_recipes_hold_what_the_papers_state(reference, stated):
    assert stated.items() <= flat_fields(load_config(reference)).items()


def test_the_documented_commands_load_and_reach_every_sweep():
    page = (Path(__file__).parents[1] / "docs" / "reproducing.md").read_text(encoding="utf-8")
    swept = set()
    for sweep, reference, flags in re.findall(r"`sleepjax \w+ (\w*) ?--config (\S+)(.*?)`", page):
        config = load_config(reference, dict(re.findall(r"--config\.(\S+)=(\S+)", flags)))
        assert config.data.name in COHORTS
        if sweep:
            swept.add((config.model["name"], sweep))
    assert swept == {(name, sweep) for name in PAPERS for sweep in load_sweeps(name)}


def test_cnn_lstm_tests_the_first_six_of_thirty_subjects():
    config = load_config("cnn_lstm:sleep-edf-78")
    assert len(config.data.subjects) == 30
    assert config.split.test_subjects == config.data.subjects[:6]
    assert config.split.test_subjects == ("00", "01", "02", "03", "04", "05")
