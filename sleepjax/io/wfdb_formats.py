"""WFDB records and their annotations, binary or as `rdann` lists them."""

import re
import struct
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import UNDATED
from sleepjax.io.limits import parsing
from sleepjax.io.signals import ChannelInfo, Signals

_SAMPLE_BITS = {"8": 8, "80": 8, "310": 32 / 3, "311": 32 / 3, "212": 12, "16": 16, "61": 16}
_SAMPLE_BITS |= {"160": 16, "24": 24, "32": 32}
_SKIP, _AUX = 59, 63  # The codes between these two set fields that we do not use.
_LISTED = re.compile(r"^ *((?:\d+:)?\d+:\d\d\.\d+) +\d+ +\S+(?: +-?\d+){3}\s+(\S+)", re.MULTILINE)


def header_of(path: Path) -> Path | None:
    """The header of the record that this file, or this record name, belongs to."""
    for name in (path.name, path.stem, path.name.partition(".")[0]):
        header = path.parent / f"{name}.hea"
        if header.is_file():
            return header
    return None


def _read_header(path: Path) -> Any:
    import wfdb

    with parsing(path.name, "a WFDB header"):
        return wfdb.rdheader(str(path.absolute().with_suffix("")))


def open_wfdb(path: Path) -> Signals:
    """Opens the record whose `.hea` file is `path`."""
    import wfdb

    header = _read_header(path)
    with parsing(path.name, "a single-segment WFDB record"):
        channels = [
            ChannelInfo(label or f"signal {i + 1}", float(header.fs * per_frame), unit or "mV")
            for i, (label, per_frame, unit) in enumerate(
                zip(header.sig_name, header.samps_per_frame, header.units, strict=True)
            )
        ]
        held = [_frames_held(path, header, file) for file in set(header.file_name)]
        frames = header.sig_len or min(count for count in held if count is not None)
        duration_s = frames / header.fs

    def load(index: int, factor: float) -> np.ndarray:
        data = path.parent / header.file_name[index]
        if not data.is_file():
            raise InputError(f"{path.name} needs {data.name}, which is missing. Put it beside it.")
        whole = _frames_held(path, header, data.name)
        if whole is not None and whole < frames:
            warn(
                f"{path.name} promises {frames} samples, but {data.name} holds {whole}, which "
                "were read. If the recorder did not stop early, copy the file again."
            )
        with parsing(path.name, "WFDB"):
            record = wfdb.rdrecord(
                str(path.absolute().with_suffix("")),
                sampto=whole if whole is not None and whole < frames else None,
                channels=[index],
                smooth_frames=False,
            )
            return (record.e_p_signal[0] * factor).astype(np.float32)

    start = header.base_time and datetime.combine(header.base_date or UNDATED, header.base_time)
    return Signals(path.name, "WFDB", channels, duration_s, start, load)


def _frames_held(path: Path, header: Any, file: str) -> int | None:
    """None if the signal file is missing or compressed."""
    inside = [i for i, name in enumerate(header.file_name) if name == file]
    bits = _SAMPLE_BITS.get(header.fmt[inside[0]])
    if bits is None or not (path.parent / file).is_file():
        return None
    size = (path.parent / file).stat().st_size - (header.byte_offset[inside[0]] or 0)
    return int(size * 8 / (bits * sum(header.samps_per_frame[i] for i in inside)) + 1e-6)


def read_notes(path: Path, data: bytes) -> list[tuple[float, str]]:
    """The onset and first word of each note in a binary annotation file.

    `wfdb.rdann` is not used because it never returns from a `## ` note that it does not know.
    """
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
        rate_hz = _read_header(header).fs
    if not rate_hz:
        raise InputError(
            f"{path.name} is not a hypnogram in a known format. If it holds WFDB annotations, "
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
