import subprocess
import sys
import tracemalloc
from datetime import timedelta

import numpy as np
import pytest

from sleepjax.errors import InputError, InputWarning
from sleepjax.io import ChannelInfo, is_recording, list_channels, read_recording
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.io.signals.resampling import resample_with_gaps
from tests.files import (
    START,
    Signal,
    assert_signal,
    eeg,
    write_edf,
    write_edf_hypnogram,
)

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


def test_a_plain_edf(path):
    recording = read_recording(write_edf(path))
    assert_signal(recording, eeg())
    assert (recording.rate_hz, recording.channels) == (100, ("EEG Fpz-Cz",))
    assert (recording.start, recording.calibrated) == (START, True)
    assert recording.signal.dtype == np.float32
    assert list_channels(path) == [ChannelInfo("EEG Fpz-Cz", 100, "uV")]


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *((unit, 1) for unit in ("uv", "UV", b"\xb5V", "µV", "μV", b"\x83\xcaV", "uVolt", "[uV]")),
        *(("mV", 1e3), ("mv", 1e3), ("V", 1e6), ("Volts", 1e6), ("nV", 1e-3)),
    ],
)
def test_unit_spellings_give_microvolts(path, unit, size):
    write_edf(path, [Signal(values=eeg() / size, unit=unit, limit=250 / size)])
    assert_signal(read_recording(path), eeg())


@pytest.mark.parametrize(("unit", "size"), [("", 1), ("NV", 1), ("mV", 1e3), ("V", 1e6)])
def test_an_unknown_or_untrue_unit_warns_until_it_is_stated(path, unit, size):
    write_edf(path, [Signal(unit=unit)])
    with pytest.warns(InputWarning, match=r"amplitude of 24\.\d.*--unit"):
        doubtful = read_recording(path)
    assert not doubtful.calibrated
    assert_signal(doubtful, eeg() * size, atol=0.01 * size)
    assert not read_recording(doubtful).calibrated
    stated = read_recording(path, unit="uV")
    assert stated.calibrated
    assert_signal(stated, eeg())


def test_a_gain_of_1000_is_uncalibrated_and_a_gain_of_half_is_not():
    assert read_recording(eeg() / 2, rate_hz=100).calibrated
    with pytest.warns(InputWarning, match="uncalibrated"):
        assert not read_recording(eeg() * 1000, rate_hz=100).calibrated


def test_mixed_rates(path):
    others = Signal("ECG", eeg(rate_hz=512), 512), Signal("SpO2", np.full(600, 97), 1, "%")
    write_edf(path, [others[0], Signal(), others[1]])
    alone = read_recording(write_edf(path.with_name("alone.edf")))
    np.testing.assert_array_equal(read_recording(path).signal, alone.signal)
    both = read_recording(path, ["Fpz-Cz", "EKG"])
    assert (both.signal.shape, both.rate_hz) == ((60_000, 2), 100)


@pytest.mark.parametrize("rate_hz", [125, 128, 200, 256, 500])
def test_resampling_keeps_the_band_and_removes_what_would_alias(path, rate_hz):
    def wave(hz, rate_hz):
        return 50 * np.sin(2 * np.pi * hz * np.arange(60 * rate_hz) / rate_hz)

    fast = Signal("C3-M2", wave(7, rate_hz) + wave(61, rate_hz), rate_hz)
    write_edf(path, [Signal(values=eeg(60)), fast])
    assert read_recording(path, "C3-M2").rate_hz == rate_hz
    slowed = read_recording(path, ["Fpz-Cz", "C3-M2"]).signal[:, 1]
    np.testing.assert_allclose(slowed[50:-50], wave(7, 100)[50:-50], atol=0.5)


def test_resampling_does_not_spread_gaps():
    signal = eeg(90, 256)
    signal[30 * 256 : 60 * 256] = np.nan
    missing = np.isnan(resample_with_gaps(signal, 256, 100))
    assert np.flatnonzero(missing).tolist() == list(range(3000, 6000))


@pytest.mark.parametrize("record_s", [0.1, 0.25, 2, 30])
@pytest.mark.parametrize("bdf", [False, True])
def test_record_lengths(path, record_s, bdf):
    recording = read_recording(write_edf(path, record_s=record_s, bdf=bdf))
    assert recording.rate_hz == 100
    assert_signal(recording, eeg())


@pytest.mark.parametrize("promised", [900, 99_999_999])
def test_a_recorder_that_stopped_early(path, promised):
    write_edf(path, [Signal(values=eeg(451))], promised=promised)
    path.write_bytes(path.read_bytes()[:-77])
    with pytest.warns(InputWarning, match=f"{promised} records.* 450 "):
        assert len(cut_epochs(read_recording(path)).signal) == 15


@pytest.mark.parametrize(
    ("at", "patch"),
    [
        (0, b"1"),
        (8, b"M\xfcller \xff\0"),
        (88, b"Startdate never"),
        (168, b"31.02.xx"),
        (176, b"??:??:??"),
        (184, b"wrong"),
        (236, b"-1  "),
        (236, b"    "),
        (244, b"1,0"),
        (272, "électrode".encode()),
    ],
)
def test_an_odd_header_opens(path, at, patch):
    data = write_edf(path).read_bytes()
    path.write_bytes(data[:at] + patch + data[at + len(patch) :])
    assert_signal(read_recording(path), eeg())


