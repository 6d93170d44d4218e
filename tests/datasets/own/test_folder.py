import contextlib
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts import list_nights
from sleepjax.datasets.own.pairing import pair_by_name
from sleepjax.errors import InputError, InputWarning
from tests.datasets import miniatures
from tests.datasets.miniatures import NAMES, STAGES, signal, write_night
from tests.files import write_edf, write_lines, write_xlsx

pytestmark = pytest.mark.filterwarnings("ignore:.*its own subject")
_MANIFEST = ["night,subject,signal,labels", "a,Zoë,psg/1.edf,x.txt", "b,Zoë,psg/2.edf,y.txt"]


def _nights(folder, **fields):
    return list_nights(DataSpec("folder", str(folder), **fields))


@pytest.mark.parametrize(
    "pairs",
    [
        {"night1.edf": "night1.csv", "night10.edf": "night10.csv"},
        {"Zoë (1).EDF": "zoe\u0308 (1)_Hypnogram.txt", "a.b.rec": "a.b-nsrr.xml"},
        {"p1_psg.edf": "hypnogram_p1.txt", "p1_2_psg.edf": "p1_2_scorerA.xlsx"},
        {"edf/a.edf": "scoring/a.txt", "edf/b.edf": None},
        {"p1/psg.edf": "p1/hypnogram.txt", "p2/psg.edf": None, "p3/x.edf": "p3/stages.csv"},
        {"p1/night.edf": "p1/night.txt", "p2/night.edf": None},
        {"edf/p1/n.edf": "txt/p1/n.txt", "edf/p2/n.edf": "txt/p2/n.txt"},
        {"SC4001E0-PSG.edf": "SC4001EC-Hypnogram.edf", "SC4002E0-PSG.edf": None},
    ],
)
def test_files_pair_by_name(pairs):
    others = [Path(name) for name in (*filter(None, pairs.values()), "notes.txt", "night1.pdf")]
    others += [Path("night1.json"), Path("night1_notes.txt")]
    entries = pair_by_name(Path(), [Path(name) for name in pairs], others)
    found = {str(entry.signal): [str(path) for path in entry.labels] for entry in entries}
    assert found == {name: [labels] if labels else [] for name, labels in pairs.items()}
    assert len({entry.night for entry in entries}) == len(pairs)


def test_a_folder_by_name_with_a_pattern_for_the_person(tmp_path):
    for name in ("p2_a", "p1_b", "p1_a"):
        write_night(tmp_path / f"{name}.edf", tmp_path / f"{name}.txt")
    write_lines(tmp_path / "._p1_a.edf", ["left by macOS"])
    nights = _nights(tmp_path, subject_pattern=r"p\d")
    assert [(n.name, n.subject) for n in nights] == [("p1_a", "p1"), ("p1_b", "p1"), ("p2_a", "p2")]
    epochs, stages = nights[0].read()
    assert (epochs.channels, stages.tolist()) == (("EEG C4-M1",), STAGES)
    assert [night.name for night in _nights(tmp_path, only_files="*_A.edf")] == ["p1_a", "p2_a"]
    with pytest.raises(InputError, match="only_files '.bdf' matches no recording"):
        _nights(tmp_path, only_files=".bdf")


def test_a_recording_may_carry_its_own_stages(tmp_path):
    notes = [(30 * i, 30, f"Sleep stage {name}") for i, name in enumerate(NAMES)]
    write_edf(tmp_path / "a.edf", [signal("C4-M1")], annotations=notes)
    assert _nights(tmp_path)[0].read()[1].tolist() == STAGES


def test_digits_need_a_scheme_and_the_error_names_its_field(tmp_path):
    write_night(tmp_path / "a.edf", tmp_path / "a.txt", [0, 0, 1, 2, 3, 3, 5, 2])
    with pytest.raises(InputError, match="a.txt .* --config.data.scheme"):
        _nights(tmp_path)[0].read()
    assert _nights(tmp_path, scheme="isruc")[0].read()[1].tolist() == STAGES


