import pickle

import numpy as np
import pytest
import tensorflow_datasets as tfds

import sleepjax
import sleepjax.datasets.prepared.builder
from sleepjax.datasets import Cohort, Epochs, Night
from sleepjax.datasets.cohorts import COHORTS, get_cohort
from tests.tiny import write_nights

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
SIGNAL = np.random.default_rng(0).normal(0, 20, size=(3, 100, 1))


def own(stages, signal=SIGNAL, name="a"):
    return Cohort(lambda spec: [Night(name, 1, (), lambda: (Epochs(signal, 100, ("C3",)), stages))])


def test_tfds_builds_a_cohort_with_label_names(tmp_path):
    source = write_nights(tmp_path / "nights", {"a": 20})
    builder = tfds.builder("sleepjax/npz", source=source, data_dir=tmp_path / "tfds")
    builder.download_and_prepare()
    assert builder.info.splits["nights"].num_examples == 2
    assert builder.info.features["stages"].names == ["W", "N1", "N2", "N3", "REM"]
    assert builder.data_path.is_relative_to(tmp_path / "tfds")
    records = pickle.loads(pickle.dumps(builder)).as_data_source("nights")
    np.testing.assert_array_equal(records[0]["signal"], np.load(source / "a.npz")["x"][:16])
    assert len(tfds.data_source("sleepjax/npz", builder_kwargs={"source": source})["nights"]) == 2


def test_every_public_cohort_has_its_citation():
    uncited = {name for name in COHORTS if not get_cohort(name).citation}
    assert uncited <= {"synthetic", "npz", "folder", "prepared"}
    assert "Kemp" in tfds.builder("sleepjax/sleep-edf-20").info.citation


def test_a_users_cohort_is_never_served_stale():
    for stages in ([0, 1, 2], [4, -1, 2]):
        (record,) = tfds.builder("sleepjax", config=own(stages)).as_data_source("nights")
        assert record["stages"][:3].tolist() == stages


@pytest.mark.parametrize(
    ("cohort", "cause"),
    [
        (own([0, 1, 5]), r"stages of a are \[0, 1, 5\]"),
        (own([0, 1]), "a stage for each epoch"),
        (own([0, 1, 2], SIGNAL[..., 0]), "epoch, sample, channel"),
        (own([0, 1, 2], name="../a"), "no file name"),
        (Cohort(lambda spec: []), "one or more"),
    ],
)
def test_what_a_users_cohort_returns_is_checked(cohort, cause):
    with pytest.raises(sleepjax.InputError, match=cause):
        tfds.builder("sleepjax", config=cohort).download_and_prepare()
