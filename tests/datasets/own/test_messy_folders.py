"""Folders as they lie in laboratories, through the commands alone."""

import shutil
from datetime import timedelta

import numpy as np
import pytest

from sleepjax import Hypnogram, write_hypnogram
from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts import list_nights
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.errors import InputError, InputWarning
from tests.datasets.miniatures import EEG_HZ, EOG_HZ, NAMES, STAGES, hum, pitches, write_npz
from tests.files import START, Signal, eeg, mains, write_edf, write_edf_hypnogram, write_lines

pytestmark = pytest.mark.filterwarnings("ignore:.*its own subject")
NOTES = [(30 * i, 30, f"Sleep stage {name}") for i, name in enumerate(NAMES)]
PREDICTED = Hypnogram(np.full(8, 2), np.eye(5)[[2] * 8])


def record(path, seed=0, label="C4-M1", **options):
    return write_edf(path, [Signal(label, eeg(240, seed=seed))], **options)


def read(name, folder, **fields):
    return {n.name: n.read() for n in list_nights(DataSpec(name, str(folder), **fields))}


def stages_in(folder, **fields):
    return {name: y.tolist() for name, (_, y) in read("folder", folder, **fields).items()}


def arrays(folder, changes=None, **common):
    for i in range(4):
        fields = {"x": eeg(240, seed=i).reshape(8, -1)} | common | (changes or {}).get(i, {})
        write_npz(folder / f"sub-0{i}.npz", **fields)
    return folder


@pytest.mark.parametrize(
    "name", ["a.stages.csv", "a.csv", "a.stages.edf", "out/a.tsv", "out/a.txt"]
)
def test_predictions_never_pass_for_labels(name, tmp_path, cli):
    record(tmp_path / "a.edf")
    (tmp_path / "out").mkdir()
    write_hypnogram(tmp_path / name, PREDICTED)
    status, _, err = cli("prepare", "folder", "--source", tmp_path)
    assert status == 2 and "a model wrote" in err and "has no hypnogram" in err
    write_lines(tmp_path / "a_scorerA.txt", NAMES)
    with pytest.warns(InputWarning, match=f"a model wrote them: '{name.removeprefix('out/')}'"):
        assert stages_in(tmp_path) == {"a": STAGES}
    write_lines(tmp_path / "manifest.csv", ["signal,labels", f"a.edf,{name}"])
    with pytest.warns(InputWarning, match="manifest names scorings that a model wrote"):
        assert stages_in(tmp_path) == {"a": [2] * 8}


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("a.csv", "Epoch,Stage,Confidence", "{i},N2,0.9"),
        ("a.csv", "epoch,stage,N1,N2,N3,R,W", "{i},N2,0.1,0.9,0,0,0"),
        ("a.tsv", "onset\tduration\tstage_ai", "{at}\t30\tN2"),
        ("a.stages.csv", "epoch,onset_s,stage", "{i},{at},N2"),
        ("a_PRED.txt", "", "N2"),
        ("a_autoscored.txt", "", "N2"),
        ("yasa/a.txt", "", "N2"),
    ],
)
def test_other_models_files_are_passed_over(name, header, row, tmp_path):
    record(tmp_path / "a.edf")
    write_lines(tmp_path / name, [header, *(row.format(i=i, at=30 * i) for i in range(8))])
    write_lines(tmp_path / "a_scorerA.txt", NAMES)
    with pytest.warns(InputWarning, match="a model wrote them"):
        assert stages_in(tmp_path) == {"a": STAGES}


