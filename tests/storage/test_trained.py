import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sleepjax
from sleepjax import InputError
from sleepjax.config.loading import load_config
from sleepjax.storage.trained import read_parent, read_trained
from tests.files import eeg


@pytest.fixture
def exported(tiny_run, tmp_path, cli):
    assert cli("export", tiny_run, "--output", tmp_path / "model")[0] == 0
    return tmp_path / "model"


def test_an_export_scores_like_its_run(tiny_run, exported):
    run, export = (sleepjax.load(m).predict(eeg(90), rate_hz=100) for m in (tiny_run, exported))
    np.testing.assert_array_equal(run.probabilities, export.probabilities)
    card = json.loads((exported / "model.json").read_text())
    metrics = json.loads((tiny_run / "evaluation/metrics.json").read_text())
    assert card["scores"]["kappa"] == metrics["kappa"]
    assert card["temperature"] == metrics["temperature"] != 1


def test_an_export_replaces_only_a_model_and_only_if_asked(tiny_run, exported, cli):
    assert "--overwrite" in cli("export", tiny_run, "--output", exported)[2]
    assert cli("export", "bundled", "--output", exported, "--overwrite")[0] == 0
    (exported / "notes.txt").write_text("mine")
    assert cli("export", tiny_run, "--output", exported, "--overwrite")[0] == 2
    assert read_trained(exported).info.config.model["name"] == "spectral_gru"


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        (
            "weights.safetensors",
            lambda b: b[:-4] + b"\1\2\3\4",
            "safetensors is missing or damaged",
        ),
        ("model.json", lambda b: b[:100], "model.json is damaged"),
        ("model.json", lambda b: b.replace(b'"input"', b'"other"'), "model.json is damaged"),
        ("model.json", lambda b: b.replace(b'version": 1', b'version": 99'), "Upgrade sleepjax"),
    ],
)
def test_a_damaged_export_is_one_error(exported, name, damage, message):
    (exported / name).write_bytes(damage((exported / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        sleepjax.load(exported)


def test_a_run_without_a_checkpoint_is_no_model(tiny_run, tmp_path):
    shutil.copytree(tiny_run, tmp_path / "run", ignore=shutil.ignore_patterns("checkpoints"))
    with pytest.raises(InputError, match="no checkpoint"):
        sleepjax.load(tmp_path / "run")


def test_the_bundled_model_is_small():
    folder = Path(sleepjax.__file__).parent / "storage/bundled"
    assert sum(path.stat().st_size for path in folder.iterdir()) < 2e6


def test_the_first_bundled_model_stays_and_is_the_parent_of_configs_written_for_it():
    config = read_trained("bundled-1").info.config
    assert (config.model["members"], config.preprocessing.spectrogram_reference) == (5, "n2")
    config = replace(config, train=replace(config.train, init_from="bundled"))
    assert read_parent(config).info.parameters == 210_905
    config = load_config("spectral_gru", {"train.init_from": "bundled"})
    assert read_parent(config).info.config.model == config.model
