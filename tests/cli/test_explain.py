from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sleepjax
from sleepjax.config.data import DataSpec
from sleepjax.config.fields import SplitSpec
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.reports.pages import explanation_page as explanation
from sleepjax.storage.trained import write_export
from tests.explain.examples import spectral
from tests.files import Signal, eeg, write_edf, write_lines


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """An exported model whose test subjects are sim00 and sim02, and a night with a scoring."""
    folder, trained = tmp_path_factory.mktemp("explain"), spectral(length=4)
    spec = DataSpec("synthetic", simulated_subjects=4, simulated_hours=0.05)
    config = replace(trained.info.config, data=spec, split=SplitSpec(folds=2))
    fingerprint = prepare(spec, config.preprocessing).fingerprint
    info = replace(trained.info, config=config, data_fingerprint=fingerprint)
    subjects = {"train": ["sim03"], "validation": ["sim01"], "test": ["sim00", "sim02"]}
    write_export(replace(trained, info=info, subjects=subjects), folder / "model")
    write_export(trained, folder / "untested")
    write_edf(folder / "night.edf", [Signal(values=eeg(seconds=150))])
    write_lines(folder / "night.txt", ["W", "W", "N2", "N2", "REM"])
    return folder


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_night_and_then_the_test_subjects_in_its_place(cli, files, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    common = "--model", files / "model", "--output", tmp_path
    night = files / "night.edf", "--reference", files / "night.txt", "--epoch", 3, "--stage", "rem"
    assert cli("explain", *night, *common)[:2] == (0, f"{tmp_path / 'explanation.html'}\n")
    pictures = [
        "epoch-3-hilbert.png",
        "epoch-3.png",
        "heat.png",
        "mode-frequencies.png",
        "tsne.png",
    ]
    assert names(tmp_path) == sorted(
        [*pictures, "explanation.html", "explanation.npz", "notes.txt"]
    )
    assert all((tmp_path / name).read_bytes()[1:4] == b"PNG" for name in pictures)
    assert "learned from simulated nights" in (tmp_path / "explanation.html").read_text()
    arrays = dict(np.load(tmp_path / "explanation.npz", allow_pickle=False))
    scored = sleepjax.load(files / "model").predict(files / "night.edf")
    np.testing.assert_array_equal(arrays["probabilities"], scored.probabilities)
    assert (arrays["format_version"], arrays["epoch"], arrays["stage"]) == (1, [3], [4])
    assert arrays["reference"].tolist() == [0, 0, 2, 2, 4]
    assert (arrays["heat"].shape, arrays["attribution"].shape) == ((1, 3000), (1, 1, 20, 59))
    assert arrays["neighbour_weights"].sum() == pytest.approx(1)
    manual = (Path(__file__).parents[2] / "docs" / "explaining.md").read_text(encoding="utf-8")
    assert [name for name in arrays if f"`{name}`" not in manual] == []

    status, _, error = cli("explain", "--test-subjects", *common)
    assert status == 2 and "exists. Add --overwrite" in error and len(names(tmp_path)) == 8
    assert cli("explain", "--test-subjects", *common, "--overwrite", "--points", 10)[0] == 0
    assert names(tmp_path) == ["explanation.html", "explanation.npz", "notes.txt", "tsne.png"]
    with np.load(tmp_path / "explanation.npz") as arrays:
        assert set(arrays["tsne_night"]) == {"sim00", "sim02"}
        assert arrays["tsne_features"].shape == (10, 2) and arrays["tsne_reference"].min() >= 0


def test_a_failed_write_leaves_the_earlier_files(cli, files, tmp_path, monkeypatch):
    (tmp_path / "explanation.html").write_text("earlier")
    too_long = {"x" * 300: b""}
    monkeypatch.setattr(explanation, "explanation_pictures", lambda *_: too_long)
    options = "--model", files / "model", "--output", tmp_path, "--overwrite"
    assert cli("explain", "--test-subjects", *options)[0] == 1
    assert names(tmp_path) == ["explanation.html"]
    assert (tmp_path / "explanation.html").read_text() == "earlier"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "RECORDING --test-subjects is required"),
        ("night.edf --test-subjects", "not allowed with"),
        ("night.edf --epoch 1 99", "has no epoch 99. Choose from 0 to 4"),
        ("night.edf --source here", "--source only goes with --test-subjects"),
        ("night.edf --scheme rk", "describes a --reference"),
        ("night.edf --output night.txt/here", "night.txt is a file"),
        ("missing.edf", "missing.edf"),
        ("--test-subjects --epoch 0", "--epoch only goes with a RECORDING"),
        ("--test-subjects --model untested", "untested has no test subjects"),
    ],
)
def test_bad_input_writes_nothing(cli, files, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(files)
    status, out, error = cli("explain", "--model=model", "--output", tmp_path / "x", *words.split())
    assert (status, out, names(tmp_path)) == (2, "", [])
    assert message in error.splitlines()[-1] and error.count("error:") == 1