def test_what_is_no_recording_says_so(path):
    whole = write_edf(path).read_bytes()
    for content, message in [
        (b"", "is empty"),
        (whole[:300], "300 bytes, inside its header"),
        (whole[:512], "no whole data record"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"PK\x03\x04" * 99, "not a recording in a known format"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"night.edf.*{message}"):
            read_recording(path)
    with pytest.raises(InputError, match="is a folder"):
        read_recording(path.parent)
    with pytest.raises(InputError, match="does not exist"):
        read_recording(path.with_name("absent.edf"))


@pytest.mark.parametrize("name", ["1.rec", "A.EDF", "nuit d'été [2] (b).edf", "bare", "x.bdf"])
def test_the_format_is_told_by_content(tmp_path, name):
    assert is_recording(write_edf(tmp_path / name))
    assert_signal(read_recording(str(tmp_path / name)), eeg())


def test_scorings_and_side_files_are_no_recordings(tmp_path):
    write_edf_hypnogram(tmp_path / "a.edf", [(0, 30, "Sleep stage W")])
    for name in (
        "b.eeg",
        "b.vmrk",
        "b.vhdr",
        "c.fdt",
        "c.set",
        "d.dat",
        "d.hea",
        "._e.edf",
        "f.edf",
    ):
        (tmp_path / name).write_text("x")
    found = sorted(path.name for path in tmp_path.iterdir() if is_recording(path))
    assert found == ["b.vhdr", "c.set", "d.hea", "f.edf"]
    with pytest.raises(InputError, match="only annotations"):
        read_recording(tmp_path / "a.edf")


def test_a_derivation_is_computed_across_units(path):
    mastoid = Signal("EEG A2-Ref", eeg(seed=1) / 1e3, unit="mV", limit=0.25)
    write_edf(path, [Signal("EEG C3-Ref"), mastoid])
    for wanted in ("c3:m2", None):
        assert_signal(read_recording(path, wanted), eeg() - eeg(seed=1))
    with pytest.raises(InputError, match=r"no channel 'C4-M1'.*'EEG C3-Ref', 'EEG A2-Ref'"):
        read_recording(path, "C4-M1")


def test_a_doubled_label(path):
    write_edf(path, [Signal("C3-A2"), Signal("C3-A2", eeg(seed=1))])
    with pytest.raises(InputError, match="night.edf.*ambiguous.*'C3-A2#1' or 'C3-A2#2'"):
        read_recording(path, "C3-A2")
    assert_signal(read_recording(path, "C3-A2#1"), eeg())
    assert_signal(read_recording(read_recording(path, "c3m2#2"), "C3-A2"), eeg(seed=1))


@pytest.mark.parametrize("flag", [b"EDF+D", b"EDF+C"])
def test_gaps_lie_on_the_true_clock(path, flag):
    write_edf(path, onsets=np.r_[0:300, 390:690] + 0.25)
    path.write_bytes(path.read_bytes().replace(b"EDF+D", flag, 1))
    recording = read_recording(path)
    assert_signal(recording, np.r_[eeg()[:30_000], np.full(9000, np.nan), eeg()[30_000:]])
    assert recording.start == START + timedelta(seconds=0.25)


@pytest.mark.parametrize(("last", "message"), [(1e9, "limit is 60"), (5, "starts before")])
def test_impossible_record_times_are_refused(path, last, message):
    with pytest.raises(InputError, match=message):
        read_recording(write_edf(path, onsets=np.r_[0:599, last]))


@pytest.mark.parametrize(
    ("bad", "message"),
    [({"stated": (5, 5)}, "no usable scale"), ({"values": np.full(60_000, 7)}, "flat")],
)
def test_a_bad_channel_matters_only_when_chosen(path, bad, message):
    write_edf(path, [Signal("C4-M1", **bad), Signal("C3-M2")])
    assert_signal(read_recording(path, "C3-M2"), eeg())
    with pytest.raises(InputError, match=f"'C4-M1'.*{message}"):
        read_recording(path, "C4-M1")
    with pytest.warns(InputWarning, match=f"{message}.*'C3-M2' is used"):
        assert read_recording(path).channels == ("C3-M2",)


def test_short_recordings(path):
    def epochs(seconds):
        return len(
            cut_epochs(read_recording(write_edf(path, [Signal(values=eeg(seconds))]))).signal
        )

    assert (epochs(298), epochs(30)) == (9, 1)
    with pytest.raises(InputError, match="29 s"):
        epochs(29)


def test_a_week_takes_the_memory_of_its_one_channel(path, monkeypatch):
    monkeypatch.setattr("sleepjax.io.signals.edf._BLOCK_BYTES", 2**18)
    week = np.tile(eeg(3600, 4), 7 * 24)
    write_edf(path, [Signal(label, week, 4) for label in ("ECG", "C3-M2", "EMG")], record_s=30)
    tracemalloc.start()
    signal = read_recording(path).signal
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(signal[:, 0] - week).max() < 0.01
    assert peak < 1.5 * signal.nbytes


def test_edf_to_csv_imports_no_heavy_library(path):
    script = (
        "import sys, numpy, sleepjax.io as io; io.read_recording(sys.argv[1]);"
        "io.write_hypnogram(sys.argv[1] + '.csv', io.Hypnogram(numpy.zeros(3, int)));"
        "print({'mne', 'scipy', 'pandas', 'edfio', 'jax'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write_edf(path)]
    assert subprocess.check_output(command, text=True) == "set()\n"
