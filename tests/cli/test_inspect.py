import json

import numpy as np

from tests.files import Signal, eeg, write_edf, write_lines


def test_json_has_the_channels_and_every_epoch(cli, tmp_path):
    night = write_edf(tmp_path / "n.edf", [Signal("ECG", eeg(rate_hz=200), 200), Signal()])
    scoring = write_lines(tmp_path / "h.txt", [0] * 9 + [5] * 10)
    status, out, err = cli("inspect", night, "--hypnogram", scoring, "--scheme", "rk", "--json")
    seen = json.loads(out)
    assert (status, seen["epochs"], seen["selected"]) == (0, 20, ["EEG Fpz-Cz"])
    assert seen["channels"][0] == {"label": "ECG", "rate_hz": 200, "unit": "uV"}
    assert seen["stages"] == ["W"] * 9 + ["REM"] * 10 + ["?"]
    assert "warning: n.edf has 20 epochs, but its hypnogram has 19" in err


def test_text_shows_a_lost_electrode_and_a_gap(cli, tmp_path):
    values = eeg()
    values[15_000:30_000] = 3
    onsets, notes = np.r_[0:330, 390:660], [(0, 660, "Sleep stage 2")]
    night = write_edf(tmp_path / "n.edf", [Signal(values=values)], onsets=onsets, annotations=notes)
    status, out, _ = cli("inspect", night, "--hypnogram", night)
    assert status == 0
    assert "n.edf: EDF+D, 0:11:00 from 2020-03-04 23:00:00" in out
    assert "7 flat or missing: epochs 5-9, 11-12" in out
    assert "W 0, N1 0, N2 15, N3 0, REM 0, ? 7" in out


def test_channels_are_listed_even_if_none_can_be_scored(cli, tmp_path):
    for signal, warning in [(Signal("ECG"), "--channel"), (Signal(values=eeg(29)), "29 s")]:
        status, out, err = cli("inspect", write_edf(tmp_path / "n.edf", [signal]))
        assert status == 0 and signal.label in out and warning in err


def test_a_stated_unit_ends_the_warning(cli, tmp_path):
    night = write_edf(tmp_path / "n.edf", [Signal(unit="")])
    assert "(uncalibrated)" in cli("inspect", night)[1]
    _, out, err = cli("inspect", night, "--unit", "uV", "--channel", "fpzcz")
    assert "amplitude 24.5 µV" in out and err == ""


def test_bad_input_is_one_line(cli, tmp_path):
    status, out, err = cli("inspect", write_edf(tmp_path / "n.edf"), "--channel", "C3-M2")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: n.edf has no channel 'C3-M2'; it has ['EEG Fpz-Cz']")
