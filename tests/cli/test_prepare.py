from pathlib import Path

import numpy as np

from sleepjax.datasets.prepared.index import open_prepared
from sleepjax.io import read_recording
from tests.datasets import miniatures
from tests.files import write_lines


def _prepared(out):
    return open_prepared(Path(out.splitlines()[-1].removeprefix("Prepared in ")))


def test_counts_stand_beside_the_published_ones(cli, tmp_path):
    miniatures.cassette(tmp_path)
    status, out, err = cli("prepare", "sleep-edf-20", "--source", tmp_path)
    rows = [line.split() for line in out.splitlines()]
    assert status == 0 and "warning" not in err
    assert out.startswith("sleep-edf-20: 3 subjects, 4 nights; EEG Fpz-Cz; 30 s")
    assert rows[2] == ["prepared", "8", "4", "8", "8", "4", "32"]
    assert rows[3][-6:] == ["8,285", "2,804", "17,799", "5,703", "7,717", "42,308"]


def test_five_second_nights_are_the_start_of_each_epoch(cli, tmp_path):
    miniatures.cassette(tmp_path)
    flags = ["--config.data.first_seconds=5", "--config.data.exclude_subjects=00,19"]
    _, out, _ = cli("prepare", "sleep-edf-20", "--source", tmp_path, *flags)
    (night,) = _prepared(out).nights
    whole = read_recording(tmp_path / "sleep-cassette/SC4011E0-PSG.edf", "Fpz-Cz").signal
    np.testing.assert_array_equal(night.read(), whole.reshape(8, 3000, 1)[:, :500])


def test_simulated_nights_are_marked(cli):
    flags = ["--config.data.simulated_subjects=1", "--config.data.simulated_hours=0.05"]
    assert cli("prepare", "synthetic", *flags)[1].startswith(
        "synthetic (simulated): 1 subject, 1 night;"
    )


def test_every_bad_night_is_named_at_once_and_can_be_skipped(cli, tmp_path):
    for name in ("sound", "cut", "page"):
        miniatures.write_night(tmp_path / f"{name}.edf", tmp_path / f"{name}.txt")
    miniatures.write_night(tmp_path / "unlabelled.edf")
    (tmp_path / "cut.edf").write_bytes((tmp_path / "cut.edf").read_bytes()[:30_000])
    write_lines(tmp_path / "page.edf", ["<html>Not found</html>"])
    status, out, err = cli("prepare", "folder", "--source", tmp_path)
    (error,) = (line for line in err.splitlines() if line.startswith("error:"))
    assert (status, out) == (2, "")
    assert all(f"{name}.edf" in error for name in ("cut", "page", "unlabelled"))

    status, out, _ = cli("prepare", "folder", "--source", tmp_path, "--config.data.skip_bad")
    assert status == 0 and "Left out unlabelled: unlabelled.edf has no hypnogram" in out
    assert sorted(_prepared(out).skipped) == ["cut", "page", "unlabelled"]


def test_wrong_names_get_one_line(cli):
    for args, quoted in [
        (["sleepedf20"], "'sleep-edf-20'"),
        (["npz", "--source", "nowhere"], "nowhere"),
        (["synthetic", "--config", "resnet"], "'resnet'"),
        (["synthetic", "--config.data.trin=A"], "'data.trim'"),
    ]:
        status, out, err = cli("prepare", *args)
        assert (status, out, err.count("\n")) == (2, "", 1) and quoted in err
