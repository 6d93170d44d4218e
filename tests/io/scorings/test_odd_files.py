"""Files that other tools have misread: each is read rightly, or its message names the cause."""

import json
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

from sleepjax import sleep_statistics
from sleepjax.errors import InputError, InputWarning
from sleepjax.io import align, read_hypnogram, read_recording, write_hypnogram
from tests import files
from tests.files import write_lines

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")

# 15 minutes in bed, and 12 asleep.
RUNS = [("W", 4), ("N1", 2), ("N2", 6), ("N3", 4), ("N2", 2), ("REM", 5), ("W", 1), ("N2", 5)]
RUNS += [("W", 1)]
NAMES = [name for name, count in RUNS for _ in range(count)]
EPOCHS = [(name, 1) for name in NAMES]
BEGIN = datetime(2020, 1, 1, 22)


def rows(pattern, runs=RUNS, begin=BEGIN):
    """A line a run: from `s` to `e` seconds, or `t` to `u` o'clock; `n` epochs from number `i`."""
    lines, s = [], 0
    for name, n in runs:
        e, t = s + 30 * n, begin + timedelta(seconds=s)
        times = {"s": s, "e": e, "d": e - s, "t": t, "u": t + timedelta(seconds=e - s)}
        numbers = {"n": n, "i": s // 30 + 1, "j": e // 30, "m": n / 2, "min": s / 60}
        unix = int((t - datetime(1970, 1, 1)).total_seconds())
        lines.append(pattern.format(name=name, unix=unix, ms=1000 * s, **times, **numbers))
        s = e
    return lines


@pytest.fixture
def read(tmp_path):
    return lambda lines, name="h.txt", **options: read_hypnogram(
        write_lines(tmp_path / name, lines), **options
    )


@pytest.mark.parametrize(
    "lines",
    [
        ["*Duration_sec\t900.0", "*Datafile\tnight.edf", *rows("{name}\t{e}.0")],
        ["*Duration_sec,900", *rows("{name},{e}", EPOCHS)],
        ["Total duration (s): 900", "Stage;Time", *rows("{name};{e}")],
        ["*Duration_sec 900", *rows("{name} {e}")],
        ["t_end,stage", *rows("{e},{name}")],
        ["stage,ends at", *rows("{name},{e}")],
        ["stage,stage_duration", *rows("{name},{d}")],
        ["time,stage", *rows("{t:%H%M%S},{name}")],
        ["stage,end", *rows("{name},{e}")],
        ["End time,Stage", *rows("{u},{name}", EPOCHS)],
        ["end,duration,stage", *rows("{u:%H:%M:%S},{d},{name}")],
        ["time,duration,stage", *rows("{e},{d},{name}")],
        ["onset,duration,stage", *rows("{s},{e},{name}")],
        ["start,end,stage", *rows("{s},{d},{name}")],
        ["dateTime,level,seconds", *rows("{t:%Y-%m-%dT%H:%M:%S}.000,{name},{d}")],
        ["seconds,level,time", *rows("{d},{name},{t:%H:%M:%S}", EPOCHS)],
        ["start,stage,minutes", *rows("{t},{name},{m}")],
        ["time,seconds,stage", *rows("{t},{s},{name}")],
        ["time,seconds,stage", *rows("{t},{e},{name}", EPOCHS)],
        ["level,seconds", *rows("{name},{d}")],
        ["start,stage,duration", *rows("{t},{name},{m}")],
        ["onset,duration,stage", *rows("{s},{n},{name}")],
        ["onset,duration,stage", *rows("{s},{d}000,{name}")],
        ["epoch,stage", *rows("{i},{name}")],
        ["first epoch,last epoch,stage", *rows("{i},{j},{name}")],
        ["stage,duration (epochs)", *rows("{name},{n}")],
        rows("{name}\te:{i}\te:{j}"),
        rows("{s},{d},{name}"),
    ],
)
def test_a_column_gets_the_reading_that_fits_the_rest(read, lines):
    assert read(lines).names == NAMES


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (rows("{name}\t{e}"), "onset, its end or its length"),
        (["time,stage", *rows("{e},{name}", EPOCHS)], "'time' starts at 30"),
        (["end,stage", *rows("{u},{name}")], "not when the first begins"),
        (["stage,epochs", "W,2", "N1,3", "N2,9"], "could be lengths"),
        (["stage,duration", "W,2:00", "N1,1:00"], "line 2: '2:00' is not a length"),
        (["stage,duration", *rows("{name},{m}")], r"every 2 s.*'onset \(min\)'"),
        (["onset,stage", *rows("{min},{name}")], r"'onset \(min\)'"),
        (["onset,duration,stage", *rows("{ms},{d},{name}")], r"1e\+03 times as fast"),
        (["onset,stage", *rows("{ms}0,{name}")], r"days.*'onset \(ms\)'"),
        (["time,stage", *rows("{t:%M:%S},{name}")], "hh:mm or mm:ss"),
        (rows("{t:%I:%M:%S},{name}", EPOCHS, datetime(2020, 1, 2, 0, 55)), "12-hour clock"),
        (np.repeat(NAMES, 30 * 32), r"28,800 labels.*--epoch-s 1\b"),
        (["epoch,stage", *(f"{i},{NAMES[i // 150]}" for i in range(4500))], "--epoch-s 1"),
        (["epoch,stage", *rows("{s},{name}", EPOCHS)], "rise by 30.*'onset'"),
        (["epoch,position", *rows("{i},2", EPOCHS)], "no column holds stages"),
        (["onset,clock time,stage", "0,22:00:00,W", "30,22:00:30,W", "1e14,22:01:00,R"], "days"),
        (["# lights_on_s: 1e14", *NAMES], "times of its lights"),
        (["epoch,onset", *rows("{i},{s}", EPOCHS)], "no column holds stages"),
        (["epoch,onset,duration", *rows("{i},{s},30", EPOCHS)], "no column holds stages"),
        (["Epoch;Clock", *rows("{i};{t:%H:%M:%S}", EPOCHS)], "no column holds stages"),
        (rows("{i}\t{s}", EPOCHS), "no column holds stages"),
        (rows("{s}", EPOCHS), "no column holds stages"),
        (["onset,duration,event", "5,3,Arousal", "30,30,Artefact"], "no sleep stages.*Arousal"),
    ],
)
def test_what_fits_two_readings_or_none_is_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (np.repeat(NAMES, 30), r"runs of 30.*--epoch-s 1\b"),
        (np.repeat(NAMES * 30, 3), "--epoch-s 10"),
        (["W", "N2"] * 14_400, "240.0 hours.*--epoch-s"),
        (["onset,stage", *rows("{s}00,{name}")], r"24 hours.*'onset \(ms\)'"),
        (["t,stage", *rows("{t},{name}", EPOCHS), "2020-01-03 22:15:00,W"], "date or time wrong"),
        (["onset,duration,stage", *rows("{s},30,{name}")], "only changes of stage"),
        (["subject,stage", *(f"{who},{name}" for who in "ab" for name in NAMES)], "'a', 'b'"),
        ([name.replace("W", "A") for name in NAMES], "unscored: 'A'"),
        (["W", "L", "L", "N3", "R"], "unscored: 'L'"),
        ([*rows("{s},{name}"), "90,Lights on", "870,Lights off"], "outside the file's markers"),
        (["stage,bouts", *rows("{name},{n}")], "'bouts' is not read as time"),
    ],
)
def test_a_night_that_cannot_be_names_the_likely_cause(read, lines, message):
    with pytest.warns(InputWarning, match=message):
        sleep_statistics(read(lines))


