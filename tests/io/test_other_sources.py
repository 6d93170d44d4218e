"""Recordings from anything but EDF."""

from datetime import timedelta

import numpy as np
import pytest

from sleepjax.errors import InputError, InputWarning
from sleepjax.io import Recording, read_hypnogram, read_recording
from tests.files import START, assert_signal, eeg, write_edf, write_wfdb

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")


def test_arrays():
    values = eeg().astype(np.float32)
    values[5] = np.inf
    recording = read_recording(values, rate_hz=100)
    assert np.isnan(recording.signal[5, 0]) and np.isinf(values[5])
    two = np.stack([eeg(), eeg(seed=1)], axis=1)
    named = read_recording(two / 1e6, ["C3", "M2"], rate_hz=100, unit="V")
    assert_signal(read_recording(named, "C3-M2"), two[:, 0] - two[:, 1])
    for source, options, message in [
        (two, {}, "sampling rate"),
        (two.T, {"rate_hz": 100}, r"\[time, channel\]"),
        (two, {"rate_hz": 100, "channels": "C3"}, "2 columns"),
        (two, {"rate_hz": 100, "unit": "kg"}, "unknown unit 'kg'"),
        (None, {}, "not a recording"),
        (Recording(two, 100), {}, "a label per column"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording(source, **options)


def test_mne_objects_and_fif(tmp_path):
    import mne

    path = tmp_path / "night.edf"
    raw = mne.io.read_raw_edf(write_edf(path), preload=True, verbose="error").crop(60)
    raw.save(path.with_name("night_raw.fif"), verbose="error")
    for source in (raw, path.with_name("night_raw.fif")):
        recording = read_recording(source)
        assert_signal(recording, eeg()[6000:])
        assert recording.start == START + timedelta(seconds=60)


def test_brainvision(tmp_path):
    (eeg() * 2).astype("<f4").tofile(tmp_path / "n.eeg")
    (tmp_path / "n.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
    (tmp_path / "n.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=n.eeg\n"
        "MarkerFile=n.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=C3,,0.5,\n"
    )
    for name in ("n.vhdr", "n.eeg"):
        assert_signal(read_recording(tmp_path / name), eeg())
    (tmp_path / "n.eeg").unlink()
    with pytest.raises(InputError, match="n.vhdr cannot be read as BrainVision"):
        read_recording(tmp_path / "n.vhdr")


def test_eeglab(tmp_path):
    from scipy.io import savemat

    np.stack([eeg(seed=1), eeg()], axis=1).astype("<f4").tofile(tmp_path / "n.fdt")
    labels = np.array([("EOG",), ("C3",)], dtype=[("labels", object)])
    sizes = {"nbchan": 2, "pnts": 60_000, "trials": 1, "srate": 100.0, "xmin": 0.0}
    savemat(tmp_path / "n.set", {"EEG": sizes | {"data": "n.fdt", "chanlocs": labels, "event": []}})
    assert_signal(read_recording(tmp_path / "n.set"), eeg())


def test_wfdb(tmp_path):
    header = write_wfdb(tmp_path / "été [1]" / "slp01a", eeg(60, 250))
    for source in (header, header.with_suffix(""), header.with_suffix(".dat")):
        recording = read_recording(source, "C4-M1")
        assert_signal(recording, eeg(60, 250), atol=0.1)
    assert (recording.rate_hz, str(recording.start)) == (250, "1989-01-19 23:07:00")
    header = header.rename(header.with_suffix(".HEA"))
    data = header.with_suffix(".dat")
    data.write_bytes(data.read_bytes()[: 7500 * 3 + 1])
    with pytest.warns(InputWarning, match="15000 samples.*7500"):
        assert_signal(read_recording(header), eeg(60, 250)[:7500], atol=0.1)


@pytest.mark.parametrize("storage", ["212", "16", "61", "160", "80", "24", "32"])
def test_wfdb_samples_agree_with_the_wfdb_package(tmp_path, monkeypatch, storage):
    import wfdb

    monkeypatch.setattr("sleepjax.io.signals.wfdb_formats._BLOCK_SAMPLES", 64)
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).bytes(4000))
    signals = (
        f"r.dat {storage}+4 200 12 0 0 0 0 EMG\nr.dat {storage}x2+4 -6.5e6(9)/uV 12 0 0 0 0 ECG\n"
    )
    (tmp_path / "r.hea").write_text(f"r 2 125 301 2:07:00 20/7/1989\n{signals}")
    theirs = wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal[1]
    (tmp_path / "r.hea").write_text(f"r 2 125 301 2:07:00 2/7/89\n{signals}")
    ours = read_recording(tmp_path / "r.hea", "ECG")
    np.testing.assert_allclose(ours.signal[:, 0], theirs, rtol=1e-6)
    assert (ours.rate_hz, str(ours.start)) == (250, "1989-07-02 02:07:00")


def test_a_fif_file_holds_its_own_stages_and_gaps(tmp_path):
    import mne

    raw = mne.io.RawArray(eeg()[None] / 1e6, mne.create_info(["Cz"], 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([60, 90, 120], [30, 30, 5], ["W", "N2", "BAD_ACQ_SKIP"]))
    assert np.flatnonzero(np.isnan(read_recording(raw).signal)).tolist() == [*range(12_000, 12_500)]
    raw.crop(30, 119).save(tmp_path / "n_raw.fif", verbose="error")
    assert read_hypnogram(tmp_path / "n_raw.fif").stages.tolist() == [-1, 0, 2]