def test_a_unit_and_a_label_length_can_be_stated(tmp_path):
    write_edf(tmp_path / "a.edf", [signal("C4-M1", unit="")])
    write_lines(tmp_path / "a.txt", ["W", "N1", "N2", "R"])
    epochs, stages = _nights(tmp_path, unit="uV", label_epoch_s=60.0)[0].read()
    assert epochs.calibrated and stages.tolist() == [0, 0, 1, 1, 2, 2, 4, 4]


def test_two_scorings_of_a_night_are_not_chosen_between(tmp_path):
    write_night(tmp_path / "a.edf", tmp_path / "a_ann.txt")
    write_lines(tmp_path / "a_bob.txt", NAMES)
    with pytest.raises(InputError, match="'a_ann.txt' and 'a_bob.txt'.*manifest"):
        _nights(tmp_path)[0].read()


def test_a_folder_without_recordings_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no recording"):
        _nights(tmp_path)


@pytest.fixture
def listed(tmp_path):
    write_night(tmp_path / "psg/1.edf", tmp_path / "x.txt")
    write_night(tmp_path / "psg/2.edf", tmp_path / "y.txt", NAMES[::-1])
    return tmp_path


def _check_manifest(nights):
    found = [(night.name, night.subject, night.read()[1].tolist()) for night in nights]
    assert found == [("a", "Zoë", STAGES), ("b", "Zoë", STAGES[::-1])]


@pytest.mark.parametrize(
    ("change", "encoding", "end"),
    [
        (str, "utf-8", "\n"),
        (str, "utf-8-sig", "\r\n"),
        (str, "cp1252", "\r"),
        (lambda text: text.replace(",", "\t"), "utf-16", "\r\n"),
        (lambda text: "sep=;\n" + text.replace(",", " ; ").replace("/", "\\"), "utf-8", "\n"),
        (lambda text: f"Our study, 2024\n\n{text}\n,,,\n", "utf-8", "\n"),
        (
            lambda text: text.replace("subject,signal,labels", "Patient ID,EDF,Hypnogram"),
            "utf-8",
            "\n",
        ),
    ],
)
def test_a_manifest_as_people_save_it(change, encoding, end, listed):
    write_lines(listed / "manifest.csv", change("\n".join(_MANIFEST)).split("\n"), encoding, end)
    _check_manifest(_nights(listed))


def test_a_manifest_can_be_named_and_be_a_spreadsheet(listed):
    path = write_xlsx(listed / "study.xlsx", [row.split(",")[::-1] for row in _MANIFEST])
    _check_manifest(_nights(path))
    _check_manifest(_nights(listed, manifest="study.xlsx"))
    _check_manifest(_nights("", manifest=str(path)))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c,,psg/3.edf,z.txt", "line 4, has no subject"),
        ("c,#N/A,psg/3.edf,z.txt", "line 4, has '#N/A' for a subject"),
        ("c,Al,,z.txt", "line 4, has no signal"),
        ("c,Al,./psg/1.edf,z.txt", "line 4, lists './psg/1.edf' as line 2 does"),
        ("A,Al,psg/3.edf,z.txt", "two nights are named 'a'"),
        ("c,zoë,psg/3.edf,z.txt", "subjects 'Zoë' and 'zoë'"),
        ("c,Al,psg/3.edf,z.txt", "3.edf does not exist"),
    ],
)
def test_a_wrong_row_is_named(row, message, listed):
    write_lines(listed / "manifest.csv", [*_MANIFEST, row])
    with pytest.raises(InputError, match=message):
        _nights(listed)[-1].read()


@pytest.mark.parametrize(
    ("cells", "subjects"),
    [
        *((cells, ["7", "1020"]) for cells in (["7.0", "1020.0"], ["7E+00", "1,02E+03"])),
        *((["7", f"1{mark}020"], ["7", "1020"]) for mark in ",. "),
        *((cells, cells) for cells in (["007", "020"], ["1.007", "1.020"], ["1.0", "1.1"])),
    ],
)
def test_a_manifests_numbers_lose_a_spreadsheets_format(cells, subjects, listed):
    rows = [f"{cell};psg/{i + 1}.edf;{'xy'[i]}.txt" for i, cell in enumerate(cells)]
    write_lines(listed / "manifest.csv", ["subject;signal;labels", *rows])
    assert [night.subject for night in _nights(listed)] == subjects


