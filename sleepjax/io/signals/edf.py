"""Reading EDF, EDF+ and BDF.

edfio writes our EDF files, but does not read them: it closes the gaps of EDF+D, and loads every
channel of a BDF. Here one channel is read at a time, and a header field is parsed only if that
channel depends on it.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import UNDATED, full_year
from sleepjax.io.limits import check_duration, check_size, first_bytes
from sleepjax.io.signals.header import ChannelInfo, Signals, from_24_bits

_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
}
_BLOCK_BYTES = 16 * 2**20  # How much of a file is mapped at a time.
_TIMING = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14")


@dataclass(frozen=True, eq=False)
class _Header:
    path: Path
    format: str
    start: datetime | None
    records: int
    promised_records: float
    record_s: float
    sample_bytes: int
    fields: dict[str, list[str]]
    offsets: list[int]  # Of each signal in a record, and of the record's end, in bytes.

    def indices(self, *, annotations: bool) -> list[int]:
        labels = [label.lower() for label in self.fields["label"]]
        notes = ("edf annotations", "bdf annotations")
        return [i for i, label in enumerate(labels) if (label in notes) == annotations]

    def samples(self, index: int) -> int:
        return (self.offsets[index + 1] - self.offsets[index]) // self.sample_bytes


def is_edf(head: bytes) -> bool:
    """Whether a file that starts with these bytes is meant to be EDF or BDF."""
    if head.startswith((b"0       ", b"\xffBIOSEMI")):
        return b"\n" not in head[:16]
    sizes = _number(_text(head[184:192])), _number(_text(head[252:256]))
    return sizes[0] == 256 * (sizes[1] + 1)


def has_signals(path: Path) -> bool:
    """False for a file that holds only annotations."""
    return bool(_read_header(path).indices(annotations=False))


def open_edf(path: Path) -> Signals:
    """Opens the signals of an EDF or BDF file."""
    header = _read_header(path)
    indices = header.indices(annotations=False)
    if not indices:
        raise InputError(
            f"{path.name} holds only annotations and no signal. Give it as the hypnogram, and "
            "the signal file as the recording."
        )
    if not 1e-6 <= header.record_s < math.inf:
        raise _damaged(path, f"its records last {header.record_s:g} s")
    _check_length(header)
    first_s, onsets_s = _record_onsets(header)
    duration_s = header.records * header.record_s
    if onsets_s is not None:
        duration_s = float(onsets_s[-1]) + header.record_s
    check_duration(path.name, duration_s + abs(first_s))
    labels, units = header.fields["label"], header.fields["unit"]
    return Signals(
        path.name,
        header.format,
        [
            ChannelInfo(labels[i], round(header.samples(i) / header.record_s, 9), units[i])
            for i in indices
        ],
        duration_s,
        header.start and header.start + timedelta(seconds=first_s),
        lambda channel, factor: _load(header, indices[channel], factor, onsets_s),
        person=_text(first_bytes(path)[8:88]),
    )


def read_annotations(path: Path) -> tuple[list[tuple[float, float, str]], datetime | None]:
    """Each annotation's onset, duration and text, and the clock time from which onsets count."""
    header = _read_header(path)
    indices = header.indices(annotations=True)
    if not indices:
        raise InputError(
            f"{path.name} is a recording without annotations, so it holds no stages. Give the "
            "file that holds its scoring."
        )
    _check_length(header)
    if not header.indices(annotations=False):
        check_size(path.name, path.stat().st_size)
    first_s = _onset(next(_blocks(header, indices[0]))[0].tobytes()) or 0.0
    check_duration(path.name, abs(first_s))
    found = []
    for block in (block for index in indices for block in _blocks(header, index)):
        ended = np.pad(block, ((0, 0), (0, 1))).tobytes()
        for entry in re.finditer(rb"[^\0]+", ended):
            onset_s = duration_s = math.nan
            parts = entry[0].split(b"\x14")
            for i, part in enumerate(parts):
                # Some writers omit the NUL before a time. Anywhere else, `+5` is a note's text.
                timed = (
                    i == 0 or b"\x15" in part or (not parts[i - 1] and any(parts[i + 1 : i + 2]))
                )
                if timed and (timing := _TIMING.fullmatch(part + b"\x14")):
                    onset_s, duration_s = float(timing[1]), _number(_text(timing[2] or b"0"))
                elif part and not math.isnan(onset_s):
                    found.append((onset_s - first_s, duration_s, _text(part)))
    return found, header.start and header.start + timedelta(seconds=first_s)


