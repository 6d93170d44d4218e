"""Which epochs hold EEG, and what is wrong with the others.

Every measure is a ratio, and the bands are in Hz, so gain, polarity and rate do not matter. This
lies below `preprocessing`, because the choice of a channel depends on it.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sleepjax.io.signals.channels import may_be_eeg

GAP = "a gap"
FLAT = "a flat line"
HUM = "mains hum"
SATURATED = "a saturated amplifier"
HEARTBEAT = "a heartbeat in place of EEG"
NOISE = "plain noise in place of EEG"
COARSE = "too coarse a resolution"
BAND = "a missing frequency band"

SLOWEST_EEG_HZ = 32

_BANDS_HZ = (0.5, 2, 4, 8, 16, 24, 32)
_BLOCK_SAMPLES = 2**17  # Blocks stay in the cache, and bound the memory.


@dataclass(frozen=True, eq=False)
class Quality:
    """For each epoch, a cause in words, or "" if there is none.

    Attributes:
        faults: Why the epoch cannot be used.
        doubts: What is amiss with an epoch that is used all the same.
        like_eeg: Whether a fair part of the signal has the plain spectrum of EEG.
    """

    faults: np.ndarray
    doubts: np.ndarray
    like_eeg: bool

    @property
    def present(self) -> np.ndarray:
        """Which epochs can be used."""
        return self.faults == ""

    @property
    def causes(self) -> np.ndarray:
        """Each epoch's fault or doubt."""
        return self.faults + self.doubts

    @property
    def doubtful(self) -> bool:
        """Whether so many epochs are in doubt that the user should know."""
        return bool(np.sum(self.doubts != "") > 0.25 * self.present.sum())


def assess(signal: np.ndarray, rate_hz: float, channels: Sequence[str]) -> Quality:
    """Judges `[epoch, sample, channel]`. A fault in any channel is the epoch's.

    Channels that are named like another signal, and rows too short or slow for a spectrum, are
    checked only for gaps and flat lines.

    >>> rows = np.random.default_rng(0).normal(size=(3, 3840, 1)).cumsum(axis=1)
    >>> rows[1, :, 0] = np.sin(2 * np.pi * 50 * np.arange(3840) / 128)
    >>> assess(rows, 128, ["C4-M1"]).faults.tolist()
    ['', 'mains hum', '']
    """
    faults, doubts = np.full((2, len(signal)), "", object)
    like_eeg, spectral = False, rate_hz >= SLOWEST_EEG_HZ and signal.shape[1] >= 4 * rate_hz
    with np.errstate(all="ignore"):
        for i, label in reversed(list(enumerate(channels))):
            own = _assess_channel(signal[..., i], rate_hz, spectral and may_be_eeg(label))
            faults = np.where(own.present, faults, own.faults)
            doubts = np.where(own.doubts == "", doubts, own.doubts)
            like_eeg |= own.like_eeg
    return Quality(faults, np.where(faults == "", doubts, ""), like_eeg)


def by_cause(causes: np.ndarray | Counter[str]) -> str:
    """Counts in words, as in `mains hum in 400, a gap in 3`."""
    return ", ".join(f"{cause} in {n:,}" for cause, n in Counter(causes).most_common() if cause)


def clipped_share(signal: np.ndarray) -> float:
    """The share of samples at the highest or lowest value, in the channel where it is largest."""
    return max(
        (np.count_nonzero(x == x.max()) + np.count_nonzero(x == x.min())) / x.size
        for x in np.moveaxis(signal, -1, 0)
    )


