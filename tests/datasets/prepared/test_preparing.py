import subprocess
import sys

import numpy as np
import pytest

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Preprocessing
from sleepjax.datasets.prepared import preparing as builder
from sleepjax.datasets.prepared import workers
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.errors import InputError, InputWarning
from tests.tiny import write_nights

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
NIGHTS = {"SC4001E0": 37, "SC4002E0": 3, "SC4011E0": 16}


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
    return write_nights(tmp_path / "nights", NIGHTS)


def prepared(source, steps=None, **fields):
    return prepare(DataSpec("npz", str(source), **fields), steps or Preprocessing())


def test_any_stretch_reads_back(source):
    data = prepared(source)
    assert [night.subject for night in data.nights] == ["00", "00", "01"]
    night, stored = data.nights[0], np.load(source / "SC4001E0.npz")
    np.testing.assert_array_equal(night.stages, stored["y"])
    padded = np.pad(stored["x"], [(20, 20), (0, 0), (0, 0)])
    for start in (-5, 0, 14, 16, 30):
        read = night.read(start, np.zeros((20, 100, 1), np.float32))
        np.testing.assert_array_equal(read, padded[start + 20 : start + 40])


def test_tfds_opens_it(source):
    import tensorflow_datasets as tfds

    records = tfds.builder_from_directory(prepared(source).path).as_data_source("nights")
    assert [(r["night"], r["position"]) for r in records][2:4] == [
        (b"SC4001E0", 32),
        (b"SC4002E0", 0),
    ]
    np.testing.assert_array_equal(records[3]["signal"][:3], np.load(source / "SC4002E0.npz")["x"])
    assert records[3]["stages"][3:].tolist() == [-1] * 13


def test_a_copy_is_reused_until_files_or_preprocessing_change(source, tmp_path):
    first = prepared(source)
    assert prepared(source).path == first.path
    assert prepared(source, Preprocessing(scaling="zscore")).path != first.path
    assert prepared(write_nights(tmp_path / "moved", NIGHTS)).fingerprint == first.fingerprint
    write_nights(source, {"SC4002E0": 3}, seed=1)
    assert prepared(source).fingerprint != first.fingerprint


def test_all_bad_nights_are_named_or_skipped(source):
    (source / "SC4001E0.npz").write_bytes(b"PK broken")
    np.savez(source / "SC4021E0.npz", x=np.zeros((4, 100, 1)), y=np.zeros(4, int), fs=100)
    with pytest.raises(InputError, match="2 of 4 nights.*SC4001E0.*SC4021E0.*skip_bad"):
        prepared(source)
    with pytest.warns(InputWarning, match="left out as unreadable: SC4001E0, SC4021E0"):
        data = prepared(source, skip_bad=True)
    assert list(data.skipped) == ["SC4001E0", "SC4021E0"]
    np.testing.assert_array_equal(data.nights[1].read(), np.load(source / "SC4011E0.npz")["x"])


def test_an_interrupted_build_leaves_nothing(source, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(builder, "write_index", interrupt)
        prepared(source)
    assert not list((tmp_path / "tfds").rglob("*array_record*"))
    assert len(prepared(source).nights) == 3


def test_a_damaged_copy_says_what_to_delete(source):
    data = prepared(source)
    data.nights[0].shard.write_bytes(b"")
    with pytest.raises(InputError, match=f"Delete {data.path}"):
        data.nights[0].read()


@pytest.mark.parametrize(
    "steps",
    [
        Preprocessing(lowpass_hz=30),
        pytest.param(Preprocessing(emd_modes=2), marks=pytest.mark.slow),
    ],
)
def test_two_cores_write_the_bytes_of_one(steps, tmp_path, monkeypatch):
    source = write_nights(tmp_path / "nights", {"a": 17, "b": 2, "d": 3})
    np.savez(source / "c.npz", x=np.zeros((4, 100, 1)), y=np.zeros(4, int), fs=100)
    written = []
    for cores in (1, 2):
        monkeypatch.setattr(workers.loky, "cpu_count", lambda n=cores: n)
        data = prepare(DataSpec("npz", str(source), skip_bad=True), steps, tmp_path / str(cores))
        written.append({path.name: path.read_bytes() for path in data.path.iterdir()})
    assert written[0] == written[1] and "flat" in data.skipped["c"]


def test_another_process_writes_the_same_bytes(source, tmp_path, monkeypatch):
    here = prepared(source).path
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "other"))
    command = [sys.executable, "-m", "sleepjax", "prepare", "npz", "--source", source]
    subprocess.run(command, check=True, capture_output=True)
    there = tmp_path / "other" / here.relative_to(tmp_path / "tfds")
    assert [p.name for p in here.iterdir() if p.read_bytes() != (there / p.name).read_bytes()] == []
