"""WFDB records and their annotations, binary or as `rdann` lists them.

The `wfdb` package is our oracle in tests, but not our reader: it refuses the two-digit years in
the headers of the MIT-BIH Polysomnographic Database.
"""

import math
import re
import struct
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import parse_clock, to_datetimes
from sleepjax.io.limits import check_size, parsing
from sleepjax.io.scorings.spreadsheets import decode_text
from sleepjax.io.signals.header import ChannelInfo, Signals, from_24_bits

# By format: the bits of a sample, its NumPy type if it has one, and what stands for zero.
_FORMATS = {
    "212": (12, "", 0),
    "16": (16, "<i2", 0),
    "61": (16, ">i2", 0),
    "160": (16, "<u2", 2**15),
    "80": (8, "u1", 2**7),
    "24": (24, "", 0),
    "32": (32, "<i4", 0),
}
_BLOCK_SAMPLES = 2**22
_SKIP, _AUX = 59, 63  # The codes between these two set fields that we do not use.
_LISTED = re.compile(r"^ *((?:\d+:)?\d+:\d\d\.\d+) +\d+ +\S+(?: +-?\d+){3}\s+(\S+)", re.MULTILINE)


@dataclass(frozen=True)
class _Signal:
    label: str
    file: str
    format: str
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str


@dataclass(frozen=True)
class _Header:
    path: Path
    rate_hz: float
    frames: int
    start: datetime | None
    signals: list[_Signal]


def header_of(path: Path) -> Path | None:
    """The header of the record that this file, or this record name, belongs to."""
    names = (path.name, path.stem, path.name.partition(".")[0])
    for header in (path.parent / (name + end) for name in names for end in (".hea", ".HEA")):
        if header.is_file():
            return header
    return None


def _read_header(path: Path) -> _Header:
    check_size(path.name, path.stat().st_size)
    lines = [line.strip() for line in (decode_text(path.read_bytes()) or "").split("\n")]
    with parsing(path.name, "a WFDB header"):
        record, *rest = (line for line in lines if line and not line.startswith("#"))
        name, count, rate, frames, time, date = (record.split() + [""] * 4)[:6]
        if "/" in name:
            raise InputError(f"{path.name} has several segments. Give one segment's header.")
        rate_hz = float(rate.partition("/")[0] or 250)
        if not (0 < rate_hz < 1e9 and 0 < int(count) <= len(rest) and 0 <= int(frames or 0) < 1e18):
            raise ValueError(f"its first line is {record!r}, and {len(rest)} signals follow")
        clock = parse_clock(f"{date} {time}") or parse_clock(time)
        start = to_datetimes([clock], None)[0] if clock else None
        signals = [_parse_signal(line, i) for i, line in enumerate(rest[: int(count)])]
        return _Header(path, rate_hz, int(frames or 0), start, signals)


def _parse_signal(line: str, index: int) -> _Signal:
    file, layout, scale, _, zero, *_, label = (line.split(maxsplit=8) + [""] * 7)[:9]
    stored = re.fullmatch(r"(\d+)(?:x([1-9]\d{0,5}))?(?::(\d{1,9}))?(?:\+(\d{1,9}))?", layout)
    scaled = re.fullmatch(r"([^(/]*)(?:\((-?\d{1,10})\))?(?:/(.*))?", scale)
    if not stored or not scaled:
        raise ValueError(f"a signal's line is {line!r}")
    gain = float(scaled[1] or 0)
    return _Signal(
        label or f"signal {index + 1}",
        file,
        stored[1],
        int(stored[2] or 1),
        int(stored[3] or 0),
        int(stored[4] or 0),
        gain or 1.0,
        int(scaled[2] or zero[:11] or 0),
        (scaled[3] or "mV") if gain else "",  # A gain of 0 marks an uncalibrated signal.
    )


def open_wfdb(path: Path) -> Signals:
    """Opens the record whose `.hea` file is `path`."""
    header = _read_header(path)
    frames = header.frames or _frames_held(header, header.signals[0])
    return Signals(
        path.name,
        "WFDB",
        [ChannelInfo(s.label, header.rate_hz * s.per_frame, s.unit) for s in header.signals],
        frames / header.rate_hz,
        header.start,
        lambda index, factor: _load(header, frames, index, factor),
    )


def _frame_width(signals: list[_Signal], file: str) -> int:
    return sum(signal.per_frame for signal in signals if signal.file == file)