@pytest.mark.parametrize(
    ("signal", "labels"),
    [
        ("a.edf", "a_auto_corrected.txt"),
        ("yasa/a.edf", "yasa/a.txt"),
        ("a1.edf", "scorerA_a1.txt"),
        ("subject1.edf", "HypnogramAASM_subject1.txt"),
        ("sub01.edf", "sub_1.txt"),
        ("p01PSG.edf", "p01Hypnogram.txt"),
        ("s0/psg.edf", "s0/scorer1.txt"),
        ("s0/psg.edf", "labels/s0.txt"),
        ("s0/eeg/psg.edf", "s0/scoring/hypnogram.txt"),
        ("01_edf/a.edf", "02_scoring/a.txt"),
        ("p01/a.edf", "txt/p1/a.txt"),
    ],
)
def test_a_persons_scoring_is_found_under_a_loose_name(signal, labels, tmp_path):
    record(tmp_path / signal)
    record(tmp_path / "s9/other.edf")
    write_lines(tmp_path / labels, NAMES)
    found = {night.files[0]: night for night in list_nights(DataSpec("folder", str(tmp_path)))}
    assert found[tmp_path / signal].read()[1].tolist() == STAGES
    assert found[tmp_path / "s9/other.edf"].files[1:] == ()


@pytest.mark.parametrize(
    ("signal", "labels"),
    [
        ("p1/night1.edf", "p2/night1.txt"),
        ("edf/p1/n.edf", "txt/p2/n.txt"),
        ("al/night1.edf", "bo/night1.txt"),
        ("p1/psg.edf", "p1/p2.txt"),
        ("p1/night1.edf", "p1/night2.txt"),
        ("1.edf", "8_1.txt"),
        ("p1.edf", "p11.txt"),
    ],
)
def test_another_nights_scoring_is_never_taken(signal, labels, tmp_path):
    record(tmp_path / signal)
    record(tmp_path / "bo/other.edf")
    write_lines(tmp_path / labels, NAMES)
    assert [len(n.files) for n in list_nights(DataSpec("folder", str(tmp_path)))] == [1, 1]


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("a.txt", ["Slept badly", "Wake"]),
        ("a_arousals.txt", [0, 1, 0, 0, 1, 0, 0, 0]),
        ("a_rater.csv", ["stage", *NAMES]),
    ],
)
def test_notes_masks_and_a_second_format_are_no_rivals(name, lines, tmp_path):
    record(tmp_path / "a.edf")
    write_lines(tmp_path / "a_rater.txt", NAMES)
    write_lines(tmp_path / name, lines)
    assert stages_in(tmp_path) == {"a": STAGES}


def test_a_corrected_prediction_counts_as_labels(tmp_path, cli):
    record(tmp_path / "a.edf")
    corrected = Hypnogram(
        np.array(STAGES), PREDICTED.probabilities, corrected=np.array(STAGES) != 2
    )
    write_hypnogram(tmp_path / "a.stages.csv", corrected)
    write_lines(tmp_path / "a_scorerA.txt", NAMES[::-1])
    assert stages_in(tmp_path) == {"a": STAGES}
    err = cli("prepare", "folder", "--source", tmp_path)[2]
    assert "Paired a.edf with a.stages.csv" in err and "'a_scorerA.txt'" in err


def test_a_public_cohort_refuses_a_models_stages(tmp_path):
    record(tmp_path / "ucddb002.rec")
    write_hypnogram(tmp_path / "ucddb002.txt", PREDICTED)
    with pytest.raises(InputError, match="a model wrote the stages of ucddb002.rec"):
        read("ucddb", tmp_path)


def test_one_night_under_two_names(tmp_path, cli):
    for i in range(3):
        record(tmp_path / f"sub-0{i}.edf", i)
    record(tmp_path / "sub-03.edf", 0, patient="Renamed")
    for i in range(4):
        write_lines(tmp_path / f"sub-0{i}.txt", NAMES)
    for _ in ("built", "found"):
        assert (
            "same signal: sub-00 and sub-03." in cli("prepare", "folder", "--source", tmp_path)[2]
        )


@pytest.mark.parametrize("labels", [["EOG horizontal", "EEG Fpz-Cz"], ["E1-M2", "C4-M1"]])
def test_channels_are_matched_by_label(labels, tmp_path):
    x = np.stack([hum(EEG_HZ, 100), hum(EOG_HZ, 100)], axis=1).reshape(8, -1, 2)
    swapped = {"x": x[..., ::-1], "ch_label": labels}
    arrays(tmp_path, {1: swapped, 2: swapped}, x=x, ch_label=["Fpz-Cz", "EOG horizontal"])
    assert [pitches(x) for x, _ in read("npz", tmp_path).values()] == [[EEG_HZ, EOG_HZ]] * 4