def test_a_stated_length_settles_it(read, tmp_path):
    with pytest.warns(InputWarning, match="labels of 1 s"):
        assert read(np.repeat(NAMES, 30), epoch_s=1).names == NAMES
    week = read(np.repeat(NAMES, 600), epoch_s=30)
    write_hypnogram(tmp_path / "week.txt", week)
    assert len(read_hypnogram(tmp_path / "week.txt")) == 18_000


def test_durations_that_only_rise_are_ends(read):
    with pytest.warns(InputWarning, match="each stage's end"):
        assert read(["Stage\tDuration", *rows("{name}\t{e}")]).names == NAMES


@pytest.mark.parametrize(
    "label", ["NREM", "Light", "Core", "N1/N2", "Quiet sleep", "Dozing", "Light NREM", "N2 arousal"]
)
@pytest.mark.parametrize(
    ("pattern", "runs"),
    [
        ("{s},{name}", RUNS),
        ("{t:%H:%M:%S},{name}", RUNS),
        ("{t},{name}", EPOCHS),
        ("{s},{d},{name}", RUNS),
    ],
)
def test_an_unknown_stage_is_named_and_never_dropped(read, label, pattern, runs):
    lines = rows(pattern, [(label if name == "N2" else name, n) for name, n in runs])
    with pytest.warns(InputWarning, match=f"unscored: '{label}'"):
        assert read(lines).names == [name.replace("N2", "?") for name in NAMES]
    assert read(lines, scheme={label: "N2"}).names == NAMES