def _text(field: bytes) -> str:
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.replace(b"\x83\xca", b"\xb5").decode("latin-1")  # Shift JIS has its own mu.
    return "".join(c if c.isprintable() else " " for c in text).strip()


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _damaged(path: Path, problem: str) -> InputError:
    return InputError(f"{path.name} is not a sound EDF file: {problem}. Copy or export it again.")


def _read_header(path: Path) -> _Header:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(256)
        count = _number(_text(head[252:256])) if size >= 256 else 1.0
        if not (count >= 1 and count.is_integer()):
            raise _damaged(path, f"its number of signals is {_text(head[252:256])!r}")
        n = int(count)
        if size < 256 * (n + 1):
            raise _damaged(path, f"it ends after {size} bytes, inside its header")
        fields = {
            field: [_text(file.read(width)) for _ in range(n)]
            for field, width in _FIELD_BYTES.items()
        }
    kind, sample_bytes = ("BDF", 3) if head[0] == 0xFF else ("EDF", 2)
    offsets = [0]
    for label, text in zip(fields["label"], fields["samples per record"], strict=True):
        samples = _number(text)
        if not (0 <= samples < 1e8 and samples.is_integer()):
            raise _damaged(path, f"{label!r} has {text!r} samples per record")
        offsets.append(offsets[-1] + int(samples) * sample_bytes)
    held = (size - 256 * (n + 1)) // offsets[-1] if offsets[-1] else 0
    variant = _text(head[195:197]).upper()
    header = _Header(
        path,
        kind + (variant if variant in ("+C", "+D") else ""),
        _start(head),
        held,
        _number(_text(head[236:244])),
        _number(_text(head[244:252])),
        sample_bytes,
        fields,
        offsets,
    )
    return _without_padding(header)


def _without_padding(header: _Header) -> _Header:
    """Leaves out records of zeros at the end of an EDF+ file, which have no time stamp."""
    notes = header.indices(annotations=True)
    if not notes or not header.records or next(_blocks(header, notes[0], header.records - 1)).any():
        return header
    stamped = np.concatenate([block.any(axis=1) for block in _blocks(header, notes[0])])
    records = int(np.flatnonzero(np.r_[True, stamped])[-1])
    signals = header.indices(annotations=False)
    if any(block.any() for i in signals for block in _blocks(header, i, records)):
        return header
    promised = records if records <= header.promised_records <= header.records else None
    return replace(header, records=records, promised_records=promised or header.promised_records)


def _start(head: bytes) -> datetime | None:
    """The start from the fixed fields. The `Startdate` text is often wrong, and is not used."""
    try:
        hour, minute, second = map(int, re.findall(rb"\d+", head[176:184]))
        time = timedelta(hours=hour, minutes=minute, seconds=second)
    except ValueError:
        return None
    try:
        day, month, year = map(int, re.findall(rb"\d+", head[168:176]))
        return datetime(full_year(year % 100), month, day) + time
    except ValueError:
        return UNDATED + time


def _check_length(header: _Header) -> None:
    if header.records == 0:
        raise _damaged(header.path, "it has a header but no whole data record")
    if header.promised_records > 0 and header.promised_records != header.records:
        warn(
            f"{header.path.name}: the header promises {header.promised_records:.0f} records, but "
            f"the file holds {header.records} whole ones, which were read. If the recorder did "
            "not stop early, copy the file again."
        )