@pytest.mark.parametrize(("key", "form"), [("ch_names", list), ("ch_label", ",".join)])
def test_labels_in_other_forms_put_the_eeg_first(key, form, tmp_path):
    x = np.stack([hum(EEG_HZ, 100), hum(EOG_HZ, 100)], axis=1).reshape(8, -1, 2)
    for name, step in (("s0", -1), ("s1", 1)):
        (tmp_path / name).mkdir()
        labels = {key: form(["EEG", "EOG"][::step])}
        np.savez(tmp_path / name / "night.npz", x=x[..., ::step], y=STAGES, fs=100, **labels)
    found = {name: pitches(x) for name, (x, _) in read("npz", tmp_path).items()}
    assert found == {"s0_night": [EEG_HZ, EOG_HZ], "s1_night": [EEG_HZ, EOG_HZ]}


@pytest.mark.parametrize("label", ["Pz-Oz", np.array(["Fpz-Cz"], object)])
def test_a_channel_that_no_label_matches_is_told(label, tmp_path):
    with pytest.warns(InputWarning, match="lacks .'Fpz-Cz'. in 'sub-00.npz'"):
        read("npz", arrays(tmp_path, {0: {"ch_label": label}}, ch_label="Fpz-Cz"))


def test_another_kind_of_signal_does_not_stand_in(tmp_path):
    with pytest.raises(InputError, match="sub-02.npz has no channel 'Fpz-Cz'"):
        read("npz", arrays(tmp_path, {2: {"ch_label": "EMG"}}, ch_label="Fpz-Cz"))


def test_volts_are_warned_of_until_the_unit_is_stated(tmp_path):
    volts = {"x": eeg(240).reshape(8, -1) * 1e-6}
    with pytest.warns(InputWarning, match="sub-01.npz.*--config.data.unit"):
        nights = read("npz", arrays(tmp_path, {1: volts}))
    assert [x.calibrated for x, _ in nights.values()] == [True, False, True, True]
    epochs, _ = read("npz", tmp_path, unit="V", only_files="*01*")["sub-01"]
    np.testing.assert_allclose(epochs.signal.ravel(), eeg(240), atol=1e-4)


@pytest.mark.parametrize(("top", "missing"), [(2, "N3 or REM"), (3, "REM")])
def test_too_few_classes(top, missing, tmp_path, cli):
    arrays(tmp_path, y=np.minimum(STAGES, top))
    assert f"no night has {missing}." in cli("prepare", "npz", "--source", tmp_path)[2]
    _, stages = read("npz", tmp_path, scheme="0=W,1=N2,2=REM,3=?")["sub-00"]
    assert stages.tolist()[:4] == [0, 0, 2, 4]


@pytest.mark.parametrize(("fs", "nights"), [(256, [2]), (200, [0]), (50, [3]), (128, range(4))])
def test_an_untrue_rate_is_named(fs, nights, tmp_path, cli):
    arrays(tmp_path, {i: {"fs": fs} for i in nights})
    status, _, err = cli("prepare", "npz", "--source", tmp_path, "--config", "spectral_gru")
    assert status == 2 and f"{len(nights)} of 4 nights" in err
    assert f"fs in sub-0{nights[0]}.npz is {fs}" in err and "would have fs 100" in err


