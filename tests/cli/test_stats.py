import csv
import json
from datetime import datetime

import numpy as np
import pytest

from sleepjax.io import Hypnogram, write_hypnogram

STAGES = np.array([0, 0, 1, 2, 2, 0, 3, 4, 4, 0])
START = datetime(2020, 1, 1, 23, 58)


def write(path, stages=STAGES, start=None):
    write_hypnogram(path, Hypnogram(stages, start=start))
    return path


def test_one_night_in_words_and_as_json(cli, tmp_path):
    night = write(tmp_path / "a.edf", start=START)
    status, out, err = cli("stats", night)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert {"Sleep onset 23:59:00", "Sleep efficiency (%) 60.0", "N2 1.0 (33.3 %)"} <= set(lines)
    figures = json.loads(cli("stats", night, "--json")[1])
    assert (figures["name"], figures["total_sleep_min"]) == ("a.edf", 3)


@pytest.mark.parametrize("lights_on", ["0:02", "00:02:00", "240", "2020-01-02T00:02"])
def test_lights_on_the_clock_of_a_file_without_one(cli, tmp_path, lights_on):
    flags = "--start", "23:58", "--lights-off", "23:58:30", "--lights-on", lights_on
    figures = json.loads(cli("stats", write(tmp_path / "a.txt"), *flags, "--json")[1])
    assert (figures["time_in_bed_min"], figures["sleep_latency_min"]) == (3.5, 0.5)


def test_reference_is_aligned_by_time_and_shares_the_lights(cli, tmp_path):
    night = write(tmp_path / "a.edf", start=START)
    late = write(tmp_path / "b.edf", STAGES[2:], START.replace(minute=59))
    _, out, err = cli("stats", night, "--reference", late, "--lights-off", 90, "--json")
    figures = json.loads(out)
    assert (figures["agreement"]["kappa"], figures["agreement"]["epochs"]) == (1, 8)
    assert figures["reference"]["total_sleep_min"] == figures["total_sleep_min"] == 2.5
    assert err.startswith("warning: a.edf: ") and err.count("\n") == 1


def test_reference_with_its_own_scheme_and_no_clock(cli, tmp_path):
    (tmp_path / "b.txt").write_text("0\n0\n1\n2\n2\n2\n3\n5\n5\n0\n")
    command = "stats", write(tmp_path / "a.edf", start=START), "--reference", tmp_path / "b.txt"
    assert "with --reference-scheme" in cli(*command, "--scheme", "ucddb")[2]
    _, out, err = cli(*command, "--reference-scheme", "isruc")
    assert "Accuracy (%) 90.0" in " ".join(out.split())
    assert "b.txt has no start time" in err


def test_a_table_over_folders_goes_on_after_a_bad_file(cli, tmp_path):
    for name in "=1+1", "b":
        write(tmp_path / "scored" / f"{name}.csv")
        write(tmp_path / "reference" / f"{name}.txt", STAGES * (name == "b"))
    write(tmp_path / "scored" / "alone.csv")
    (tmp_path / "scored" / "b.html").write_text("a report")
    command = "stats", tmp_path / "scored", "--reference", tmp_path / "reference"
    status, out, err = cli(*command, "--csv")
    rows = [(row["name"], row["agreement_accuracy"]) for row in csv.DictReader(out.splitlines())]
    assert rows == [("'=1+1.csv", "0.4"), ("b.csv", "1.0")]
    assert status == 2 and err.count("\n") == 1 and "named 'alone'" in err
    assert [line.split()[-1] for line in cli(*command)[1].splitlines()] == [
        "Kappa",
        "0.000",
        "1.000",
    ]
    assert len(json.loads(cli(*command, "--json")[1])) == 2


def test_a_night_without_sleep_has_nulls_and_a_long_one_a_hint(cli, tmp_path):
    night = write(tmp_path / "a.txt", np.zeros(2000, int))
    _, out, err = cli("stats", night, "--json")
    assert json.loads(out)["sleep_latency_min"] is None
    assert "--lights-off" in err
    assert "nan" not in cli("stats", night)[1].lower()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["missing.txt"], "missing.txt"),
        (["empty"], "empty holds no hypnogram"),
        (["a.txt", "--lights-off", "25:00"], "'25:00' is no time"),
        (["a.txt", "--lights-off", "23:00"], "a.txt: lights-off is the clock time 23:00:00"),
        (["a.txt", "a.txt", "--reference", "a.txt"], "there are 2 hypnograms"),
    ],
)
def test_bad_input_is_one_line(cli, tmp_path, monkeypatch, args, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.txt")
    (tmp_path / "empty").mkdir()
    status, out, err = cli("stats", *args)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and message in err
