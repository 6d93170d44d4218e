import io
import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Preprocessing
from sleepjax.datasets.prepared import key
from sleepjax.datasets.prepared.copies import list_copies
from sleepjax.datasets.prepared.preparing import prepare
from tests.tiny import write_nights

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
RELEASED = Path(__file__).parents[2] / "storage/stored/1/prepared"


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
    monkeypatch.setattr(key, "_SETTLED_NS", 0)
    return write_nights(tmp_path / "nights", {"a": 5, "b": 5})


def copy_of(source, **steps):
    return prepare(DataSpec("npz", str(source)), Preprocessing(**steps)).path


def test_only_new_content_rebuilds_a_copy(source, monkeypatch):
    first, night = copy_of(source), source / "a.npz"
    with monkeypatch.context() as patch:
        patch.delattr(key.hashlib, "file_digest")  # Unchanged files are not even read.
        assert copy_of(source) == first
    night.chmod(0o600)
    os.utime(night, (1, 1))
    assert copy_of(source) == first
    moved = source.rename(source.with_name("moved"))
    assert copy_of(moved) == first
    write_nights(moved, {"a": 5}, seed=1)
    os.utime(moved / "a.npz", (1, 1))  # The same size and date.
    assert copy_of(moved) != first


@pytest.mark.parametrize(
    "module", ["io/signals/edf", "io/scorings/reading", "datasets/trimming", "preprocessing/emd"]
)
def test_the_code_that_makes_a_copy_is_part_of_its_key(module, tmp_path, monkeypatch):
    assert (key._PACKAGE / f"{module}.py").exists()
    monkeypatch.setattr(key, "_PACKAGE", tmp_path)
    monkeypatch.setattr(key, "code_version", key.code_version.__wrapped__)
    (path := tmp_path / f"{module}.py").parent.mkdir(parents=True)
    keys = set()
    for text in "ab":
        path.write_text(text)
        keys.add(key.copy_key(DataSpec(), Preprocessing(), [], tmp_path))
    assert len(keys) == 2


def test_prune_asks_and_deletes_only_what_is_stale(source, tmp_path, monkeypatch, cli):
    with monkeypatch.context() as patch:
        for module in ("key", "copies"):
            patch.setattr(f"sleepjax.datasets.prepared.{module}.code_version", lambda: "old")
        old_code = copy_of(source)
        orphan = copy_of(write_nights(tmp_path / "lost", {"c": 5}))
    shutil.rmtree(tmp_path / "lost")
    replaced, scaled = copy_of(source), copy_of(source, scaling="zscore")
    current = copy_of(write_nights(source, {"c": 5}))
    released = shutil.copytree(RELEASED, current.with_name("0" * 16))
    brought = shutil.copytree(current, current.with_name("1" * 16))
    killed, building = (current.with_name(f"{digit * 16}.draft") for digit in "23")
    for folder in (killed, building, mine := current.with_name("notes")):
        folder.mkdir()
    stale, kept = {old_code, replaced, released, killed}, {orphan, scaled, current, brought}
    assert {copy.path for copy in list_copies() if copy.stale} == stale | {building}
    listed = cli("prepare", "--list")[1]
    assert all(str(path) in listed for path in stale | kept) and "scaling=zscore" in listed
    assert "no prepared copy" in cli("prepare", "folder", "--list")[1]
    for answer, status in (("", 2), ("n\n", 0), ("y\n", 0)):
        assert all(path.exists() for path in stale)
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        with FileLock(building.with_suffix(".lock")):
            assert cli("prepare", "--prune")[0] == status
    assert {path for path in current.parent.iterdir() if path.is_dir()} == kept | {building, mine}
    assert cli("prepare", "--prune", "--yes")[0] == 0 and not building.exists()