def _frames_held(header: _Header, signal: _Signal) -> int:
    name, data = header.path.name, header.path.parent / signal.file
    if signal.format not in _FORMATS:
        raise InputError(
            f"{name} stores {signal.label!r} in WFDB format {signal.format}, and only "
            f"{', '.join(_FORMATS)} are read. Convert it to one of those, or to EDF."
        )
    with parsing(name, "WFDB"):
        if not data.is_file():
            raise InputError(f"{name} needs {signal.file!r}, which is missing. Put it beside it.")
    bits = 8 * max(0, data.stat().st_size - signal.byte_offset)
    return bits // (_FORMATS[signal.format][0] * _frame_width(header.signals, signal.file))


def _load(header: _Header, frames: int, index: int, factor: float) -> np.ndarray:
    signal, name = header.signals[index], header.path.name
    held = _frames_held(header, signal)
    if not 1e-12 < abs(signal.gain) < math.inf:
        raise InputError(f"{name}: {signal.label!r} has the gain {signal.gain}.", "Choose another.")
    if held < frames:
        warn(
            f"{name} promises {frames} samples, but {signal.file} holds {held}, which were read. "
            "If the recorder did not stop early, copy the file again."
        )
    bits, width = _FORMATS[signal.format][0], _frame_width(header.signals, signal.file)
    first, step = _frame_width(header.signals[:index], signal.file), _BLOCK_SAMPLES // width * 2 + 2
    values = np.empty((min(frames, held), signal.per_frame), np.float32)
    with (header.path.parent / signal.file).open("rb") as file:
        file.seek(signal.byte_offset)
        for at in range(0, len(values), step):
            count = min(step, len(values) - at) * width
            digital = _decode(file.read(math.ceil(count * bits / 8)), signal.format)[:count]
            digital = digital.reshape(-1, width)[:, first : first + signal.per_frame]
            physical = (digital - float(signal.baseline)) * (factor / signal.gain)
            values[at : at + step] = np.where(digital == -(2 ** (bits - 1)), np.nan, physical)
    return values[signal.skew :].ravel()


def _decode(data: bytes, format_name: str) -> np.ndarray:
    _, dtype, zero = _FORMATS[format_name]
    if dtype:
        return np.frombuffer(data, dtype).astype(np.int32) - zero
    triples = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3)
    if format_name == "24":
        return from_24_bits(triples)
    a, b, c = triples.T.astype(np.int16)  # Two samples, whose top halves share the middle byte.
    return (np.stack([a | (b & 15) << 8, c | (b >> 4) << 8], axis=1).ravel() << 4) >> 4


def read_notes(path: Path, data: bytes) -> list[tuple[float, str]]:
    """The onset and first word of each note in a binary annotation file."""
    notes, sample, at, rate_hz = [], 0, 0, None
    while at + 2 <= len(data) and (word := int.from_bytes(data[at : at + 2], "little")):
        code, value, at = word >> 10, word & 1023, at + 2
        if code == _SKIP and at + 4 <= len(data):
            high, low = struct.unpack_from("<hH", data, at)
            sample, at = sample + (high << 16) + low, at + 4
        elif code == _AUX:
            text, at = data[at : at + value].decode("latin-1"), at + value + value % 2
            if resolution := re.match(r"## time resolution: (\d+\.?\d*)", text):
                rate_hz = float(resolution[1])
            elif words := text.replace("\0", " ").split():
                notes.append((sample, words[0]))
        elif code < _SKIP:
            sample += value
    if not rate_hz and (header := header_of(path)):
        rate_hz = _read_header(header).rate_hz
    if not rate_hz:
        raise InputError(
            f"{path.name} has NUL bytes, so it is no text hypnogram. If it holds WFDB annotations, "
            f"put {path.stem}.hea beside it."
        )
    if at + 2 > len(data):
        warn(f"{path.name} has no end mark, so it may be cut short. Copy it again.")
    # A note cannot sit at sample 0, so the first epoch's is at sample 1.
    return [(0.0 if sample == 1 else sample / rate_hz, word) for sample, word in notes]


def listed_notes(text: str) -> list[tuple[float, str]]:
    """The onset and first word of each note that `rdann` printed; empty for any other text."""
    return [
        (round(sum(float(x) * 60**i for i, x in enumerate(time.split(":")[::-1])), 1), word)
        for time, word in _LISTED.findall(text)
    ]
