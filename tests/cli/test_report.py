import csv
import json
import re
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

from sleepjax.io import Hypnogram, read_hypnogram, read_recording, write_hypnogram
from sleepjax.io.scorings.provenance import is_simulated
from tests.files import START, Signal, eeg, mains, write_edf, write_lines


def viewer_of(page):
    viewer = json.loads(re.search(r'application/json">(.*?)</script>', page.read_text("utf-8"))[1])
    return viewer | {"rows": list(csv.DictReader(viewer["csv"].splitlines()))}


@pytest.mark.parametrize(("late_s", "first"), [(70, ("70", "W")), (-50, ("10", "N2"))])
def test_a_persons_scoring_is_placed_on_the_recording(cli, tmp_path, late_s, first):
    night = Hypnogram(np.arange(21) % 5, start=START + timedelta(seconds=late_s))
    write_hypnogram(labels := tmp_path / "labels.edf", night)
    command = "report", write_edf(tmp_path / "n.edf"), "--hypnogram", labels, "--output", tmp_path
    assert cli(*command)[:2] == (0, f"{tmp_path / 'n.html'}\n")
    row = viewer_of(tmp_path / "n.html")["rows"][0]
    assert (row["onset_s"], row["stage"]) == first
    assert row["clock_time"] == (START + timedelta(seconds=int(first[0]))).isoformat()
    assert "automatically" not in (tmp_path / "n.html").read_text("utf-8")
    assert "--overwrite" in cli(*command)[2]


def test_a_recordings_own_stages_and_its_faults(cli, tmp_path):
    values = np.concatenate([eeg(450, 200), mains(90, 200), np.zeros(60 * 200)])
    notes, signal = [(0, 600, "Sleep stage 2")], Signal(values=values, rate_hz=200, limit=500)
    night = write_edf(tmp_path / "n.edf", [signal], annotations=notes)
    assert cli("report", night, "--output", page := tmp_path / "page.html")[0] == 0
    assert viewer_of(page)["faults"] == [""] * 15 + ["mains hum"] * 3 + ["a flat line"] * 2


def test_the_wrong_scoring_or_output_writes_nothing(cli, tmp_path):
    night, labels = write_edf(tmp_path / "n.edf"), write_lines(tmp_path / "h.txt", "WR" * 20)
    for output, message in (tmp_path, "likely the wrong file"), (night, "ending in .html"):
        status, _, err = cli("report", night, "--hypnogram", labels, "--output", output)
        assert status == 2 and message in err
    assert len(list(tmp_path.iterdir())) == 2


SCRIPT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))
from sleepjax.cli import main
for command in (
    "sample",
    "predict night.edf",
    "convert night.stages.csv scored.edf",
    "stats scored.edf --reference night-hypnogram.csv --lights lights.csv",
    "report night.edf --hypnogram scored.edf",
):
    assert main(command.split()) == 0, command
"""


def test_the_sample_goes_through_a_labs_commands_without_what_windows_lacks(cli, tmp_path):
    lacking = "tensorflow_datasets grain array_record fcntl resource pwd grp termios uvloop"
    write_lines(tmp_path / "lights.csv", ["night,lights_off,lights_on", "scored,23:10,6:30"])
    command = [sys.executable, "-c", SCRIPT, *lacking.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Simulated" in done.stderr and "Simulated" in (tmp_path / "night.html").read_text(
        "utf-8"
    )


def test_the_sample_is_marked_as_simulated(cli, tmp_path):
    assert cli("sample", tmp_path)[0] == 0 and is_simulated(tmp_path / "night.edf")
    labels = read_hypnogram(tmp_path / "night-hypnogram.csv")
    assert (len(labels), labels.source) == (960, "simulated")
    assert labels.start == read_recording(tmp_path / "night.edf").start
    assert "night.edf exists" in cli("sample", tmp_path)[2]