def test_a_note_of_two_lines_and_ditto_marks(read):
    assert read(["onset,stage,note", *rows('{s},{name},"', EPOCHS)]).names == NAMES
    lines = rows('{s},"checked,\n2 times",{name}', EPOCHS)
    assert read(["onset,note,stage", *lines]).names == NAMES


def test_thousands_marks_in_every_row(read):
    lines = [f'"{3000 + 30 * i:,}",{name}' for i, name in enumerate(NAMES)]
    assert read(["onset,stage", *lines]).names == ["?"] * 100 + NAMES
    assert read([*rows("{s},{name}", EPOCHS), "100.250,Lights off"]).lights_s == (100.25, None)


def test_ends_on_the_clock_give_the_start(read):
    assert read(["time_end,stage", *rows("{u},{name}", EPOCHS)]).start == BEGIN


def test_events_and_notes_do_not_end_a_stage(read):
    assert read([*rows("{s},{name}"), "210,Arousal", "240,Supine", "247,Cough"]).names == NAMES
    with pytest.warns(InputWarning, match="'Toilet' is taken for a note"):
        assert read([*rows("{s},{name}"), "247,Cough", "270,Toilet"]).names == NAMES


@pytest.mark.parametrize("label", ["STAGE - NO STAGE", "Unstaged", "Not staged", "Stage -1"])
def test_no_stage_is_unscored(read, label):
    runs = [("STAGE - W", 3), ("STAGE - N2", 7), (label, 6), ("STAGE - R", 1)]
    night = read(["22:00:00.00\tSTART RECORDING", *rows("{t:%H:%M:%S}.00\t{name}", runs)])
    assert night.names == ["W"] * 3 + ["N2"] * 7 + ["?"] * 6 + ["REM"]


def alice(staging, session=""):
    return (
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><Acquisition><Sessions>'
        f"<Session>{session}</Session></Sessions></Acquisition><ScoringData><StagingData>{staging}"
        "</StagingData></ScoringData></PatientStudy>"
    )


def staging(kind, runs):
    stages = "".join(rows('<Stage Type="{name}" Start="{s}"/>', runs))
    stages = stages.replace('"W"', '"Wake"').replace('"N', '"NonREM').replace("?", "NotScored")
    return f"<{kind}><NeuroAdultAASMStaging>{stages}</NeuroAdultAASMStaging></{kind}>"


def test_alice(read):
    user, machine = staging("UserStaging", RUNS), staging("MachineStaging", [("REM", 1)])
    assert read([alice(machine + user)]).names == NAMES
    session = "<RecordingStart>2020-01-01T22:00:00</RecordingStart><Duration>960</Duration>"
    night = read([alice(user, session)])
    assert (night.names, night.start) == ([*NAMES, "W", "W"], BEGIN)
    with pytest.warns(InputWarning, match="automatic"):
        assert read([alice(staging("UserStaging", [("?", 1)]) + machine)]).names == ["REM"]


def test_lights_in_the_file_bound_the_time_in_bed(read, tmp_path):
    marks = [(90, 0, "Lights off@@EEG F4-A1"), (870, 0, "Lights on@@EEG F4-A1")]
    notes = [(30 * i, 30, f"Sleep stage {name}") for i, name in enumerate(NAMES)]
    stages = [("Stages|Stages", name, s, d) for s, d, name in notes]
    more = ["0,Lights on", "90,LIGHTS OUT", "700,Lights on", "715,Lights off", "870,Lights On"]
    beside = {3: "Lights off", 29: "Lights on"}
    above = ["Start time: 22:00:00", "Lights off: 22:01:30", "Lights on: 22:14:30"]
    for night in (
        read_hypnogram(files.write_edf_hypnogram(tmp_path / "h.edf", notes + marks)),
        read([*rows("{s},{name}"), *more]),
        read([*above, *NAMES]),
        read(["stage,event", *(f"{name},{beside.get(i, '')}" for i, name in enumerate(NAMES))]),
        read(
            ["stage,lights", *(f"{n},{'off' if 2 < i < 29 else 'on'}" for i, n in enumerate(NAMES))]
        ),
        read(
            [*rows("{t},{name}"), "2020-01-01 22:01:30,Licht aus", "2020-01-01 22:14:30,Licht an"]
        ),
        read([files.nsrr_xml([*stages, ("", "Lights Off", 90, 0), ("", "Lights On", 870, 0)])]),
        read(
            [
                alice(
                    staging("UserStaging", RUNS),
                    "<LightsOff>90</LightsOff><LightsOn>870</LightsOn>",
                )
            ]
        ),
    ):
        figures = sleep_statistics(night)
        assert (figures["sleep_latency_min"], figures["time_in_bed_min"]) == (0.5, 13)
        assert sleep_statistics(night, lights_off=0)["time_in_bed_min"] == 14.5


