import json

import pytest

from sleepjax.errors import InputError, InputWarning
from sleepjax.io import read_hypnogram
from tests import files
from tests.files import write_lines
from tests.io.texts import NAMES, RK, STAGES, TEXTS, rows

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")

SAVED = [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n\n")]
SAVED += [("cp1252", "\r"), ("utf-32", " \r\r\n")]


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        return read_hypnogram(write_lines(tmp_path / "h.txt", lines), **options).stages.tolist()

    return read


@pytest.mark.parametrize("kind", TEXTS)
def test_every_text_format_in_every_encoding(tmp_path, kind):
    for encoding, end in SAVED:
        hypnogram = read_hypnogram(write_lines(tmp_path / "h.txt", TEXTS[kind], encoding, end))
        assert (hypnogram.stages.tolist(), hypnogram.onset_s) == (STAGES, 0), encoding


@pytest.mark.parametrize("kind", ["names", "polyman", "nox", "yasa", "minutes", "bids", "annot"])
@pytest.mark.parametrize("mark", [",", ";", "\t", "|"])
def test_separators_quotes_and_titles(read, kind, mark):
    table = [line.replace("\t", ",").split(",") for line in TEXTS[kind]]
    if mark == ";":
        table = [
            [cell.replace(".0", ",0") if ". " not in cell else cell for cell in r] for r in table
        ]
    title = ["Night 2, as scored by the lab", "", mark * 3]
    assert read([*title, *(mark.join(row) for row in table)]) == STAGES
    assert read([mark.join(f'"{cell}"' for cell in row) for row in table]) == STAGES


def test_stage_spellings():
    spellings = {
        0: ["W", "Wake", "Sleep stage W", "SLEEP-S0", "WAKE", "Éveil", "Stage 0", "Wach"],
        1: ["N1", "Sleep stage 1", "Stage I", "NonREM1"],
        2: ["n2", "SLEEP-S2", "Stage 2 sleep|2", "sleep_stage_N2"],
        3: ["NREM3", "Stage 4", "S3", "N4", "SWS", "Stage 3/4"],
        4: ["R", "rem", "Sleep stage R", "REM sleep|5", "SLEEP-REM"],
        -1: ["?", "Sleep stage ?", "Movement time", "SLEEP-MT", "UNS", "ART", "L"],
    }
    for code, names in spellings.items():
        assert read_hypnogram(names).stages.tolist() == [code] * len(names)


@pytest.mark.parametrize(
    "lines",
    [RK, ["Stage", *RK], ["epoch,stage", *rows("{n},{code}")], ["W", 1, 2, 3, 4], ["?", 2, 4]],
)
def test_bare_digits_are_never_guessed(read, lines):
    with pytest.raises(InputError, match="h.txt.*digits.*--scheme.*isruc.*ucddb"):
        read(lines)


@pytest.mark.parametrize(
    ("scheme", "digits"),
    [
        ("aasm", [0, 1, 2, 3, 4, -1]),
        ("ISRUC", [0, 1, 2, 3, 5, "?"]),
        ("shhs", [0, 1, 2, 4, 5, 9]),
        ("ucddb", [0, 2, 3, 5, 1, 8]),
        ("ds005207", ["1.0", "3.0", "4.0", "5.0", "2.0", "6.0"]),
        ("5=W, 3=N1, 2=N2, 1=N3, 4=REM, 0=?", [5, 3, 2, 1, 4, 0]),
        ({"dozing": "N1", "light": 2}, ["W", "dozing", "Light", "deep", "R", "?"]),
    ],
)
def test_schemes(read, scheme, digits):
    assert read(digits, scheme=scheme) == [0, 1, 2, 3, 4, -1]


@pytest.mark.parametrize(
    "lines",
    [
        [",0", *rows("{i},{code}")],
        rows("{s} {code}"),
        rows("{code}\tsupine"),
        ["Subject 12", "hypnogram", *STAGES, "end"],
        ["onset,duration,value", *rows("{s},30,{code}")],
        ["id,age,Sleep stage,arousals", *rows("3,9,{code},{i}")],
    ],
)
def test_the_column_of_digits_is_found(read, lines):
    assert read(lines, scheme="aasm") == STAGES


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([0, 4], {"scheme": "isruc"}, "stage code '4'"),
        ([0], {"scheme": "mine"}, "unknown scheme 'mine'"),
        ([0], {"scheme": "0=up"}, "gives 'up'"),
        (["W"], {"epoch_s": 0}, "epochs of 0 s"),
        (["a,b", "W,N1", "N2,R"], {}, r"columns \['a', 'b'\].*--column"),
        (["a,b", "W,N1"], {"column": "c"}, "no column 'c'"),
        (["onset,stage", "0,W", "soon,N1", "60,N2"], {}, "line 3: 'soon'"),
        (["onset,duration,stage", "0,1e12,W"], {}, "limit is 60"),
        (["onset,duration,stage", "0,-30,W"], {}, "lasts -30 s"),
        (["onset,event", "0,Apnea"], {}, "no sleep stages.*Apnea"),
        ([" "], {}, "no sleep stages"),
        (["<!DOCTYPE html><p>Sign in"], {}, "web page"),
        (['<!DOCTYPE a [<!ENTITY e "0">]>', files.profusion_xml(["&e;"])], {}, "entities"),
        (["[" * 9999 + "1"], {}, "h.txt"),
        (["W\n" * 1_000_001], {}, "more than 1,000,000 lines"),
        (["W," * 250_001], {}, "characters in a line"),
        (["W," * 1001] * 2, {}, "1,000 columns"),
        (["stage,epochs", "W,3", "N1,1", "N2,2"], {}, "not in order"),
        (["time,stage", "00:00,W", "00:30,W", "01:00,N1"], {}, "hh:mm or mm:ss"),
    ],
)
def test_refusals(read, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(lines, **options)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "h.txt").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match="1024 MiB"):
        read_hypnogram(tmp_path / "h.txt")


