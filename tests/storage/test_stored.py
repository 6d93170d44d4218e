"""Files that each format version stored must keep opening. Never regenerate them: add new ones."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sleepjax
from sleepjax.datasets.prepared.index import open_prepared
from sleepjax.storage.history import read_history
from sleepjax.storage.results import read_results
from tests.tiny import on_npz, tiny_flags

STORED = Path(__file__).with_name("stored") / "1"


@pytest.mark.parametrize("name", ["run", "export"])
def test_a_stored_model_scores_as_it_did(name):
    signal = np.load(STORED / "nights/SC4001E0.npz")["x"]
    scored = sleepjax.load(STORED / name).predict(np.tile(signal, (30, 1)).ravel(), rate_hz=100)
    expected = read_results(STORED / "run")[1][0].probabilities
    np.testing.assert_allclose(scored.probabilities, expected, atol=1e-3)


def test_a_stored_run_resumes(tmp_path, cli):
    workdir = shutil.copytree(STORED / "run", tmp_path / "run")
    flags = tiny_flags(on_npz(STORED / "nights") | {"train.passes": 4})
    status, _, err = cli("train", *flags, "--workdir", workdir)
    assert (status, "Resuming" in err) == (0, True)
    assert read_history(workdir)[:-1] == read_history(STORED / "run")


def test_a_stored_data_set_reads():
    for night in open_prepared(STORED / "prepared").nights:
        source = np.load(STORED / "nights" / f"{night.name}.npz")
        np.testing.assert_array_equal(night.read(), source["x"])
        np.testing.assert_array_equal(night.stages, source["y"])
