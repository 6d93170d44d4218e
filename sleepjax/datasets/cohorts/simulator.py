"""Plausible nights from a seed, for demos and tests. No score on them says anything of real EEG.

A night is a run of sleep cycles broken by arousals. Its signal is noise whose spectrum follows
the stage (1/f, delta, theta, alpha, muscle), plus planted events whose times are returned.
"""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io.signals.recording import Recording
from sleepjax.stages import EPOCH_S, N1, N2, N3, REM, STAGES, W

RATE_HZ = 100
_MAX_HOURS = 24 * 30
_CYCLE_EPOCHS = 180
_HOP = 250  # Samples between frames of the background, each of which is two hops long.

# The RMS in µV of each rhythm (columns: 1/f, delta, theta, alpha, muscle) in each stage.
_RHYTHMS_UV = np.array(
    [
        [9.0, 4.0, 3.5, 7.0, 4.5],
        [9.0, 5.0, 5.5, 3.5, 2.6],
        [10.5, 8.5, 5.5, 2.5, 1.7],
        [12.0, 19.0, 6.0, 2.2, 1.3],
        [8.5, 5.0, 5.5, 2.8, 1.6],
    ]
)
_RHYTHM_GAINS = {
    "frontal": (1.0, 1.15, 1.0, 0.75, 1.0),
    "central": (1.0, 1.0, 1.0, 1.0, 1.0),
    "occipital": (0.9, 0.7, 0.9, 1.5, 0.9),
    "eye": (0.9, 0.5, 0.4, 0.25, 1.1),
}


@dataclass(frozen=True)
class _Kind:
    per_epoch: tuple[float, ...]  # The mean count in each stage.
    duration_s: tuple[float, float]
    amplitude_uv: float
    gains: tuple[float, ...]  # At the sites of `_RHYTHM_GAINS`, in that order.


_KINDS = {
    "spindle": _Kind((0, 0, 2.0, 0.5, 0), (0.6, 1.8), 24, (0.9, 1.0, 0.5, 0.1)),
    "k_complex": _Kind((0, 0, 0.7, 0.3, 0), (0.7, 1.3), 85, (1.1, 1.0, 0.4, 0.3)),
    "slow_wave": _Kind((0, 0, 0.4, 7.0, 0), (0.8, 1.8), 55, (1.15, 1.0, 0.6, 0.3)),
    "blink": _Kind((2.0, 0.1, 0, 0, 0), (0.25, 0.5), 110, (0.5, 0.1, 0.0, 1.0)),
    "slow_eye_movement": _Kind((0.3, 1.2, 0.05, 0, 0.1), (2.5, 5.0), 50, (0.2, 0.05, 0.0, 1.0)),
    "rapid_eye_movement": _Kind((0.8, 0.1, 0, 0, 2.5), (0.4, 1.0), 90, (0.25, 0.05, 0.0, 1.0)),
}


@dataclass(frozen=True)
class Event:
    """A planted waveform. It lies wholly within one epoch.

    Attributes:
        kind: `spindle`, `k_complex`, `slow_wave`, `blink`, `slow_eye_movement` or
            `rapid_eye_movement`.
        onset_s: From the start of the night.
        duration_s: Its length.
    """

    kind: str
    onset_s: float
    duration_s: float


@dataclass(frozen=True, eq=False)
class SimulatedNight:
    """A recording at 100 Hz in µV, a stage for each epoch, and the events in order of onset."""

    recording: Recording
    stages: np.ndarray
    events: tuple[Event, ...]