def test_rows_lie_at_their_places_and_steps_are_not_microvolts(tmp_path):
    places, x = [2, 3, 4, 9, 10, 11, 12, 13], (8 * eeg(240)).astype(np.int16).reshape(8, -1)
    epochs, stages = read("npz", arrays(tmp_path, x=x, epoch=places))["sub-00"]
    assert np.flatnonzero(epochs.quality.present).tolist() == places and not epochs.calibrated
    assert stages[places].tolist() == STAGES and (np.delete(stages, places) == -1).all()
    np.testing.assert_array_equal(epochs.signal[places, :, 0], x)
    with pytest.raises(InputError, match="epoch in sub-00.npz does not count upwards"):
        read("npz", arrays(tmp_path, epoch=places[::-1]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("night,subject", "sub-0{i},{who}"),
        ("File;Participant", "sub-0{i}.npz;{who}"),
        ("night,subject,signal,labels", "sub-0{i},{who},sub-0{i}.npz,"),
        ("subject,signal,labels", "{who},sub-0{i}.npz,sub-0{i}.npz"),
    ],
)
def test_npz_nights_follow_a_manifest(header, row, tmp_path):
    rows = [row.format(i=i, who=who) for i, who in enumerate("aab")]
    write_lines(arrays(tmp_path) / "manifest.csv", [header, *rows])
    nights = list_nights(DataSpec("npz", str(tmp_path)))
    assert [(n.subject, n.read()[1].tolist()) for n in nights] == [(s, STAGES) for s in "aab"]


@pytest.mark.parametrize(
    "lines",
    [
        ["note,subject,signal,labels", '"slept ""badly"",', "", 'woke at 3",p,a.edf,a.txt'],
        ["subject;note;signal;labels", 'p;"one', 'two";a.edf;a.txt'],
        ["subject,signal", "p,a.edf"],
        ["night,subject", "A,p"],
    ],
)
def test_manifests_with_long_notes_or_few_columns(lines, tmp_path):
    record(tmp_path / "a.edf")
    write_lines(tmp_path / "a.txt", NAMES)
    write_lines(tmp_path / "manifest.csv", lines, end="\r\n")
    (night,) = list_nights(DataSpec("folder", str(tmp_path)))
    assert (night.subject, night.read()[1].tolist()) == ("p", STAGES)


@pytest.mark.parametrize(
    ("lines", "nights"),
    [
        (["night,subj,signal,labels", "1,p,x/a.edf,x/a.txt", "1,q,y/a.edf,y/a.txt"], "p_1 q_1"),
        (["subject,signal,labels", "p,x/a.edf,x/a.txt", "p,y/a.edf,y/a.txt"], "x_a y_a"),
        (["subject,signal,labels", r"p,X\A.EDF,C:\study\x\a.txt"], "a"),
        (["subject,recording", "p,x_a"], "a"),
    ],
)
def test_manifests_that_name_nights_and_files_in_their_own_way(lines, nights, tmp_path):
    for folder in "xy":
        record(tmp_path / folder / "a.edf")
        write_lines(tmp_path / folder / "a.txt", NAMES)
    write_lines(tmp_path / "manifest.csv", lines)
    assert stages_in(tmp_path) == dict.fromkeys(nights.split(), STAGES)


def test_a_manifest_lists_parts_under_one_night(tmp_path):
    for i in range(2):
        record(tmp_path / f"{i}.edf", i, start=START + timedelta(seconds=240 * i))
    write_lines(tmp_path / "n.txt", NAMES * 2)
    lines = ["night,signal,labels", "n,0.edf,n.txt", "n,1.edf,n.txt"]
    write_lines(tmp_path / "manifest.csv", lines)
    assert stages_in(tmp_path) == {"n": STAGES * 2}
    write_lines(tmp_path / "manifest.csv", [*lines[:2], "m,1.edf,n.txt"])
    with pytest.warns(InputWarning, match="same labels to several nights: 'n.txt'"):
        list_nights(DataSpec("folder", str(tmp_path)))


@pytest.mark.parametrize("names", [("p01", "p01 (2)"), ("p01_09", "p01_10"), ("p01a", "p01b")])
def test_parts_share_the_scoring_of_their_common_name(names, tmp_path):
    for i, name in enumerate(names):
        record(tmp_path / f"{name}.edf", i, start=START + timedelta(seconds=240 * i))
    write_lines(tmp_path / "p01.txt", NAMES * 2)
    assert stages_in(tmp_path) == {"p01": STAGES * 2}


