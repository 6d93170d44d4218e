import subprocess
import sys

import numpy as np
import pytest

import sleepjax
from tests.files import Signal, eeg, write_edf, write_lines


@pytest.fixture
def night(tmp_path):
    signals = [Signal("ECG"), Signal("C4-M1", eeg(seed=1)), Signal("O2-M1", eeg(seed=2))]
    return write_edf(tmp_path / "in" / "night.edf", signals)


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".tsv", ".txt"])
def test_every_format_reads_back(night, suffix, tmp_path, cli):
    output = tmp_path / f"scored{suffix}"
    status, out, err = cli("predict", night, "--output", output)
    assert (status, out) == (0, f"{output}\n")
    assert "C4-M1" in err
    expected = sleepjax.load().predict(night).stages
    np.testing.assert_array_equal(sleepjax.read_hypnogram(output).stages, expected)


def test_one_bad_file_sets_the_status_but_stops_nothing(night, tmp_path, cli):
    (night.parent / "bad.edf").write_text("<html>")
    write_edf(night.parent / "short.edf", [Signal(values=eeg(29))])
    status, _, err = cli("predict", night.parent, "--output", tmp_path / "out")
    assert (status, err.count("error:")) == (2, 2)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["night.csv"]


def test_nothing_is_overwritten_unasked_and_a_recording_never(night, cli, monkeypatch):
    monkeypatch.chdir(night.parent)
    output, before = night.with_name("night.stages.csv"), night.read_bytes()
    output.write_text("mine")
    assert "--overwrite" in cli("predict", night)[2]
    assert output.read_text() == "mine"
    assert cli("predict", night, "--overwrite")[0] == 0
    assert output.read_text() == cli("predict", night, "--output", "-")[1]
    assert cli("predict", night, "--output", night, "--overwrite")[0] == 2
    assert night.read_bytes() == before


def test_outputs_that_cannot_work_are_refused_at_once(night, tmp_path, cli):
    twin = write_edf(tmp_path / "other" / "night.edf")
    assert "Give a folder" in cli("predict", night, twin, "--output", tmp_path / "x.csv")[2]
    namesake = write_edf(night.with_suffix(".rec"))
    assert "share a result" in cli("predict", night, namesake, "--output", tmp_path / "out")[2]
    assert ".csv, .edf" in cli("predict", night, "--output", tmp_path / "x.pdf")[2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "other"]


def test_nights_of_one_name_get_that_of_their_folder(tmp_path, cli):
    for person in "ab":
        write_edf(tmp_path / "in" / person / "psg.edf")
    assert cli("predict", tmp_path / "in", "--output", tmp_path / "out")[0] == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a_psg.csv", "b_psg.csv"]


def test_a_report_with_a_reference(night, tmp_path, cli):
    reference = write_lines(tmp_path / "expert.txt", ["W"] * 10 + ["N3"] * 10)
    args = "--output", tmp_path / "x.csv", "--report", "--reference", reference
    assert cli("predict", night, *args)[0] == 0
    assert "kappa" in (tmp_path / "x.html").read_text().lower()
    onto_itself = "--output", tmp_path / "in/../expert.txt", *args[2:], "--overwrite"
    assert "or a scoring" in cli("predict", night, *onto_itself)[2]


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", "jax mne tensorflow_datasets"),
        ("train --help", "jax mne tensorflow_datasets"),
        ("predict night.edf", "orbax tensorflow_datasets grain mne scipy matplotlib"),
    ],
)
def test_a_command_imports_only_what_it_needs(command, unwanted, night):
    words = [sys.executable, "-X", "importtime", "-m", "sleepjax", *command.split()]
    done = subprocess.run(words, cwd=night.parent, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sleepjax.cli" in imported
    assert not imported & set(unwanted.split())
