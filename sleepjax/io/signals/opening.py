"""Reading a recording, whatever its format."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.errors import InputError, some, warn
from sleepjax.io.limits import check_duration, first_bytes
from sleepjax.io.signals import edf, mne_formats, npz, wfdb_formats
from sleepjax.io.signals.channels import numbered_labels
from sleepjax.io.signals.choice import Channels, Choice, names_of, read_choice
from sleepjax.io.signals.header import ChannelInfo, Signals
from sleepjax.io.signals.parts import group_parts, join
from sleepjax.io.signals.recording import Recording
from sleepjax.stages import EPOCH_S


def read_recording(
    source: Any,
    channels: Channels = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Reads some channels of one night, in µV and at the rate of the first.

    Args:
        source: The path of an EDF, BDF, WFDB, BrainVision, EEGLAB, FIF or NPZ file, or a list of a
            night's parts; an `mne.io.Raw`; a `Recording`; or an array `[time]` or
            `[time, channel]` in µV.
        channels: Names in any usual spelling; a derivation is computed if only its electrodes
            are stored. For an array, the names of its columns. By default, the best EEG channel.
        rate_hz: An array's sampling rate.
        unit: The true unit of the samples, if the source states none or a wrong one.

    >>> night = read_recording("night.edf")
    >>> night.signal.shape, night.rate_hz
    ((2880000, 1), 100.0)
    """
    named = names_of(channels)
    return read_choice(open_signals(source, named, rate_hz), Choice(named), unit)


def list_channels(source: Any) -> list[ChannelInfo]:
    """Every channel of a recording, from its header alone."""
    return open_signals(source).channels


def is_recording(path: str | os.PathLike) -> bool:
    """Whether a file is a recording's main file, not its scoring or one of its side files.

    A damaged file that is named like a recording counts, so that reading it reports the damage.
    """
    path = Path(path)
    if path.name.startswith("._") or not path.is_file():  # macOS leaves `._` files beside copies.
        return False
    try:
        head = first_bytes(path)
        if edf.is_edf(head):
            return edf.has_signals(path)
    except InputError:
        head = b""
    named = path.suffix.lower() in (".edf", ".bdf", ".rec", ".hea")
    return named or mne_formats.mne_format(path, head) is not None


def sort_into_nights(paths: Sequence[Path], choice: Choice) -> list[list[Path]]:
    """The files of each night, in order. Those without EEG are passed over, unless all are so.

    A file that cannot be opened is a night of its own, so that reading it reports the cause.
    """
    if len(paths) == 1:
        return [list(paths)]
    opened, nights, passed_over = {}, [], []
    for path in paths:
        try:
            scoring = edf.is_edf(first_bytes(path)) and not edf.has_signals(path)
            if not scoring and choice.may_fit(signals := open_signals(path)):
                opened[path] = signals
            else:
                passed_over.append(path)
        except InputError:
            nights.append([path])
    if not nights and not opened:
        return [[path] for path in paths]
    if passed_over:
        names = [path.name for path in passed_over]
        warn(f"passed over, as no channel is named like an EEG: {some(names, 20)}.")
    places = {path: place for place, path in enumerate(paths)}
    return sorted(nights + group_parts(opened), key=lambda night: places[night[0]])


def open_signals(source: Any, names: Sequence[str] = (), rate_hz: float | None = None) -> Signals:
    """Opens any source of `read_recording`. `names` and `rate_hz` describe an array."""
    if isinstance(source, Signals):
        signals = source
    elif isinstance(source, str | os.PathLike):
        signals = _open_file(Path(source).expanduser(), names)
    elif isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
        parts = [open_signals(path, names) for path in source]
        signals = join(parts) if len(parts) > 1 else parts[0]
    elif isinstance(source, Recording):
        signals = _open_recording(source, "Recording")
    elif hasattr(source, "ch_names") and hasattr(source, "n_times"):
        signals = mne_formats.open_raw(source)
    else:
        signals = _open_recording(_from_array(source, names, rate_hz), "array")
    if rate_hz is not None and all(rate_hz != channel.rate_hz for channel in signals.channels):
        raise InputError(
            f"rate_hz={rate_hz!r} is for arrays, and {signals.name} states another rate. "
            "Leave it out."
        )
    check_duration(signals.name, signals.duration_s)
    return signals


def _open_file(path: Path, names: Sequence[str] = ()) -> Signals:
    header = wfdb_formats.header_of(path)
    if header and not path.exists() and header.stem == path.name:
        return wfdb_formats.open_wfdb(header)
    head, suffix = first_bytes(path), path.suffix.lower()
    if edf.is_edf(head):
        return edf.open_edf(path)
    if suffix == ".npz":
        return npz.open_npz(path, names)
    if header and suffix in (".hea", ".dat"):
        return wfdb_formats.open_wfdb(header)
    if format_name := mne_formats.mne_format(path, head):
        return mne_formats.open_raw(mne_formats.read_raw(path, format_name), path.name, format_name)
    for main in (path.with_suffix(".vhdr"), path.with_suffix(".set")):
        if suffix in (".eeg", ".vmrk", ".fdt", ".dat") and main.is_file():
            return _open_file(main)
    if b"<html" in head.lower() or b"<!doctype html" in head.lower():
        raise InputError(f"{path.name} is a web page, not an EDF recording. Download it again.")
    raise InputError(
        f"{path.name} is not a recording in a known format: it starts with {head[:12]!r}. Give an "
        "EDF, BDF, WFDB (.hea), BrainVision (.vhdr), EEGLAB (.set), FIF or NPZ file, unpacked."
    )


def _from_array(source: Any, names: Sequence[str], rate_hz: float | None) -> Recording:
    try:
        signal = np.asarray(source, np.float32)
    except (TypeError, ValueError):
        signal = np.empty((), np.float32)
    if signal.ndim == 0:
        raise InputError(
            f"a {type(source).__name__} is not a recording. Give a path, an mne.io.Raw or an "
            "array of numbers."
        )
    if rate_hz is None or not 0 < rate_hz < math.inf:
        raise InputError(f"an array needs its sampling rate, but rate_hz is {rate_hz!r}. Give it.")
    if signal.ndim == 1 or (signal.ndim == 2 and len(signal) == 1):
        signal = signal.reshape(-1, 1)
    if signal.ndim != 2 or not 0 < signal.shape[1] <= len(signal):
        raise InputError(f"the array has shape {signal.shape}. Give [time] or [time, channel].")
    count = signal.shape[1]
    if names and len(names) != count:
        raise InputError(
            f"the array has {count} columns, but channels is {list(names)}. Name each column."
        )
    return Recording(signal, float(rate_hz), tuple(names or numbered_labels(count)))


def _open_recording(recording: Recording, format_name: str) -> Signals:
    signal = np.asarray(recording.signal)
    signal = signal[:, None] if signal.ndim == 1 else signal
    if signal.shape[1:] != (len(recording.channels),) or not recording.rate_hz > 0:
        raise InputError(
            f"{recording.name} has shape {signal.shape}, channels {recording.channels} and rate_hz "
            f"{recording.rate_hz!r}. Give [time, channel], a label per column and a positive rate."
        )
    unit = "uV" if recording.calibrated else ""
    return Signals(
        recording.name,
        format_name,
        [ChannelInfo(label, recording.rate_hz, unit) for label in recording.channels],
        len(signal) / recording.rate_hz * (EPOCH_S / recording.row_s),
        recording.start,
        lambda index, factor: (signal[:, index] * factor).astype(np.float32, copy=False),
        recording.row_s,
    )