@pytest.mark.parametrize("day", [datetime(2020, 3, 29), datetime(2020, 10, 25)])
@pytest.mark.parametrize(
    ("pattern", "runs"),
    [
        ("{t},{name}", EPOCHS),
        ("{t:%H:%M:%S},{name}", EPOCHS),
        ("{t},{u},{name}", EPOCHS),
        ("{t},{name},{d}", RUNS),
    ],
)
def test_summer_time(read, day, pattern, runs):
    lines = rows(pattern, runs, day + timedelta(hours=1, minutes=53))
    with pytest.warns(InputWarning, match="summer time"):
        changed = [line.replace("02:0", "03:0" if day.month == 3 else "01:0") for line in lines]
        assert read(changed).names == NAMES


def test_other_jumps_of_the_clock(read):
    with pytest.warns(InputWarning, match="exactly an hour"):
        lines = rows("{t},{name}", EPOCHS)
        assert len(read([line.replace("22:1", "23:1") for line in lines])) == 150
    with pytest.warns(InputWarning, match="2020-03-29.*summer time"):
        read(["2020-03-29 01:00:00,W", "2020-03-29 01:50:00,N2", "2020-03-29 03:10:00,W"])
    with pytest.warns(InputWarning, match="date was not changed"):
        lines = rows("2020-01-01 {t:%H:%M:%S},{name}", EPOCHS, datetime(2020, 1, 1, 23, 55))
        assert read(lines).names == NAMES


@pytest.mark.parametrize(
    "lines",
    [
        rows("{t:%Y-%m-%dT%H:%M:%S}Z,{name}"),
        rows("{t}+00:00,{name}", EPOCHS),
        rows("{t} UTC,{name}"),
        ["Time (UTC),Stage", *rows("{t},{name}")],
        ["timestamp,stage", *rows("{unix},{name}")],
        ["timestamp,stage", *rows("{unix}000,{name}")],
    ],
)
def test_utc_beside_a_recording_in_local_time(read, lines):
    for hours in (1, -5):
        with pytest.raises(InputError, match="time zone UTC"):
            read(lines, start=BEGIN + timedelta(hours=hours))
    with pytest.warns(InputWarning, match="time zone UTC"):
        night = read(lines)
    assert (night.names, night.start) == (NAMES, BEGIN)


def test_a_local_zone_is_doubted_only_far_from_the_recording(read):
    lines = rows("{t}+01:00,{name}")
    assert read(lines, start=BEGIN).names == NAMES
    with pytest.warns(InputWarning, match=r"UTC\+01:00"):
        read(lines, start=BEGIN + timedelta(hours=1))


def test_the_clock_beside_onsets_gives_the_start(read):
    for header, pattern in [("onset,clock time", "{s},{t}"), ("Date,Time", "{t:%Y-%m-%d,%X}")]:
        night = read(
            [f"{header},stage", *rows(pattern + ",{name}")], start=BEGIN - timedelta(0, 60)
        )
        assert (night.names, night.start) == (["?", "?", *NAMES], BEGIN - timedelta(0, 60))