def test_a_column_is_chosen_by_title_or_number(read):
    lines = ["Ann,Bo", "W,N1", "N2,R"]
    assert (read(lines, column="bo"), read(lines, column="1")) == ([1, 4], [0, 2])


def test_an_unknown_label_keeps_its_place_and_is_reported(read):
    with pytest.warns(InputWarning, match=r"'Valve' \(3\)"):
        assert read(["Valve", "Valve", "N1", "Valve", "N2"]) == [-1, -1, 1, -1, 2]
    with pytest.warns(InputWarning, match=r"'Valve' \(1\)"):
        assert read(["0,30,N1", "30,30,Valve", "60,30,N2", "60,30,Apnea"]) == [1, -1, 2]


def test_an_unknown_stage_does_not_prolong_the_one_before(read):
    with pytest.warns(InputWarning, match="Sleep stage N"):
        assert read(["0\tSleep stage W", "30\tSleep stage N", "90\tREM"]) == [0, -1, -1, 4]


def test_a_failed_formula_keeps_its_place(read):
    with pytest.warns(InputWarning, match="#REF!"):
        assert read(["W", "#N/A", "#REF!", "# a comment", "N2"]) == [0, -1, -1, 2]


@pytest.mark.parametrize("mark", [",", ".", " ", "'"])
def test_thousands_marks(read, mark):
    assert read(["onset;stage", "0;W", "990;N1", f"1{mark}020;N2"]) == [0] * 33 + [1, 2]


def test_the_night_on_which_the_clocks_go_back(read):
    assert read(["2020-10-25T02:59:30+02:00,W", "2020-10-25T02:00:00+01:00,N1"]) == [0, 1]


def test_a_column_that_may_be_time_is_reported(read):
    with pytest.warns(InputWarning, match="'sample' is not read as time"):
        assert read(["sample,stage", "0,W", "3000,N1", "6000,N2"]) == [0, 1, 2]


def test_missing_rows_are_gaps(read):
    assert read(["stage", "W", '""', "N2"]) == [0, -1, 2]
    assert read(["epoch,stage", "2,W", "3,", "5,N2"]) == [-1, 0, -1, -1, 2]
    assert read(["onset,stage", "30,W", "60,W", "90,N1", "180,N2"]) == [-1, 0, 0, 1, -1, -1, 2]


