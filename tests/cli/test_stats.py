import csv
import json
import statistics
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np
import pytest

from sleepjax.io import Hypnogram, write_hypnogram
from tests.files import write_lines, write_xlsx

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
    assert status == 2 and err.count("error:") == 1 and "named 'alone'" in err
    kappas = [line.split()[-1] for line in cli(*command)[1].splitlines()[:3]]
    assert kappas == ["Kappa", "0.000", "1.000"]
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


@pytest.mark.parametrize(
    "clock",
    ["{:%Y-%m-%dT%X}", "{:%d.%m.%Y %X}", "{:%m/%d/%y %I:%M:%S %p}", "{:%d/%m/%Y %H:%M}", "{:%X}"],
)
def test_our_csv_keeps_its_clock_through_a_spreadsheet(cli, tmp_path, clock):
    stages = np.random.default_rng(0).integers(5, size=60)
    expert = write(tmp_path / "expert.edf", stages[40:], START + timedelta(minutes=20))
    titles, *rows = write(tmp_path / "a.csv", stages, START).read_text().splitlines()
    cells = (row.rpartition(",") for row in rows)
    rows = [f"{rest},{clock.format(datetime.fromisoformat(at))}" for rest, _, at in cells]
    saved = write_lines(tmp_path / "a.csv", [line.replace(",", ";") for line in (titles, *rows)])
    scores = json.loads(cli("stats", saved, "--reference", expert, "--json")[1])["agreement"]
    assert (scores["kappa"], scores["epochs"]) == (1, 20)


def test_half_a_minute_in_bed_is_doubted(cli, tmp_path):
    assert "check its separators" in cli("stats", write_lines(tmp_path / "a.txt", ["W"]))[2]


def in_bed(cli, *args):
    """Each night's lights in seconds, and what was said about them."""
    status, out, err = cli("stats", *args, "--csv")
    rows = csv.DictReader(out.splitlines())
    return status, [(float(row["lights_off_s"]), float(row["lights_on_s"])) for row in rows], err


@pytest.fixture
def study(tmp_path):
    write(tmp_path / "study" / "007.stages.csv", start=START)
    write(tmp_path / "study" / "Zoë-Hypnogram.edf", start=START)
    return tmp_path / "study"


@pytest.mark.parametrize(
    "lines",
    [
        ["night,lights_off,lights_on", "007,23:59,00:02", "Zoë,23:58:30,"],
        ["Log", "", "Lights On;Night;Lights out", "0:02:00;7;23:59:00", "n/a;ZOË;23.58.30", ";;"],
        ["file,off,on", "007.edf,11:59 PM,12:02 AM", "Zoë-PSG.edf,11:58:30 pm,"],
        ["subject,lights off,lights on", "7,1/1/2020 23:59,1/2/2020 0:02", "Zoë,1/1/20 23:58:30,"],
        ["night,lights_off_s,lights_on_s", "007.stages,60,240", "Zoë-Hypnogram.edf,30,"],
        ["night;lights_off;lights_on", "7;0,999305556;0,001388889", "Zoë;0,998958333;"],
        [["night", "off", "on"], [7, time(23, 59), time(0, 2)], ["Zoë", time(23, 58, 30)]],
    ],
)  # fmt: skip
def test_each_night_gets_its_lights_however_the_table_is_saved(cli, study, lines):
    if isinstance(lines[0], list):
        table = write_xlsx(study / "lights.xlsx", lines)
    else:
        table = write_lines(study / "lights.csv", lines, "cp1252", "\r\n")
    assert in_bed(cli, study, "--lights", table) == (0, [(60, 240), (30, 300)], "")


def test_the_table_outranks_the_flags_and_those_the_markers(cli, tmp_path):
    for name in "ab":
        write_hypnogram(tmp_path / f"{name}.edf", Hypnogram(STAGES, None, START, 0, (30, 270)))
    assert in_bed(cli, tmp_path)[1] == [(30, 270)] * 2
    table = write_lines(tmp_path / "lights.csv", ["night,lights_off,lights_on", "a,23:59,"])
    _, lights, err = in_bed(cli, tmp_path, "--lights", table, "--lights-off", 0)
    assert lights == [(60, 270), (0, 270)]
    assert "no lights for b.edf" in err and "follows the markers" in err


def test_the_table_gives_a_start_to_a_file_without_one(cli, tmp_path):
    night, table = write(tmp_path / "a.txt"), tmp_path / "lights.csv"
    write_lines(table, ["night,lights_off,lights_on", "a,23:59,0:02"])
    assert "a column 'start'" in cli("stats", night, "--lights", table)[2]
    write_lines(table, ["night,lights_off,lights_on,start", "a,23:59,0:02,23:58"])
    assert in_bed(cli, night, "--lights", table) == (0, [(60, 240)], "")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["007,2359,0002"], "line 2: '2359' is no clear time"),
        (["007,23.59,0.02"], "line 2: '23.59' is no clear time"),
        (["007,23.5,"], "line 2: '23.5' is no clear time"),
        (["007,130,700"], "line 2: '130' is no clear time"),
        (['007,,"28,800"'], "line 2: '28,800' is no clear time"),
        (["007,late,0:02"], "line 2: 'late' is no clear time"),
        (["007,23:59,0:02", "007,23:58,0:02"], "line 3 gives other lights"),
        (["007,23:59,0:02", "7,23:58,0:02"], "has the rows ['007', '7']"),
        (["007,11:59,0:02"], "no epoch lies between the lights"),
        (["007,0:02,23:59"], "outside the lights"),
    ],
)
def test_doubtful_lights_are_named(cli, study, rows, message):
    table = write_lines(study / "lights.csv", ["night,lights_off,lights_on", *rows])
    assert message in cli("stats", study, "--lights", table)[2]


def test_a_scorer_is_validated_night_by_night_and_pooled(cli, tmp_path):
    lost = [0, 1, 3]  # Epochs of sleep that the scorer calls wake.
    for i, count in enumerate(lost):
        night = Hypnogram(STAGES, start=START, lights_s=(30, None))
        write_hypnogram(tmp_path / "labels" / f"n{i}-Hypnogram.edf", night)
        stages = np.where(np.arange(10) < 2 + count, 0, STAGES)
        scored = replace(night, stages=stages, lights_s=(None, None), source="model")
        write_hypnogram(tmp_path / "scored" / f"n{i}.stages.csv", scored)
    command = "stats", tmp_path / "scored", "--reference", tmp_path / "labels", "--csv"
    status, out, err = cli(*command, "--output", tmp_path / "out")
    assert status == 0 and "Accuracy (%) 86.7" in err
    assert (tmp_path / "out" / "nights.csv").read_text() == out
    study = json.loads((tmp_path / "out" / "agreement.json").read_text())
    assert study["pooled"]["accuracy"] == pytest.approx(26 / 30)
    assert study["bland_altman"]["time_in_bed_min"]["means"] == [4.5] * 3  # The same lights.
    bias, sd = -statistics.mean(lost) / 2, statistics.stdev(lost) / 2
    asleep = study["bland_altman"]["total_sleep_min"]
    assert asleep["limits"] == pytest.approx([bias - 1.96 * sd, bias + 1.96 * sd])
    assert {plot.stem for plot in tmp_path.glob("out/bland-altman/*")} == {*study["bland_altman"]}
    assert "--overwrite" in cli(*command, "--output", tmp_path / "out")[2]
    assert cli(*command[:2], "--output", tmp_path / "out", "--overwrite")[0] == 0
    assert {file.name for file in tmp_path.glob("out/**/*.*")} == {"nights.csv", "report.html"}
