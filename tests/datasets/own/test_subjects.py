import pytest

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Night
from sleepjax.datasets.own.subjects import choose_nights, known_subject, subjects_of
from sleepjax.errors import InputError, InputWarning
from tests.files import write_lines


def _choose(names=("SC4052E0", "SC4001E0", "SC4051E0", "SC4101E0"), **fields):
    nights = [Night(name, known_subject(name), (), None) for name in names]
    return [night.name for night in choose_nights(nights, DataSpec(**fields))]


def test_the_person_behind_a_name():
    people = {"SC4012E0": "01", "ST7012J0": "ST01", "shhs2-200077": "200077", "slp01b": "01"}
    people |= {"ucddb002": "002", "SN154": "154", "sub-7a_ses-2": "7a"}
    assert subjects_of(list(people), "") == people


def test_a_strange_name_is_its_own_subject_unless_a_pattern_says_otherwise():
    with pytest.warns(InputWarning, match="2 of 2 night names.*'p1_a'.*data.subject_pattern"):
        assert subjects_of(["p1_a", "p1_b"], "") == {"p1_a": "p1_a", "p1_b": "p1_b"}
    for pattern in (r"^(p\d+)_", r"p\d+"):
        assert subjects_of(["p1_a", "p1_b"], pattern) == {"p1_a": "p1", "p1_b": "p1"}
    for pattern, message in (("(", "not a regular expression"), ("q", "no subject in .*'p1_a'")):
        with pytest.raises(InputError, match=message):
            subjects_of(["p1_a"], pattern)


def test_subjects_and_nights_are_kept_and_left_out():
    assert _choose(subjects=("05", "00")) == ["SC4001E0", "SC4051E0", "SC4052E0"]
    assert _choose(subjects=("5",), exclude_subjects=("SC4052E0",)) == ["SC4051E0"]
    assert _choose(exclude_subjects=("05",)) == ["SC4001E0", "SC4101E0"]


def test_absent_subjects_are_named():
    with pytest.warns(InputWarning, match="data.subjects names subjects .* lacks .1.: '77'"):
        assert _choose(subjects=("00", "77")) == ["SC4001E0"]
    with pytest.warns(InputWarning, match="data.exclude_subjects .* '77'"):
        assert len(_choose(exclude_subjects=("77",))) == 4
    with pytest.raises(InputError, match="'77'. It has '00', '05', '10'"):
        _choose(subjects=("77",))
    with pytest.raises(InputError, match="no night .* is left"):
        _choose(subjects=("00",), exclude_subjects=("00",))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "lines",
    [
        ["00", "10"],
        ["# Chosen by AHI", "", " SC4001E0 ", "SC4101E0"],
        ["0", "10.0"],
        ["00, 10"],
        ["00 10"],
        ["Our sample", "age;Subject ID", "33;00", "26;10", ";"],
    ],
)
def test_a_list_of_subjects_as_people_save_it(lines, encoding, tmp_path):
    path = write_lines(tmp_path / "list.txt", lines, encoding, "\r\n")
    assert _choose(subjects_file=str(path)) == ["SC4001E0", "SC4101E0"]


@pytest.mark.parametrize("cell", ['"200,010"', "200.010", "200 010", "2.00010E+05"])
def test_an_id_that_a_spreadsheet_formatted_as_a_number(cell, tmp_path):
    path = write_lines(tmp_path / "ids.csv", ["nsrrid,age", f"{cell},55"])
    assert _choose(["shhs1-200010", "shhs1-200011"], subjects_file=str(path)) == ["shhs1-200010"]


def test_a_missing_or_empty_list_is_refused(tmp_path):
    with pytest.raises(InputError, match="data.subjects_file 'nowhere.txt' is not a file"):
        _choose(subjects_file="nowhere.txt")
    with pytest.raises(InputError, match="list.txt holds no table"):
        _choose(subjects_file=str(write_lines(tmp_path / "list.txt", [""])))


def test_the_papers_329_shhs_subjects(real_data):
    names = [f"shhs1-{200_000 + i}" for i in range(1, 5805)]
    path = real_data / "samples/shhs/selected_shhs1_files.txt"
    assert len(_choose(names, subjects_file=str(path))) == 329