def test_a_manifest_needs_its_header(listed):
    write_lines(listed / "manifest.csv", _MANIFEST[1:])
    with pytest.raises(InputError, match="the columns night, subject, signal and labels"):
        _nights(listed)


def test_a_night_name_cannot_leave_its_folder(listed):
    write_lines(listed / "manifest.csv", [_MANIFEST[0], "../<b>x</b>,1,psg/1.edf,x.txt"])
    with pytest.warns(InputWarning, match="so that it can name a file"):
        assert _nights(listed)[0].name == ".._<b>x<_b>"


@pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
@given(at=st.integers(0, 80), junk=st.binary(max_size=8))
def test_a_mangled_manifest_gives_nights_or_a_clean_error(tmp_path_factory, at, junk):
    path, data = tmp_path_factory.mktemp("mangled") / "manifest.csv", "\n".join(_MANIFEST).encode()
    path.write_bytes(data[:at] + junk + data[at + len(junk) :])
    with contextlib.suppress(InputError):
        assert all("/" not in night.name and night.subject for night in _nights(path))


def test_bids_sidecars_count_among_a_nights_files_and_derivatives_are_left_out(tmp_path):
    miniatures.bids(tmp_path)
    shutil.copytree(tmp_path / "sub-002", tmp_path / "derivatives/clean/sub-002")
    nights = _nights(tmp_path)
    assert len(nights) == 4
    assert "task-sleep_acq-psgScoring_events.json" in [path.name for path in nights[0].files]


def test_bids_people_and_acquisitions(tmp_path):
    """As ds005555, where `sub-` is a night, and a headband was worn beside the PSG."""
    people = ["participant_id\tpid", "sub-1\t3", "sub-2\t3", "sub-3\tn/a"]
    write_lines(tmp_path / "participants.tsv", people)
    rows = [f"{30 * i}\t30\t{code}\t2" for i, code in enumerate(STAGES)]
    for stem in (f"sub-{i}/eeg/sub-{i}_task-Sleep_acq-{a}" for i in "123" for a in ("psg", "band")):
        lines = ["onset\tduration\tstage_hum\tstage_ai", *rows]
        write_night(tmp_path / f"{stem}_eeg.edf", tmp_path / f"{stem}_events.tsv", lines)
    with pytest.warns(InputWarning, match="several acquisitions.*data.only_files"):
        assert len(_nights(tmp_path)) == 6
    nights = _nights(tmp_path, only_files="*acq-psg_*", scheme="ds005555", stage_column="stage_hum")
    assert [night.subject for night in nights] == ["3", "3", "sub-3"]
    assert nights[0].read()[1].tolist() == STAGES


@pytest.mark.filterwarnings("ignore:.*that both cover")
@pytest.mark.parametrize(
    ("name", "stem", "fields"),
    [
        ("ds005207", "sub-001/ses-001/eeg/sub-001_ses-001_task-sleep_acq-PSG", {}),
        ("ds004348", "sub-001/ses-001/eeg/sub-001_ses-001_task-sleep_acq-PSG", {}),
        (
            "ds005555",
            "sub-1/eeg/sub-1_task-Sleep_acq-psg",
            {"scheme": "ds005555", "stage_column": "stage_hum"},
        ),
    ],
)
def test_real_bids_trees(name, stem, fields, real_data, tmp_path):
    for path in (real_data / "samples/bids" / name).rglob("*.*"):
        write_lines(tmp_path / path.relative_to(real_data / "samples/bids" / name), [])
        shutil.copyfile(path, tmp_path / path.relative_to(real_data / "samples/bids" / name))
    write_edf(tmp_path / f"{stem}_eeg.edf", [signal("C4-M1", 0, 1, seconds=45_000)], record_s=30)
    (night,) = _nights(tmp_path, **fields)
    assert night.subject == ("89" if name == "ds005555" else "001")
    assert set(night.read()[1]) >= {0, 1, 2, 3, 4}
