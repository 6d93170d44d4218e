"""Builders of small files for tests. EDF is written byte by byte, so any field can be wrong."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

START = datetime(2020, 3, 4, 23, 0, 0)


def eeg(seconds=600, rate_hz=100, seed=0):
    """Noise on a 10-Hz rhythm, of about 25 µV."""
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    noise = np.random.default_rng(seed).normal(0, 20, len(time))
    return noise + 20 * np.sin(2 * np.pi * 10 * time)


def mains(seconds, rate_hz, hz=50):
    """Hum of 300 µV."""
    return 300 * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz + 1)


def ecg(seconds, rate_hz, per_minute=65):
    """An R and a T wave a beat, in an uneven rhythm, with a little noise."""
    rng, time = np.random.default_rng(0), np.arange(round(seconds * rate_hz)) / rate_hz
    beats = np.cumsum(rng.normal(1, 0.08, int(seconds * per_minute / 50) + 2)) * 60 / per_minute - 1
    since = time - beats[np.searchsorted(beats, time + 0.1) - 1]
    waves = [(1000, 0, 0.012), (-200, 0.03, 0.012), (300, 0.22, 0.05)]
    heart = sum(size * np.exp(-0.5 * ((since - at) / width) ** 2) for size, at, width in waves)
    return heart + rng.normal(0, 15, len(time))


def assert_signal(recording, expected, atol=0.01):
    """The first channel is `expected`, to the resolution of the files written here."""
    np.testing.assert_allclose(recording.signal[:, 0], expected, atol=atol)


@dataclass
class Signal:
    """One EDF signal. `values` are in `unit`, within ±`limit`; `stated` overrides that range."""

    label: str = "EEG Fpz-Cz"
    values: np.ndarray = field(default_factory=eeg)
    rate_hz: float = 100
    unit: str | bytes = "uV"
    limit: float = 250
    stated: tuple | None = None


def _field(value, width):
    text = f"{value:.7g}" if isinstance(value, float) else value
    return (text if isinstance(text, bytes) else str(text).encode()).ljust(width)[:width]


def _annotation(onset, duration, text):
    return f"{onset:+.10g}\x15{duration:.10g}\x14{text}\x14\0".encode()


def write_edf(
    path,
    signals=None,
    *,
    record_s=1,
    start=START,
    annotations=(),
    onsets=None,
    promised=None,
    patient="X X X X",
    bdf=False,
):
    """Writes an EDF or BDF file and returns its path. By default: 20 epochs of `EEG Fpz-Cz`.

    `annotations` are (onset, duration, text). `onsets` are the records' own, which makes it
    EDF+D. `promised` is the header's number of records. With no signals it holds only annotations.
    """
    signals = [Signal()] if signals is None else signals
    kind, width, top = ("BDF", 3, 2**23 - 1) if bdf else ("EDF", 2, 2**15 - 1)
    counts = [round(signal.rate_hz * record_s) for signal in signals]
    records = len(signals[0].values) // counts[0] if signals else 1
    columns, headers = [], []
    for signal, count in zip(signals, counts, strict=True):
        scaled = np.clip(np.asarray(signal.values[: records * count]) / signal.limit, -1, 1)
        digital = np.round(scaled * top).astype("<i4").view(np.uint8).reshape(-1, 4)
        columns.append(digital[:, :width].reshape(records, -1))
        low, high = signal.stated or (-signal.limit, signal.limit)
        headers.append((signal.label, "", signal.unit, low, high, -top, top, "", count, ""))
    variant = ""
    if annotations or onsets is not None or not signals:
        variant = kind + ("+C" if onsets is None else "+D")
        stamps = np.arange(records) * record_s if onsets is None else onsets
        notes = [f"{stamp:+.10g}\x14\x14\0".encode() for stamp in stamps]
        notes[0] += b"".join(_annotation(*annotation) for annotation in annotations)
        count = max(map(len, notes)) // width + 1
        padded = b"".join(note.ljust(count * width, b"\0") for note in notes)
        columns.append(np.frombuffer(padded, np.uint8).reshape(records, -1))
        headers.append((f"{kind} Annotations", "", "", -1, 1, -top - 1, top, "", count, ""))
    head = [
        (b"\xffBIOSEMI" if bdf else "0", 8),
        (patient, 80),
        (f"Startdate {start.strftime('%d-%b-%Y').upper()} X X X", 80),
        (start.strftime("%d.%m.%y%H.%M.%S"), 16),
        (256 * (len(headers) + 1), 8),
        (variant, 44),
        (records if promised is None else promised, 8),
        (record_s if signals else 0, 8),
        (len(headers), 4),
    ]
    for i, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += [(header[i], size) for header in headers]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(_field(*entry) for entry in head) + np.hstack(columns).tobytes())
    return path


def write_edf_hypnogram(path, annotations, start=START):
    """Writes an EDF+ file that holds only (onset, duration, text) annotations."""
    return write_edf(path, [], annotations=annotations, start=start)


def write_lines(path, lines, encoding="utf-8", end="\n"):
    """Writes one item per line."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}{end}" for line in lines).encode(encoding))
    return path


def write_xlsx(path, rows):
    """Writes a workbook of one sheet."""
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def profusion_xml(codes, epoch_s=30):
    """The text of a Profusion file."""
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in codes)
    return (
        f"<CMPStudyConfig><EpochLength>{epoch_s}</EpochLength><ScoredEvents/>"
        f"<SleepStages>{stages}</SleepStages></CMPStudyConfig>"
    )


def nsrr_xml(events):
    """The text of an NSRR file with (type, concept, start, duration) events."""
    body = "".join(
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{concept}</EventConcept>"
        f"<Start>{start:.1f}</Start><Duration>{duration:.1f}</Duration></ScoredEvent>"
        for kind, concept, start, duration in events
    )
    return f"<PSGAnnotation><ScoredEvents>{body}</ScoredEvents></PSGAnnotation>"


def write_wfdb(path, microvolts, notes=(), label="EEG (C4-A1)", rate_hz=250):
    """Writes `path.hea` and `.dat` as slpdb has them, and `.st` from (sample, text) notes."""
    import wfdb

    gain = -6430  # Steps per mV.
    digital = np.round(np.asarray(microvolts) / 1000 * gain).astype(int).clip(-2047, 2047)
    path.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        "made",
        rate_hz,
        ["mV", "mV"],
        ["ECG", label],
        d_signal=np.stack([digital[::-1], digital], axis=1),
        fmt=["212", "212"],
        adc_gain=[200, -gain],
        baseline=[0, 0],
        write_dir=str(path.parent),
    )
    made = path.with_name("made.hea")
    lines = made.read_text().replace("made", path.name).replace(f" {-gain}(", f" {gain}(")
    signals = lines.splitlines()[1:]
    record = f"{path.name} 2 {rate_hz}/0.033333333(94) {len(digital)} 23:07:00 19/1/1989"
    made.unlink()
    path.with_name("made.dat").rename(path.with_suffix(".dat"))
    if notes:
        samples, texts = zip(*notes, strict=True)
        symbols, folder = ['"'] * len(notes), str(path.parent)
        wfdb.wrann("made", "st", np.array(samples), symbols, aux_note=list(texts), write_dir=folder)
        path.with_name("made.st").rename(path.with_suffix(".st"))
    return write_lines(path.with_suffix(".hea"), [record, *signals])