def _assess_channel(rows: np.ndarray, rate_hz: float, eeg: bool) -> Quality:
    step = max(1, _BLOCK_SAMPLES // rows.shape[1])
    blocks = [_measure(rows[i : i + step], rate_hz, eeg) for i in range(0, len(rows), step)]
    m = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    faults, doubts = np.full((2, len(rows)), "", object)

    def mark(causes: np.ndarray, cause: str, where: np.ndarray) -> None:
        causes[where & (causes == "")] = cause

    def faint(size: np.ndarray, share: float, among: np.ndarray) -> None:
        if (among := among & (faults == "")).any():
            mark(faults, FLAT, size <= share * np.median(size[among]))

    like_eeg = False
    mark(faults, GAP, ~np.isfinite(m["range"]))
    # A line that is flat but for a few samples at its edge has a range, so count repeats too.
    mark(faults, FLAT, (m["range"] == 0) | (m["repeats"] >= 0.9))
    if eeg:
        bands = m["bands"]  # In decades. EEG falls by 1 to 3 from the first two to the last two.
        tilt = bands[:, :2].mean(axis=1) - bands[:, 4:].mean(axis=1)
        slow, fast = (
            bands[:, 0] - bands[:, 2:].max(axis=1),
            bands[:, 5] - bands[:, 2:4].mean(axis=1),
        )
        # Scorers read through hum of many times the EEG's size, if there is EEG beneath it.
        mark(faults, HUM, (m["hum"] > 200) | ((m["hum"] > 3) & (tilt < 0.4)))
        mark(faults, SATURATED, m["rails"] > 0.5)
        # EEG with a strong trace of the heart has spikes of 11. Rare steps are no heartbeat.
        mark(faults, HEARTBEAT, (m["spikes"] > 13) & (m["rounding"] < 0.7))
        mark(doubts, COARSE, m["rounding"] > 0.2)
        mark(doubts, BAND, (slow < -3) | (fast < -3.2))
        # Noise is level, also where it rides on breathing, a pulse or the drift of a loose lead.
        level = 0.8 / (rows.shape[1] / rate_hz) ** 0.25
        mark(doubts, NOISE, np.ptp(bands, axis=1) < level)
        mark(doubts, NOISE, (np.ptp(bands[:, 3:], axis=1) < level) & (slow > 3))
        mark(doubts, HEARTBEAT, m["spikes"] > 10)
        # What a whole recording shares may be its device's way; what a part has is a fault.
        clear = (faults == "") & (doubts == "") & (tilt > 0.7) & (slow > -1) & (fast > -2.5)
        if like_eeg := bool(clear.sum() > 0.1 * (faults == "").sum()):
            mark(faults, COARSE, m["rounding"] > 0.7)
            for cause in (BAND, NOISE):
                mark(faults, cause, doubts == cause)
            faint(10 ** bands[:, 2:].mean(axis=1), 0.003, clear)
    faint(m["range"], 0.005, faults == "")
    return Quality(faults, doubts, like_eeg)


def _measure(rows: np.ndarray, rate_hz: float, eeg: bool) -> dict[str, np.ndarray]:
    """What the rules look at, for each of `[epoch, sample]`."""
    rows = np.ascontiguousarray(rows, np.float32)
    low, high = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
    span, size = high - low, rows.shape[1]
    found = {"range": span[:, 0], "repeats": _count(rows[:, 1:] == rows[:, :-1]) / size}
    if not eeg:
        return found
    unit = rows - low
    unit /= span
    found["rails"] = _count((unit < 0.005) | (unit > 0.995)) / size
    from_edge_s = np.minimum(np.arange(size), np.arange(size)[::-1]) / rate_hz
    taper = np.sin(np.pi * np.minimum(from_edge_s, 0.5), dtype=np.float32) ** 2
    tapered = unit - unit.mean(axis=1, keepdims=True)
    tapered *= taper
    spectrum = np.fft.rfft(tapered, norm="ortho")
    power, hz = np.abs(spectrum) ** 2, np.fft.rfftfreq(size, 1 / rate_hz)
    edges = np.searchsorted(hz, np.array(_BANDS_HZ) - 1e-6)
    sums = np.stack([power[:, a:b].sum(axis=1) for a, b in pairwise(edges)], axis=1)
    density = sums / np.maximum(np.diff(edges), 1)
    found["bands"] = np.log10(density + 1e-20) + 2 * np.log10(span, dtype=np.float64)
    mains_hz = np.abs([math.remainder(mains, rate_hz) for mains in (50, 60)])  # As aliased.
    hum = (np.abs(hz[:, None] - mains_hz) < 1).any(axis=1) & (hz > _BANDS_HZ[-1])
    found["hum"] = power[:, hum].sum(axis=1) / sums[:, 2:].sum(axis=1)  # Against 4 to 32 Hz.
    found["spikes"] = _spikes(spectrum[:, : edges[-1]], hz[: edges[-1]], size / rate_hz)
    # The converter's rounding error, against the fastest band or a tenth of the whole signal.
    found["rounding"], stepped = np.zeros(len(rows)), found["repeats"] > 0.1
    jumps, fastest = np.abs(np.diff(unit[stepped])), density[stepped, -1]
    steps = jumps.min(axis=1, where=jumps > 0, initial=1)
    level = np.minimum(np.where(fastest, fastest, np.inf), unit[stepped].var(axis=1) / 10)
    found["rounding"][stepped] = steps**2 / 12 / level
    return found


def _spikes(spectrum: np.ndarray, hz: np.ndarray, row_s: float) -> np.ndarray:
    """Peak over median above 5 Hz, as reached in three of every four 2-s stretches.

    Noise has 4. A heart beats in every stretch, whatever its rhythm, and artefacts do not.
    """
    fast = np.fft.irfft(spectrum * np.clip((hz - 3) / 5, 0, 1).astype(np.float32), int(64 * row_s))
    stretches = np.sort(np.abs(fast[:, : fast.shape[1] // 128 * 128]).reshape(len(fast), -1, 128))
    ratios = np.sort(stretches[..., -1] / stretches[..., 64])
    return ratios[:, ratios.shape[1] // 4]


def _count(flags: np.ndarray) -> np.ndarray:
    return np.array([np.count_nonzero(row) for row in flags])  # Faster than with an axis.
