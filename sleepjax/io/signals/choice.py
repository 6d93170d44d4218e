"""Choosing and loading channels, by site and soundness, for scoring and training alike."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sleepjax.errors import InputError, option, warn
from sleepjax.io.limits import MAX_SAMPLES
from sleepjax.io.signals import units
from sleepjax.io.signals.channels import (
    EOG,
    find_channel,
    may_be_eeg,
    numbered_labels,
    rank_eeg,
    unique_labels,
)
from sleepjax.io.signals.header import Signals
from sleepjax.io.signals.quality import SLOWEST_EEG_HZ, Quality, assess, by_cause
from sleepjax.io.signals.recording import Recording
from sleepjax.io.signals.resampling import resample_with_gaps

Channels = str | Sequence[str] | None
_log = logging.getLogger(__name__)
_SAMPLED_EPOCHS = 64
_SOUNDER = 0.1  # The share of its epochs by which a channel must be sounder than a better site.


class _Channel(NamedTuple):
    label: str
    signal: np.ndarray
    rate_hz: float
    unit: str  # As the source states it.
    factor: float | None  # The µV in a unit, if known.


def names_of(channels: Channels) -> list[str]:
    """One name, several or none, as a list."""
    return [channels] if isinstance(channels, str) else list(channels or ())


@dataclass(frozen=True)
class Choice:
    """What is asked of a recording.

    Attributes:
        named: The user's channels. `EEG` and `EOG` stand for the best of their kind.
        trained: A model's channels, which count if none are named. A single one may be missing.
        aliases: A cohort's label for `EEG`, for `EOG`, and for channels as papers name them.
    """

    named: Sequence[str] = ()
    trained: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)

    def candidates(self, signals: Signals) -> list[list[str]]:
        """For each channel to be read, the names that would do, best first."""
        labels = signals.labels
        if self.trained and not self.named and signals.format in ("Recording", "array"):
            return [[label] for label in labels]  # Whoever made it has chosen already.
        if self.named or len(self.trained) > 1:
            return [self._fits(name, signals) or [name] for name in self.named or self.trained]
        own = [fit for name in self.trained for fit in self._fits(name, signals)]
        if "EEG" in self.aliases:  # All of a cohort's nights are read at one site.
            return [own or self._fits("EEG", signals) or [self.aliases["EEG"]]]
        lone = len(labels) == 1 and signals.channels[0].rate_hz >= SLOWEST_EEG_HZ
        return [own + (rank_eeg(labels) or [one for one in labels if lone and may_be_eeg(one)])]

    def may_fit(self, signals: Signals) -> bool:
        """Whether a recording has an EEG, or else one of the channels that are asked for."""
        asked = (self._fits(name, signals) for name in (*self.named, *self.trained))
        return bool(Choice().candidates(signals)[0]) or any(asked)

    def _fits(self, name: str, signals: Signals) -> list[str]:
        if name in ("EEG", "EOG"):
            name = self.aliases.get(name, name)
        if signals.find(name):
            return [name]
        of_kind = {"EEG": rank_eeg(signals.labels), "EOG": list(filter(EOG.search, signals.labels))}
        known = [v for k, v in self.aliases.items() if find_channel([k], name) == ((0, 1),)]
        return of_kind.get(name, known)


def in_order_of(first: Sequence[str], signals: Signals) -> list[str]:
    """The channels that match those of a `first` night: by label, or else by kind.

    A channel without a match keeps its name, so that reading says that it is missing.
    """
    labels = unique_labels(signals.labels)
    if not first or labels == numbered_labels(len(first)):
        return labels
    found = {name: signals.find(name) for name in unique_labels(first)}
    same = {name: labels[t[0][0]] for name, t in found.items() if len(t) == 1 and t[0][1] == 1}
    for name in (name for name in found if name not in same):
        rest = (label for label in labels if label not in same.values())
        same[name] = next((label for label in rest if _kind(label) == _kind(name)), name)
    return [same[name] for name in found]


def _kind(label: str) -> tuple[bool, bool]:
    return may_be_eeg(label), bool(EOG.search(label))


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