def test_a_brainvision_pause_is_a_gap(tmp_path):
    files.eeg(600).astype("<f4").tofile(tmp_path / "n.eeg")
    common = ["[Common Infos]", "DataFile=n.eeg"]
    layout = ["MarkerFile=n.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    layout += ["NumberOfChannels=1", "SamplingInterval=10000", "[Binary Infos]"]
    layout += ["BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]", "Ch1=C4-M1,,1,µV"]
    title = "Brain Vision Data Exchange {} File Version 1.0"
    header = write_lines(tmp_path / "n.vhdr", [title.format("Header"), *common, *layout])
    marks = ["New Segment,,1,1,0,20200101220000000000", "Comment,W,1,30000,0"]
    marks += ["New Segment,,30001,1,0,20200101220730000000", "Comment,N2,30001,30000,0"]
    marks = [f"Mk{i}={mark}" for i, mark in enumerate(marks, 1)]
    write_lines(tmp_path / "n.vmrk", [title.format("Marker"), *common, "[Marker Infos]", *marks])
    recording = read_recording(header)
    files.assert_signal(recording, np.insert(files.eeg(600), [30_000] * 15_000, np.nan))
    for path in (header, tmp_path / "n.vmrk"):
        assert align(recording, read_hypnogram(path))[1].tolist() == [0] * 10 + [-1] * 5 + [2] * 10


@pytest.mark.parametrize(("crop_s", "first"), [(120, 4), (130, 5), (200, 7)])
@pytest.mark.parametrize("runs", [RUNS, EPOCHS])
def test_cropped_by_mne(tmp_path, runs, crop_s, first):
    import mne

    raw = mne.io.read_raw_edf(files.write_edf(tmp_path / "n.edf"), verbose="error")
    onsets, durations, texts = zip(*(r.split() for r in rows("{s} {d} {name}", runs)), strict=True)
    with warnings.catch_warnings(action="ignore"):
        raw.set_annotations(mne.Annotations(np.double(onsets), np.double(durations), texts))
    raw.crop(crop_s, 540).save(tmp_path / "n_raw.fif", verbose="error")
    night = read_hypnogram(tmp_path / "n_raw.fif")
    assert (night.names, night.onset_s) == (NAMES[first:18], -crop_s % 30)


@pytest.mark.parametrize("columns", [1, 2])
def test_codes_as_floats(tmp_path, columns):
    codes = read_hypnogram([*NAMES, "?"]).stages
    np.savetxt(tmp_path / "h.txt", np.c_[30 * np.arange(31), codes][:, -columns:])
    assert read_hypnogram(tmp_path / "h.txt", scheme="aasm").names == [*NAMES, "?"]


def test_an_edf_note_that_looks_like_a_time(tmp_path):
    import edfio

    notes = [(0, 30, "+5\x14Sleep stage W"), (30, 30, "Sleep stage 2\x14-3.5"), (40, 0, "+7")]
    path = files.write_edf_hypnogram(tmp_path / "h.edf", notes)
    stages = [note.onset for note in edfio.read_edf(path).annotations if "stage" in note.text]
    night = read_hypnogram(path)
    assert (night.names, night.onsets_s.tolist()) == (["W", "N2"], stages)


@pytest.mark.parametrize("promised", [60, 64])
def test_an_edf_with_gaps_padded_with_zeros(tmp_path, promised):
    signals, onsets = [files.Signal(values=files.eeg(60))], [*range(30), *range(60, 90)]
    path = files.write_edf(tmp_path / "n.edf", signals, onsets=onsets, promised=promised)
    path.write_bytes((data := path.read_bytes()) + bytes((len(data) - 768) // 60 * 4))
    files.assert_signal(read_recording(path), np.insert(files.eeg(60), [3000] * 3000, np.nan))


def test_a_scheme_does_not_override_a_format_in_silence(read):
    stages = [("Stages|Stages", "Stage 4 sleep|4", 0, 30), ("Stages|Stages", "REM sleep|5", 30, 30)]
    for xml in (files.nsrr_xml(stages), files.profusion_xml([4, 5])):
        assert read([xml], scheme="isruc").names == ["N3", "REM"]
        with pytest.warns(InputWarning, match=r"codes \[4\].*format fixes"):
            assert read([xml], scheme="aasm").names == ["N3", "REM"]
    with pytest.warns(InputWarning, match=r"codes \[4\].*scheme's are used"):
        assert read(["# 0: Wake, 4: REM", 0, 4], scheme="rk").names == ["W", "N3"]


def test_one_stray_byte_changes_nothing_else(tmp_path):
    (tmp_path / "h.txt").write_bytes(b"# J\xfcrgen \x81\n" + "Éveil\nN1\n".encode())
    assert read_hypnogram(tmp_path / "h.txt").names == ["W", "N1"]


def test_a_json_list_of_digits_needs_a_scheme_unless_its_name_tells(read):
    with pytest.raises(InputError, match="digits.*--scheme"):
        read([json.dumps([0, 2, 4])], "night.json")
    assert read([json.dumps([0, 4])], "night.json", scheme="rk").names == ["W", "N3"]
    assert read(["[0, 4]"], "095d6e40-5f19-55b6-a0ec-6e0ad3793da0.json").names == ["W", "REM"]