@pytest.mark.parametrize("name", ["hypnogram.ids", "s0_hypnogram.txt", "psg.stg", "stages.dat"])
def test_whatever_can_be_read_can_be_paired(name, tmp_path):
    record(tmp_path / "s0/psg.edf")
    write_lines(tmp_path / "s0/psg.log", ["Recording started"])
    rows = [f"{30 * i},30,{stage}" for i, stage in enumerate(NAMES)]
    write_lines(tmp_path / "s0" / name, rows if name.endswith(".ids") else NAMES)
    assert stages_in(tmp_path) == {"psg": STAGES}


def test_the_file_that_holds_stages_is_taken(tmp_path):
    record(tmp_path / "X PSG.edf")
    write_edf_hypnogram(tmp_path / "X Base.edf", NOTES)
    for name in ("Annotations", "Spindles_E1"):
        write_edf_hypnogram(tmp_path / f"X {name}.edf", [(31, 3, "MicroArousal")])
    assert stages_in(tmp_path) == {"X PSG": STAGES}
    write_lines(tmp_path / "X.txt", [0, 0, 1, 2, 3, 3, 5, 2])
    with pytest.raises(InputError, match="X.txt .* --config.data.scheme"):
        stages_in(tmp_path)


@pytest.mark.parametrize(("label", "rate_hz"), [("ECG", 100), ("Audio", 100), ("Glucose", 1)])
def test_a_file_without_eeg_is_passed_over_and_named(label, rate_hz, tmp_path):
    record(tmp_path / "a.edf")
    write_edf(tmp_path / "a_holter.edf", [Signal(label, eeg(240, rate_hz), rate_hz)])
    write_lines(tmp_path / "a.txt", NAMES)
    with pytest.warns(InputWarning, match="passed over.*'a_holter.edf'"):
        assert stages_in(tmp_path) == {"a": STAGES}


def test_parts_are_one_night_or_at_least_one_subject(tmp_path):
    for i in range(2):
        record(tmp_path / f"p1_part{i}.edf", i, start=START + timedelta(seconds=240 * i))
    write_lines(tmp_path / "p1.txt", NAMES + NAMES[::-1])
    assert stages_in(tmp_path) == {"p1": STAGES + STAGES[::-1]}
    for i in range(2):
        write_lines(tmp_path / f"p1_part{i}.txt", NAMES)
    assert [n.subject for n in list_nights(DataSpec("folder", str(tmp_path)))] == ["p1_part0"] * 2


def test_many_unlabelled_nights_give_a_short_error(tmp_path, cli):
    first = write_edf(tmp_path / "n0.edf", [Signal(values=eeg(30))])
    for i in range(1, 140):
        shutil.copy(first, tmp_path / f"n{i}.edf")
    for i in range(2):
        write_lines(tmp_path / f"n{i}.txt", ["N2"])
    error = cli("prepare", "folder", "--source", tmp_path)[2].splitlines()[-1]
    assert "138 of 140" in error and error.count("Give each recording") == 1 and len(error) < 800


def test_training_leaves_out_hum_and_says_so_once(tmp_path, cli):
    for i in range(2):
        x = simulate_night(i, hours=240 / 3600).recording.signal.reshape(8, -1)
        x[5:] = mains(90, 100).reshape(3, -1)
        write_npz(tmp_path / f"sub-{i}.npz", x=x)
    _, out, err = cli("prepare", "npz", "--source", tmp_path)
    assert "6 more epochs" in out and err.count("mains hum") == 1 and "mains hum in 6" in err


def test_sleep_edfs_padding_is_no_cause_for_a_warning(tmp_path, cli):
    record(tmp_path / "SC4001E0-PSG.edf")
    padded = [*NOTES, (240, 86_160, "Sleep stage ?")]
    write_edf_hypnogram(tmp_path / "SC4001EC-Hypnogram.edf", padded)
    for name in ("folder", "sleep-edf-20"):
        status, _, err = cli("prepare", name, "--source", tmp_path)
        assert status == 0 and "warning" not in err
