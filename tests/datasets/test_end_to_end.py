"""Each cohort's miniature through the commands, in one shape so that the model compiles once."""

import json

import pytest

from sleepjax.config.fields import Augmentation
from tests.datasets.miniatures import MINIATURES, STAGES

_DATA = ["--config.data.first_seconds=4", "--config.preprocessing.rate_hz=100"]
_TINY = {
    "model.width": 0.25,
    "model.members": 1,
    "sequence.length": 8,
    "sequence.stride": 8,
    "sequence.test_stride": 8,
    "split.folds": 3,
    "split.validation": 0,
    "train.batch_size": 1,
    "train.max_steps": 1,
    **{f"augment.{name}": 0 for name in vars(Augmentation()) if name != "function"},
}


@pytest.mark.parametrize("name", MINIATURES)
def test_a_miniature_is_prepared_trained_on_and_evaluated(
    name, miniature, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("sleepjax.pipeline.splits.copies", lambda *_: {})  # All hum alike.
    source, subjects = miniature(name), MINIATURES[name][1]
    status, out, err = cli("prepare", name, "--source", source, "--config=spectral_gru", *_DATA)
    assert status == 0, err
    assert f"{len(set(subjects))} subjects, {len(subjects)} nights" in out

    flags = [f"--config.{key}={value}" for key, value in {**_TINY, "data.source": source}.items()]
    status, _, err = cli(
        "train", f"--config=spectral_gru:{name}", "--workdir", tmp_path, *_DATA, *flags
    )
    assert status == 0, err
    assert "Preparing" not in err

    status, _, err = cli("evaluate", tmp_path, "--output", tmp_path / "again")
    assert status == 0, err
    tested = json.loads((tmp_path / "split.json").read_text())["test"]
    first, again = (
        json.loads((tmp_path / folder / "metrics.json").read_text())
        for folder in ("evaluation", "again")
    )
    assert first["epochs"] == len(STAGES) * sum(subject in tested for subject in subjects) > 0
    assert first["confusion"] == again["confusion"]