def test_two_stages_at_once_are_reported(read):
    with pytest.warns(InputWarning, match="two stages at once for 30 s"):
        assert read(["onset,duration,stage", "0,90,W", "30,30,N1"]) == [0, 1, 0]


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        ([files.profusion_xml([0, 0, 1, 2, 5, 5], 20)], {}),
        ([f"{20 * i},20,{name}" for i, name in enumerate(["W", "W", "N1", "N2", "R", "R"])], {}),
        ([f"{20 * i}\t{name}" for i, name in enumerate(["W", "W", "N1", "N2", "R", "R"])], {}),
        (["Epoch length (s): 20", "W", "W", "N1", "N2", "R", "R"], {}),
        (["W", "W", "N1", "N2", "R", "R"], {"epoch_s": 20}),
    ],
)
def test_20_s_labels_are_converted(read, lines, options):
    with pytest.warns(InputWarning, match="labels of 20 s.*converted"):
        assert read(lines, **options) == [0, 1, 2, 4]


@pytest.mark.parametrize("header", [[], [["Epoch", "Stage", "SpO2", "HR", "Events", "BPOS"]]])
def test_xlsx_with_notes_beside_and_below(tmp_path, header):
    table = [[i + 1, name, 95, 60 + i, None, "RL"[i % 2]] for i, name in enumerate(NAMES)]
    table[2] += [None, "N2", "=COUNTIF(B:B,H3)"]
    path = files.write_xlsx(tmp_path / "1_1.xlsx", [*header, *table, [], [None, "W", 3]])
    assert read_hypnogram(path).stages.tolist() == STAGES


def test_bids_levels_come_from_the_sidecar_that_applies(tmp_path):
    def sidecar(name, levels):
        (tmp_path / name).write_text(json.dumps({"staging": {"Levels": levels}}))

    sidecar("task-sleep_acq-psgScoring_events.json", {"1": "Wake", "2": "REM", "6": "A"})
    sidecar("task-sleep_acq-somethingElse_events.json", {"1": "N1", "2": "N2"})
    path = tmp_path / "sub-1" / "eeg" / "sub-1_task-sleep_acq-PSGScoring_events.tsv"
    write_lines(path, ["onset\tduration\tstaging", "0\t0\t6", "30\t0\t1", "60\t0\t2"])
    assert read_hypnogram(path).stages.tolist() == [-1, 0, 4]
    sidecar("sub-1/eeg/sub-1_events.json", {"1": "N2", "2": "Drowsy", "6": "Wake"})
    with pytest.warns(InputWarning, match="Drowsy"):
        assert read_hypnogram(path).stages.tolist() == [0, 2, -1]


def test_annotations_inside_a_recording(tmp_path):
    notes = [
        (30, 60, "Sleep stage 4"),
        (41, 0, "2"),
        (50, 3, "Movement"),
        (90, 30, "Movement time"),
    ]
    hypnogram = read_hypnogram(files.write_edf(tmp_path / "N.EDF", annotations=notes))
    assert (hypnogram.stages.tolist(), hypnogram.start) == ([-1, 3, 3, -1], files.START)
    with pytest.raises(InputError, match="without annotations"):
        read_hypnogram(files.write_edf(tmp_path / "plain.edf"))


def test_wfdb_annotations(tmp_path):
    notes = [(1, "4 LA LA"), (7500, "4"), (15_000, "MT X"), (22_500, "R"), (37_500, "W")]
    header = files.write_wfdb(tmp_path / "slp", files.eeg(30, 250), notes)
    assert read_hypnogram(header.with_suffix(".st")).stages.tolist() == [3, 3, -1, 4, -1, 0]


def test_sequences_hold_our_own_codes():
    assert read_hypnogram([0, 4.0, -1]).stages.tolist() == [0, 4, -1]
    assert read_hypnogram([0, "N2", 4]).stages.tolist() == [0, 2, 4]
    for source, message in [([5], "code '5'"), ([], "no sleep stages"), (3, "not a hypnogram")]:
        with pytest.raises(InputError, match=message):
            read_hypnogram(source)
