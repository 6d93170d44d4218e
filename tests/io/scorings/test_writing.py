import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.errors import InputError
from sleepjax.io import HYPNOGRAM_SUFFIXES, Hypnogram, read_hypnogram, write_hypnogram
from sleepjax.io.scorings.scored_csv import csv_text
from tests.files import START, write_edf

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")

hypnograms = st.builds(
    Hypnogram,
    stages=st.lists(st.integers(-1, 4), min_size=1, max_size=30).map(np.array),
    start=st.none() | st.datetimes(datetime(1986, 1, 1), datetime(2080, 1, 1)),
    onset_s=st.sampled_from([0.0, 0.25, 10.0, 29.0]),
)


@pytest.mark.parametrize("suffix", [*HYPNOGRAM_SUFFIXES, "mne"])
@given(hypnogram=hypnograms)
def test_what_is_written_reads_back(tmp_path_factory, suffix, hypnogram):
    source = tmp_path_factory.getbasetemp() / f"written{suffix}"
    if suffix == "mne":
        source = hypnogram.to_annotations()
    else:
        write_hypnogram(source, hypnogram, overwrite=True)
    back = read_hypnogram(source)
    assert back.stages.tolist() == hypnogram.stages.tolist()
    assert back.onset_s == pytest.approx(hypnogram.onset_s, abs=1e-6)
    assert back.start == hypnogram.start


def test_csv_keeps_probabilities_and_a_reference(tmp_path):
    probabilities = np.array([[0.5, 0.25, 0.125, 0.125, 0], [np.nan] * 5])
    text = csv_text(Hypnogram(np.array([0, -1]), probabilities, onset_s=90), [4, 2])
    assert text.splitlines() == [
        "epoch,onset_s,stage,confidence,p_W,p_N1,p_N2,p_N3,p_REM,reference",
        "0,90,W,0.500000,0.500000,0.250000,0.125000,0.125000,0.000000,REM",
        "1,120,?,,,,,,,N2",
    ]
    for saved in (text, text.replace(",", ";").replace(".", ",")):
        (tmp_path / "h.csv").write_text(saved)
        back = read_hypnogram(tmp_path / "h.csv")
        np.testing.assert_array_equal(back.probabilities, probabilities)
        assert (back.stages.tolist(), back.onset_s) == ([0, -1], 90)
        assert read_hypnogram(tmp_path / "h.csv", column="reference").stages.tolist() == [4, 2]


def test_thousands_marks_in_the_onsets_and_the_lights(tmp_path):
    night = Hypnogram(np.zeros(40, int), lights_s=(60, 1140))
    saved = re.sub(r"\b1(\d{3})\b", r"1.\1", csv_text(night).replace(",", ";"))
    (tmp_path / "h.csv").write_text(saved)
    back = read_hypnogram(tmp_path / "h.csv")
    assert "1.140" in saved and (len(back), back.lights_s) == (40, (60, 1140))


def test_mne_takes_our_edf_and_our_annotations(tmp_path):
    import mne

    hypnogram = Hypnogram(np.array([0, 0, 4]), start=START)
    write_hypnogram(tmp_path / "h.edf", hypnogram)
    raw = mne.io.read_raw_edf(write_edf(tmp_path / "n.edf"), verbose="error")
    raw.set_annotations(hypnogram.to_annotations())
    for notes in (mne.read_annotations(tmp_path / "h.edf"), raw.annotations):
        assert list(notes.description) == ["Sleep stage W", "Sleep stage R"]
        assert (notes.onset.tolist(), notes.duration.tolist()) == ([0, 60], [60, 30])


@pytest.mark.parametrize("suffix", [".csv", ".txt"])
def test_annotations_saved_by_mne_read_back(tmp_path, suffix):
    Hypnogram(np.array([0, 0, 4]), start=START).to_annotations().save(tmp_path / f"h{suffix}")
    back = read_hypnogram(tmp_path / f"h{suffix}")
    assert (back.stages.tolist(), back.start) == ([0, 0, 4], START)


def test_nothing_is_overwritten_or_half_written(tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    for name, stages, message in [
        ("mine.csv", [0], "exists"),
        ("h.pdf", [0], "'.pdf'"),
        ("h.csv", [], "no epochs"),
        ("h.edf", [0, 5], "stage 5"),
    ]:
        with pytest.raises(InputError, match=message):
            write_hypnogram(tmp_path / name, Hypnogram(np.array(stages)))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
