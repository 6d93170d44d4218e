"""Published files, against their published counts and against other readers."""

import json
import re
import warnings

import numpy as np
import pytest

from sleepjax.errors import InputWarning
from sleepjax.io import list_channels, read_hypnogram, read_recording
from sleepjax.io.signals.channels import unique_labels

pytestmark = pytest.mark.filterwarnings("error::sleepjax.errors.InputWarning")


@pytest.fixture
def samples(real_data):
    return real_data / "samples"


def counts(paths, **options):
    stages = np.concatenate([read_hypnogram(path, **options).stages for path in paths])
    return np.bincount(stages[stages >= 0], minlength=5).tolist()


@pytest.mark.parametrize(
    ("pattern", "scheme", "expected"),
    [
        ("sleep-edf/*/SC4[01]*.edf", None, [72_391, 2804, 17_799, 5703, 7717]),
        ("ucddb/*.txt", "ucddb", [4707, 3403, 6985, 2663, 3016]),
        ("slpdb/*.an", None, [3115, 1815, 3887, 664, 700]),
        ("isruc/*.txt", "isruc", [264, 73, 194, 231, 118]),
    ],
)
def test_published_counts(samples, pattern, scheme, expected):
    assert counts(samples.glob(pattern), scheme=scheme) == expected


def test_late_starts(samples):
    late = {"slp01a": 0, "slp14": 6, "slp16": 26, "slp37": 2, "slp59": 22, "slp61": 20}
    paths = {samples / f"slpdb/{name}.an": first for name, first in late.items()}
    paths[samples / "sleep-edf/sleep-telemetry/ST7132JR-Hypnogram.edf"] = 1
    for path, first in paths.items():
        assert (read_hypnogram(path).stages >= 0).argmax() == first


def test_exports_agree_with_a_direct_reading(samples):
    def check(pattern, expected):
        paths = list(samples.glob(pattern))
        assert paths
        for path in paths:
            text = path.read_text("utf-16" if "nox" in pattern else "utf-8")
            assert counts([path]) == expected(text), path

    def tally(pattern, *groups):
        return lambda text: [len(re.findall(pattern.format(g), text, re.M)) for g in groups]

    def until_next(text):
        rows = re.findall(r"\+([\d.]+)\t(?:Sleep stage )?(.)", text)
        epochs = np.diff([float(onset) for onset, _ in rows], append=float(rows[-1][0]) + 30) / 30
        return [epochs[[s in g for _, s in rows]].sum() for g in ("W", "1", "2", "34", "R")]

    check("shhs/*.xml", tally("<SleepStage>{}<", 0, 1, 2, "[34]", 5))
    check("exports/nox/*", tally(",{},30,", "Éveil", "N1", "N2", "N3", "REM"))
    check("exports/yasa/*", tally("^(?:{})$", "0|W", "1|N1", "2|N2", "3|N3", "4|R"))
    check("exports/dreem-dod/*/*", lambda text: [json.loads(text).count(i) for i in range(5)])
    check("exports/edf-annotation-text/*", until_next)
    check("bids/**/*coring_events.tsv", tally("\t0\t{}$", 1, 3, 4, 5, 2))
    check("bids/**/*acq-psg_events.tsv", tally(r"\t{}\t\S+$", *(f"0\t{i}" for i in range(5))))
    check("bids/**/*headband_events.tsv", tally("\t{}$", *range(5)))


def test_edf_signals_agree_with_mne(samples):
    import mne

    warnings.simplefilter("ignore", InputWarning)  # Some are test waves of several volts.

    paths = [*samples.glob("edf/*"), samples / "sleep-edf/short_psg.edf"]
    for path in paths:
        reader = mne.io.read_raw_bdf if path.suffix == ".bdf" else mne.io.read_raw_edf
        channels = list_channels(path)
        labels = [channel.label for channel in channels]
        named = zip(channels, unique_labels(labels), strict=True)
        voltages = [
            (channel, name)
            for channel, name in named
            if channel.unit in ("uV", "mV", "V") and name.isascii() and name != "Status"
        ]
        assert voltages
        for channel, name in voltages[:: len(voltages) // 6 + 1]:
            raw = reader(path, include=[channel.label], verbose="error")
            theirs = raw.get_data()[1 if name.endswith("#2") else 0] * 1e6
            ours = read_recording(path, name)
            assert ours.rate_hz == pytest.approx(raw.info["sfreq"])
            np.testing.assert_allclose(ours.signal[:, 0], theirs, 1e-6, 1e-4, err_msg=name)


def test_other_headers(samples):
    recording = read_recording(samples / "brainvision/test.vhdr", "FP1")
    stored = np.fromfile(samples / "brainvision/test.eeg", "<i2").reshape(-1, 32)[:, 0]
    np.testing.assert_allclose(recording.signal[:, 0], stored * 0.5, atol=1e-4)
    assert "C3 Impédance" in [c.label for c in list_channels(samples / "edf/nox_a1_excerpt.edf")]
    for header in samples.glob("slpdb/*.hea"):
        eeg = [(c.rate_hz, c.unit) for c in list_channels(header) if "EEG" in c.label]
        assert eeg == [(250, "mV")]
