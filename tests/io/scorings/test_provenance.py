import csv
from dataclasses import replace

import numpy as np
import pytest

from sleepjax.io import HYPNOGRAM_SUFFIXES, Hypnogram, read_hypnogram, write_hypnogram
from sleepjax.io.scorings.provenance import written_by_model
from tests.files import START, write_edf, write_lines, write_xlsx

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")

STAGES = np.array([0, 1, 2, -1, 4])
SHARES = np.where(STAGES[:, None] < 0, np.nan, np.eye(5)[STAGES] * 0.5 + 0.1)
SCORED, HUMAN = Hypnogram(STAGES, SHARES, START), Hypnogram(STAGES)
CORRECTED = replace(SCORED, stages=np.array([0, 1, 2, 3, 4]), corrected=STAGES < 0)


def written(path, hypnogram):
    write_hypnogram(path, hypnogram, overwrite=True)
    return path


@pytest.mark.parametrize("first", HYPNOGRAM_SUFFIXES)
@pytest.mark.parametrize("second", HYPNOGRAM_SUFFIXES)
def test_the_source_survives_conversion_under_any_name(tmp_path, first, second):
    for night, name, expected in [
        (SCORED, "labels", True),
        (HUMAN, "labels", False),
        (CORRECTED, "night.stages", False),
    ]:
        path = written(tmp_path / f"{name}{first}", night)
        converted = written(tmp_path / "to" / f"{name}{second}", read_hypnogram(path))
        assert (written_by_model(path), written_by_model(converted)) == (expected, expected)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt"])
@pytest.mark.parametrize("night", [SCORED, CORRECTED])
def test_the_source_survives_a_spreadsheet(tmp_path, suffix, night):
    lines = written(tmp_path / f"a{suffix}", night).read_text().splitlines()
    rows = list(csv.reader(lines, delimiter="," if suffix == ".csv" else "\t"))
    quoted = [";".join(f'"{cell.replace(".", ",")}"' for cell in row) for row in rows]
    saved = write_lines(tmp_path / "b.csv", quoted, "utf-16", "\r\n")
    for path in (saved, write_xlsx(tmp_path / "b.xlsx", rows)):
        assert written_by_model(path) == (night is SCORED)


def test_a_first_release_csv_is_known_until_a_stage_is_typed_over(tmp_path):
    header = "epoch,onset_s,stage,confidence,p_W,p_N1,p_N2,p_N3,p_REM"
    for stage, expected in [("W", True), ("N2", False), ("?", False)]:
        lines = [header, f"0,0,{stage},0.6,0.6,0.1,0.1,0.1,0.1", "1,30,?,,,,,,"]
        assert written_by_model(write_lines(tmp_path / "a.csv", lines)) == expected
    assert read_hypnogram(tmp_path / "a.csv").corrected.tolist() == [True, False]


@pytest.mark.parametrize("suffix", [".edf", ".tsv", ".txt"])
def test_other_first_release_files_are_known_by_name(tmp_path, suffix):
    path = written(tmp_path / f"night.stages{suffix}", HUMAN)
    assert written_by_model(path)
    assert written_by_model(written(tmp_path / "renamed.csv", read_hypnogram(path)))


def test_the_name_does_not_condemn_what_we_never_wrote(tmp_path):
    for path in (
        write_lines(tmp_path / "a.stages.txt", [0, 1, 2]),
        write_lines(tmp_path / "b.stages.txt", ["Wake", "N1"]),
        written(tmp_path / "c.stages.csv", HUMAN),
        write_edf(tmp_path / "d.stages.edf", annotations=[(0, 30, "Sleep stage W")]),
        write_lines(tmp_path / "e.stages.txt", []),
    ):
        assert not written_by_model(path)