def simulate_night(
    seed: int, hours: float = 8.0, channels: Sequence[str] = ("EEG Fpz-Cz",)
) -> SimulatedNight:
    """One night of the person whom `seed` stands for. Every night holds all five stages.

    A channel's name places it: at an eye, or at the front, centre or back of the head. Its
    signal does not depend on which other channels are asked for.
    """
    if not len(STAGES) * EPOCH_S <= round(hours * 3600) <= _MAX_HOURS * 3600:
        raise InputError(
            f"a simulated night of {hours:g} hours cannot be made. Choose from 0.05 to "
            f"{_MAX_HOURS} hours (data.simulated_hours)."
        )
    rng = np.random.default_rng(seed)
    stages = _hypnogram(rng, round(hours * 3600) // EPOCH_S)
    rhythms_uv = _rhythms(rng, stages)
    spectra = _spectra(rng)
    gain = rng.lognormal(0, 0.2)
    events, waves = _plant(rng, stages)
    signal = np.empty((len(stages) * EPOCH_S * RATE_HZ, len(channels)), np.float32)
    for column, channel in enumerate(channels):
        site = _site(channel)
        noise = np.random.default_rng([seed, zlib.crc32(channel.encode())])
        trace = _background(noise, rhythms_uv * _RHYTHM_GAINS[site], spectra)
        gains = {k: v.gains[list(_RHYTHM_GAINS).index(site)] for k, v in _KINDS.items()}
        if site == "eye" and re.search(r"ROC|E2|RIGHT|\bR\b", channel.upper()):
            gains = {k: -g if k.endswith("eye_movement") else g for k, g in gains.items()}
        for event, wave in zip(events, waves, strict=True):
            start = round(event.onset_s * RATE_HZ)
            trace[start : start + len(wave)] += gains[event.kind] * wave
        signal[:, column] = gain * trace
    recording = Recording(signal, float(RATE_HZ), tuple(channels), name=f"sim{seed:02d}")
    return SimulatedNight(recording, stages, events)


def _site(channel: str) -> str:
    name = channel.upper().removeprefix("EEG").strip()
    if re.search(r"EOG|[LR]OC|EYE|^E[12]", name):
        return "eye"
    return {"F": "frontal", "P": "occipital", "O": "occipital"}.get(name[:1], "central")


def _hypnogram(rng: np.random.Generator, epochs: int) -> np.ndarray:
    """Cycles in which N3 shrinks and REM grows towards morning. A short night is one, squeezed."""
    cycles = max(round(epochs / _CYCLE_EPOCHS), 1)
    bouts = [(W, 35.0)]
    for late in np.linspace(0, 1, cycles) if cycles > 1 else [0.45]:
        deep, dream = 60 * (1 - late) ** 1.5 + 3, 18 + 36 * late
        bouts += [(N1, 10), (N2, 42), (N3, deep), (N2, 32), (REM, dream), (W, 6)]
    bouts.append((W, 8 * cycles))
    order, lengths = map(np.array, zip(*bouts, strict=True))
    if epochs < len(order):
        return np.array([W, N1, N2, N3, REM, W, W, W][:epochs], np.int8)
    lengths = lengths * rng.lognormal(0, 0.3, len(lengths))
    ends = np.round(np.cumsum(lengths) / lengths.sum() * (epochs - len(order))).astype(int)
    counts = 1 + np.diff(ends, prepend=0)
    stages = np.repeat(order, counts).astype(np.int8)
    planned, firsts = stages.copy(), np.cumsum(counts) - counts
    lighter = {N1: [W], N2: [W, N1, N1], N3: [N2, N2], REM: [W, N1]}
    for at in np.flatnonzero(rng.random(epochs) < rng.uniform(0.02, 0.05)):
        arousal = lighter.get(planned[at], [N1])[rng.integers(2) :]
        stages[at : at + len(arousal)] = arousal[: epochs - at]
    stages[firsts] = order  # No arousal wipes out a whole bout.
    return stages


def _rhythms(rng: np.random.Generator, stages: np.ndarray) -> np.ndarray:
    """`[frame, rhythm]` RMS. It drifts, and glides between stages, so that stages overlap."""
    rhythms = _RHYTHMS_UV.shape[1]
    person = rng.normal(0, 0.15, rhythms) + rng.normal(0, 0.08, _RHYTHMS_UV.shape)
    level = (np.log(_RHYTHMS_UV) + person)[stages]
    padded = np.pad(level, ((1, 1), (0, 0)), "edge")
    level = 0.7 * level + 0.15 * (padded[:-2] + padded[2:]) + rng.normal(0, 0.17, level.shape)
    frames = np.repeat(level, EPOCH_S * RATE_HZ // _HOP, axis=0)
    frames = np.concatenate([frames, frames[-1:]])
    return np.exp(frames + rng.normal(0, 0.15, frames.shape))


def _spectra(rng: np.random.Generator) -> np.ndarray:
    """`[rhythm, frequency]` power, each row summing to 1, with this person's slope and peaks."""
    hz = np.fft.rfftfreq(2 * _HOP, 1 / RATE_HZ)
    peaks = [(1.3, 1.0), (rng.uniform(5, 6.5), 1.5), (rng.uniform(9, 11), 0.9), (27, 10)]
    power = np.stack(
        [(0.6 + hz) ** -rng.uniform(1.6, 2.1)]
        + [np.exp(-0.5 * ((hz - centre) / width) ** 2) for centre, width in peaks]
    )
    power *= hz**4 / (hz**4 + 0.4**4)  # The amplifier's high-pass.
    return power / power.sum(axis=1, keepdims=True)


def _background(rng: np.random.Generator, rms_uv: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Noise with each frame's spectrum. Sine windows at half overlap keep the power steady."""
    amplitude = _HOP * np.sqrt((rms_uv**2).astype(np.float32) @ spectra.astype(np.float32))
    noise = rng.standard_normal((*amplitude.shape, 2), np.float32).view(np.complex64)[..., 0]
    frames = np.fft.irfft(amplitude * noise)
    frames *= np.sin(np.pi * (np.arange(2 * _HOP, dtype=np.float32) + 0.5) / (2 * _HOP))
    return (frames[:-1, _HOP:] + frames[1:, :_HOP]).ravel()


def _plant(
    rng: np.random.Generator, stages: np.ndarray
) -> tuple[tuple[Event, ...], list[np.ndarray]]:
    spindle_hz = rng.uniform(12, 14)
    planted = []
    for name, kind in _KINDS.items():
        counts = rng.poisson(np.array(kind.per_epoch)[stages] * rng.lognormal(0, 0.25))
        for epoch in np.repeat(np.arange(len(stages)), counts).tolist():
            samples = round(rng.uniform(*kind.duration_s) * RATE_HZ)
            start = epoch * EPOCH_S * RATE_HZ + int(rng.integers(EPOCH_S * RATE_HZ - samples))
            wave = kind.amplitude_uv * rng.lognormal(0, 0.2) * _wave(rng, name, samples, spindle_hz)
            planted.append((Event(name, start / RATE_HZ, samples / RATE_HZ), wave))
    planted.sort(key=lambda pair: pair[0].onset_s)
    return tuple(event for event, _ in planted), [wave for _, wave in planted]


def _wave(rng: np.random.Generator, kind: str, samples: int, spindle_hz: float) -> np.ndarray:
    t = np.arange(samples) / samples
    arch = np.sin(np.pi * t)
    if kind == "spindle":
        return arch * np.sin(2 * np.pi * rng.normal(spindle_hz, 0.3) * t * samples / RATE_HZ)
    if kind == "k_complex":  # A sharp trough, then a slower crest.
        return -np.sin(2 * np.pi * t**0.7) * np.sqrt(arch)
    if kind == "slow_wave":
        return -np.sin(2 * np.pi * t)
    if kind == "blink":
        return arch**2
    side = 1 if rng.random() < 0.5 else -1
    if kind == "slow_eye_movement":
        return side * np.sin(2 * np.pi * t) * arch
    return side * np.minimum(t / 0.1, 1) * (1 - t)  # A jump, and the amplifier's way back.
