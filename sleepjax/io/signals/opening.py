"""Reading a recording, whatever its format."""

import logging
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sleepjax.errors import InputError, option, warn
from sleepjax.io.limits import MAX_SAMPLES, check_duration, first_bytes
from sleepjax.io.signals import edf, mne_formats, npz, units, wfdb_formats
from sleepjax.io.signals.channels import may_be_eeg, numbered_labels, unique_labels
from sleepjax.io.signals.choice import Channels, Choice, names_of
from sleepjax.io.signals.header import ChannelInfo, Signals
from sleepjax.io.signals.quality import Quality, assess, by_cause
from sleepjax.io.signals.recording import Recording
from sleepjax.io.signals.resampling import resample_with_gaps
from sleepjax.stages import EPOCH_S

_log = logging.getLogger(__name__)
_SAMPLED_EPOCHS = 64
_SOUNDER = 0.1  # The share of its epochs by which a channel must be sounder than a better site.


class _Channel(NamedTuple):
    label: str
    signal: np.ndarray
    rate_hz: float
    unit: str  # As the source states it.
    factor: float | None  # The µV in a unit, if known.


def read_recording(
    source: Any,
    channels: Channels = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Reads some channels of one night, in µV and at the rate of the first.

    Args:
        source: The path of an EDF, BDF, WFDB, BrainVision, EEGLAB, FIF or NPZ file, an
            `mne.io.Raw`, a `Recording`, or an array `[time]` or `[time, channel]` in µV.
        channels: Names in any usual spelling; a derivation is computed if only its electrodes
            are stored. For an array, the names of its columns. By default, the best EEG channel.
        rate_hz: An array's sampling rate.
        unit: The true unit of the samples, if the source states none or a wrong one.
    """
    named = names_of(channels)
    return read_choice(open_signals(source, named, rate_hz), Choice(named), unit)


def read_choice(
    signals: Signals, choice: Choice, unit: str | None = None, *, fastest: bool = False
) -> Recording:
    """As `read_recording`. With `fastest`, channels come at the highest of their rates."""
    factor = None if unit is None else units.stated_microvolts(unit)
    checked = signals.format == "Recording" and unit is None
    read = []
    for names in choice.candidates(signals):
        read.append(_read_soundest(signals, names, factor))
        if names[0] not in (*choice.named, *choice.aliases.values()) and not checked:
            _log.info("%s: using channel %r.", signals.name, read[-1].label)
    calibrated = [
        c.factor is not None if checked else _in_microvolts(signals, c, unit is not None)
        for c in read
    ]
    labels, columns, rates, *_ = zip(*read, strict=True)
    lead = rates.index(max(rates)) if fastest else 0
    matched = [
        _match(x, rate, columns[lead], rates[lead]) for x, rate in zip(columns, rates, strict=True)
    ]
    signal = np.stack(matched, axis=1) if len(matched) > 1 else matched[0][:, None]
    facts = signals.start, signals.name, signals.row_s
    return Recording(signal, rates[lead], labels, all(calibrated), *facts)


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


def open_signals(source: Any, names: Sequence[str] = (), rate_hz: float | None = None) -> Signals:
    """Opens any source of `read_recording`. `names` and `rate_hz` describe an array."""
    if isinstance(source, Signals):
        signals = source
    elif isinstance(source, str | os.PathLike):
        signals = _open_file(Path(source).expanduser(), names)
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


def _read_soundest(signals: Signals, names: Sequence[str], factor: float | None) -> _Channel:
    """Reads the first of `names` that is about as sound as any."""
    if not names:
        raise InputError(
            f"{signals.name} has no channel that is named like an EEG; it has {signals.labels}.",
            f"Choose one with {option('channel')}.",
        )
    best: tuple[_Channel, Quality] | None = None
    errors: list[InputError] = []
    problems: list[str] = []
    for name in dict.fromkeys(names):
        try:
            channel = _read_channel(signals, name, factor)
        except InputError as error:
            errors.append(error)
            problems.append(error.problem)
            continue
        if len(names) == 1:
            return channel
        quality = _sampled_quality(channel, signals.row_s)
        if best is None or _sounder(quality, best[1]):
            best, passed_over = (channel, quality), list(dict.fromkeys(problems))
        if np.mean(best[1].causes != "") <= _SOUNDER:
            break
        problems.append(
            f"{signals.name}: channel {channel.label!r} has {by_cause(quality.causes)} of "
            f"{len(quality.causes)} epochs tried."
        )
    if best is None:
        raise errors[0]
    if passed_over:
        warn(f"{' '.join(passed_over[:3])} So {best[0].label!r} is used.")
    return best[0]


def _sampled_quality(channel: _Channel, row_s: float) -> Quality:
    """That of some epochs, spread over the night."""
    size = max(1, min(len(channel.signal), int(row_s * channel.rate_hz)))
    rows = channel.signal[: len(channel.signal) // size * size].reshape(-1, size, 1)
    return assess(rows[:: len(rows) // _SAMPLED_EPOCHS + 1], channel.rate_hz, [channel.label])


def _sounder(new: Quality, old: Quality) -> bool:
    """Mere doubts about a better site yield only to what is plainly EEG."""
    causes = (new.causes, old.causes) if new.like_eeg else (new.faults, old.faults)
    return bool(np.mean(causes[0] == "") > np.mean(causes[1] == "") + _SOUNDER)


def _read_channel(signals: Signals, name: str, factor: float | None) -> _Channel:
    """`factor` is the user's unit in µV."""
    unique, terms, label = unique_labels(signals.labels), signals.find(name), name
    if not terms:
        raise InputError(
            f"{signals.name} has no channel {name!r}; it has {unique}.", "Choose one of those."
        )
    if len(terms) == 1 and terms[0][1] == 1:
        label = unique[terms[0][0]]
    else:
        formula = " ".join(f"{'plus' if sign > 0 else 'minus'} {unique[i]!r}" for i, sign in terms)
        _log.info("%s: computing %r as %s.", signals.name, name, formula.removeprefix("plus "))
    where = f"{signals.name}: channel {label!r}"
    infos = [signals.channels[index] for index, _ in terms]
    factors = [factor or units.microvolts_per(info.unit) for info in infos]
    rate_hz, known = infos[0].rate_hz, None not in factors
    if not known and any(factors):
        raise InputError(
            f"{where} is a difference of signals in {infos[0].unit!r} and {infos[1].unit!r}.",
            f"State their true unit with {option('unit')}.",
        )
    for info in infos:
        if not 1 <= round(samples := info.rate_hz * signals.duration_s) <= MAX_SAMPLES:
            raise InputError(
                f"{where} has {samples:.0f} samples, and must have 1 to {MAX_SAMPLES}.",
                "Choose another channel, or split the recording.",
            )
    signal, *others = (
        signals.load(index, sign * (scale or 1.0))
        for (index, sign), scale in zip(terms, factors, strict=True)
    )
    for other in others:
        signal += _match(other, infos[1].rate_hz, signal, rate_hz)
    signal[np.isinf(signal)] = np.nan
    is_file = signals.format not in ("Recording", "NPZ")  # Those are judged epoch by epoch.
    if is_file and may_be_eeg(label) and not np.fmax.reduce(signal) > np.fmin.reduce(signal):
        raise InputError(f"{where} is flat or missing throughout.", "Choose another channel.")
    return _Channel(label, signal, rate_hz, infos[0].unit, factors[0] if known else None)


def _in_microvolts(signals: Signals, channel: _Channel, stated: bool) -> bool:
    """Warns if a channel's unit is unknown, or its size does not bear it out."""
    label, signal, rate_hz, unit, factor = channel
    where, size = f"{signals.name}: channel {label!r}", units.amplitude(signal, rate_hz)
    low, high = units.PLAUSIBLE_UV
    advice = f"State the true unit with {option('unit')} (unit= in Python): uV, mV or V."
    if factor is None and signals.format != "NPZ":
        warn(
            f"{where} has the unknown unit {unit!r} and an amplitude of {size:.3g}, so it is "
            f"treated as uncalibrated. {advice}"
        )
    elif factor and (size > high or (0 < size < low and may_be_eeg(label))):
        source = "the unit given" if stated else f"its unit {unit!r}"
        warn(
            f"{where} has an amplitude of {size / factor:.3g}, which in {source} is "
            f"{size:.6g} µV. EEG has about 5 to 100 µV, so it is treated as uncalibrated. {advice}"
        )
        return False
    return factor is not None


def _match(signal: np.ndarray, rate_hz: float, other: np.ndarray, other_hz: float) -> np.ndarray:
    """Brings a signal to another's rate and length."""
    signal = resample_with_gaps(signal, rate_hz, other_hz)[: len(other)]
    missing = len(other) - len(signal)
    return np.pad(signal, (0, missing), constant_values=np.nan) if missing else signal
