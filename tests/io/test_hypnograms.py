import json
from datetime import datetime, timedelta

import pytest

from sleepjax.errors import InputError, InputWarning
from sleepjax.io import read_hypnogram
from tests import files
from tests.files import write_lines

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")

STAGES = [0, 0, 1, 2, 2, 3, 3, 4, 0]
NAMES = ["W", "W", "N1", "N2", "N2", "N3", "N3", "R", "W"]
RK = [0, 0, 1, 2, 2, 3, 4, 5, 0]
BEGIN = datetime(2020, 3, 4, 23, 58)


def rows(pattern):
    """One line per epoch: `i` counts from 0, `s` and `e` are seconds, `t` and `u` clock times."""
    return [
        pattern.format(
            i=i,
            n=i + 1,
            s=30 * i,
            e=30 * i + 30,
            m=i / 2,
            t=BEGIN + timedelta(seconds=30 * i),
            u=BEGIN + timedelta(seconds=30 * i + 30),
            name=name,
            code=STAGES[i],
            rem="REM" if RK[i] == 5 else f"S{RK[i]}",
            nox={"W": "Éveil", "R": "REM"}.get(name, name),
        )
        for i, name in enumerate(NAMES)
    ]


POLYMAN = rows("{t:%d.%m.%y, %H.%M.%S}, {s}, 30, Sleep stage {name}, ")
POLYMAN.insert(1, "04.03.20, 23.58.10, 10.5, 0, Lights off@@EEG F4-A1, EEG F4-A1")
NOX = "{t:%d/%m/%Y %H:%M:%S},{u:%d/%m/%Y %H:%M:%S},{nox},30,"
TEXTS = {
    "names": NAMES,
    "legend": ["# 1 value per 30 seconds", "# 0: Wake, 1: N1, 2: N2, 3: N3, 4: REM", *STAGES],
    "r&k": ["W", "W", 1, 2, 2, 3, 4, "R", "W"],
    "one line": [", ".join(NAMES)],
    "changes": ["+0.0\tSleep stage W", "+60.0\tSleep stage 1", "+90.0\tSleep stage 2",
                "+100.0\tArousal", "+150.0\tSleep stage 3", "+180.0\tSleep stage 4",
                "+210.0\tSleep stage R", "+240.0\tSleep stage W"],
    "polyman": ["Date, Time, Recording onset, Duration, Annotation, Linked channel", *POLYMAN],
    "polyman, no header": POLYMAN,
    "remlogic": ["RemLogic Event Export", "Patient:\tX", "Recording Date:\t04/03/2020", "",
                 "Events Included:", "SLEEP-S0", "SLEEP-REM", "",
                 "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration [s]\tLocation",
                 "S2\tLeft\t23:57:48\tMCAP-A1\t7\tEEG-F4-C4",
                 *rows("{rem}\tLeft\t{t:%H:%M:%S}\tSLEEP-{rem}\t30\tROC-LOC")],
    "remlogic, french": ["Stade de sommeil\tHeure [hh:mm:ss]\tEvénement\tDurée[s]",
                         *rows("{name}\t{t:%H.%M.%S}\tSLEEP-{rem}\t30")],
    "dreem": ["Scorer Name:\tDreem", "Scorer Time:\t03/05/20 - 08:00:00", "",
              "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]",
              *rows("SLEEP-{rem}\t{t:%I:%M:%S %p}\tSLEEP-{rem}\t30")],
    "nox": ["Heure de début,Heure de fin,Événement,Durée,", "[],[],[],[s],", *rows(NOX),
            "04/03/2020 23:59:41,04/03/2020 23:59:59,Micro-éveil,18,",
            "04/03/2020 23:59:12,05/03/2020 00:01:02,Artefact,110,"],
    "nox, other titles": ["Alku,Loppu,Tapahtuma,Kesto,", "[],[],[],[s],", *rows(NOX)],
    "month first": ["Start,Stage", *rows("{t:%m/%d/%Y %H:%M:%S},{name}")],
    "yasa": [",onset,label,duration", *rows("{i},{s}.0,{name},30.0")],
    "pandas series": [",0", *rows("{i},{name}")],
    "annot": ["# W | wake", "class\tinstance\tchannel\tstart\tstop\tmeta",
              *rows("{name}\t.\t.\t{s}\t{e}\t.")],
    "annot, no header": rows("{name}\t.\t{s}\t{e}"),
    "annot, clock": rows("{name} {t:%H:%M:%S} {u:%H:%M:%S}"),
    "annot, lengths": ["class\tstart\tstop", *rows("{name}\t{s}\t+30")],
    "annot, epochs": rows("{name}\te:{n}\te:{n}"),
    "bids": ["onset\tduration\ttrial_type", "n/a\tn/a\tn/a", *rows("{s}\t0\t{name}")],
    "minutes": ["Time (min),Stage", *rows("{m},{name}")],
    "serial dates": ["Start,Stage", *(f"{43894.9986111 + i / 2880},{NAMES[i]}" for i in range(9))],
    "month names": ["Start,Stage", *rows("{t:%d %b %Y %H:%M:%S},{name}")],
    "reversed": ["onset,duration,stage", *rows("{s},30,{name}")[::-1]],
    "numbered": ["Epoch,Stage,Position", *rows("{n},{name},R"), "Total,9,"],
    "rdann": ["Elapsed time  Sample #  Type  Sub Chan  Num\tAux",
              *(f'  {i // 2}:{i % 2 * 30:02}.00{4 * (i == 0)} {7500 * i or 1} " 0 0 0\t{word} LA'
                for i, word in enumerate("WW12234RW"))],
    "profusion": ['<?xml version="1.0" encoding="utf-8"?>', files.profusion_xml(RK)],
    "nsrr": [files.nsrr_xml([("", "Recording Start Time", 0, 270), ("Arousals|", "A|1", 30, 30),
                             ("Stages|Stages", "Wake|0", 0, 60),
                             *(("Stages|Stages", f"x|{RK[i]}", 30 * i, 30) for i in range(2, 9))])],
    "dod": [json.dumps(STAGES)],
}  # fmt: skip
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
        (["W\n" * 2_000_001], {}, "more than 2,000,000 lines"),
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


def test_missing_rows_are_gaps(read):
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