def _blocks(header: _Header, index: int, skip: int = 0) -> Iterator[np.ndarray]:
    """One signal's bytes as `[record, byte]`, a few records at a time."""
    record_bytes, data_at = header.offsets[-1], 256 * len(header.offsets)
    step = max(1, _BLOCK_BYTES // record_bytes)
    for first in range(skip, header.records, step):
        shape = min(step, header.records - first), record_bytes
        records = np.memmap(header.path, np.uint8, "r", data_at + first * record_bytes, shape)
        yield np.array(records[:, header.offsets[index] : header.offsets[index + 1]])


def _onset(record: bytes) -> float | None:
    timing = _TIMING.match(record)
    return float(timing[1]) if timing else None


def _record_onsets(header: _Header) -> tuple[float, np.ndarray | None]:
    """The first record's onset and, if there are gaps, every record's time since then."""
    notes = header.indices(annotations=True)
    if not notes:
        return 0.0, None
    first_s = _onset(next(_blocks(header, notes[0]))[0].tobytes()) or 0.0
    if not header.format.endswith("+D"):  # Some files have gaps without saying so.
        last = next(_blocks(header, notes[0], header.records - 1))[0]
        if (_onset(last.tobytes()) or 0.0) - first_s < header.records * header.record_s + 1:
            return first_s, None
    stamps = [_onset(row.tobytes()) for block in _blocks(header, notes[0]) for row in block]
    if None in stamps:
        raise _damaged(header.path, f"record {stamps.index(None) + 1} has no time stamp")
    check_duration(header.path.name, float(np.abs(np.array(stamps)).max()))
    gaps_s = np.diff(np.array(stamps)) - header.record_s
    jitter_s = min(0.01, header.record_s / 4)
    if (overlaps := np.flatnonzero(gaps_s < -header.record_s / 2)).size:
        raise _damaged(header.path, f"record {overlaps[0] + 2} starts before the last one ends")
    onsets_s = np.array(stamps) - first_s
    # Stamps are rounded, so only the first record after a real gap is placed by its own.
    resumes = np.r_[True, gaps_s > jitter_s]
    if not resumes[1:].any():
        return first_s, None
    records = np.arange(header.records)
    run = np.maximum.accumulate(records * resumes)
    return first_s, np.maximum.accumulate(onsets_s[run] + (records - run) * header.record_s)


def _load(header: _Header, index: int, factor: float, onsets_s: np.ndarray | None) -> np.ndarray:
    names = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
    texts = [header.fields[name][index] for name in names]
    low, high, digital_low, digital_high = limits = [_number(text) for text in texts]
    if not all(abs(x) < 1e15 for x in limits) or low == high or digital_low == digital_high:
        stated = ", ".join(f"{name} {text!r}" for name, text in zip(names, texts, strict=True))
        raise InputError(
            f"{header.path.name}: channel {header.fields['label'][index]!r} has no usable scale "
            f"({stated}).",
            "Choose another channel, or export the file again.",
        )
    gain = (high - low) * factor / (digital_high - digital_low)
    samples = header.samples(index)
    signal, done = np.empty((header.records, samples), np.float32), 0
    for block in _blocks(header, index):
        if header.sample_bytes == 2:
            digital = block.view("<i2")
        else:
            digital = from_24_bits(block.reshape(len(block), samples, 3))
        signal[done : done + len(block)] = (digital - digital_low) * gain + low * factor
        done += len(block)
    if onsets_s is None:
        return signal.ravel()
    starts = np.round(onsets_s * samples / header.record_s).astype(np.int64)
    placed = np.full(starts[-1] + samples, np.nan, np.float32)
    for start, record in zip(starts, signal, strict=True):
        placed[start : start + samples] = record
    return placed
