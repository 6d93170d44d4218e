"""Figures of one night. Each draws on `ax`, or on a new figure, and returns the axes.

All but the trace share one time axis: hours from the hypnogram's `start`, labelled with the time
of day when that is known.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array

from sleepjax.analysis.overlap import on_epochs_of
from sleepjax.errors import InputError
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.signals.recording import Recording
from sleepjax.reports import text
from sleepjax.reports.plots.style import ALERT, INK, STAGE_COLOURS, WIDE, axes, plain_label
from sleepjax.reports.traces import epoch_spectra, scored_rows, unit_of
from sleepjax.stages import EPOCH_S, N1, N2, N3, REM, STAGES, UNSCORED, W

_TOP_DOWN = (W, REM, N1, N2, N3)
_LANES = np.argsort(_TOP_DOWN)
_LANE_NAMES = [STAGES[stage] for stage in _TOP_DOWN]
_TICK_STEPS_S = 60 * np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440])


def _edges_h(night: Hypnogram) -> np.ndarray:
    return (night.onset_s + EPOCH_S * np.arange(len(night.stages) + 1)) / 3600


def _time_axis(ax: Axes, night: Hypnogram) -> None:
    """Puts at most ten ticks on round times."""
    begin_s, end_s = 3600 * _edges_h(night)[[0, -1]]
    step_s = next((s for s in _TICK_STEPS_S if end_s - begin_s < 10 * s), (end_s - begin_s) / 9)
    start = night.start
    phase_s = 3600 * start.hour + 60 * start.minute + start.second if start else 0
    ticks_s = np.arange(begin_s + -(begin_s + phase_s) % step_s, end_s + 1, step_s)
    labels = [text.clock(start, tick_s)[:-3] for tick_s in ticks_s]
    if start and step_s >= 6 * 3600:
        days = (ticks_s + phase_s) // 86_400 + 1
        labels = [f"d{day:.0f} {label}" for day, label in zip(days, labels, strict=True)]
    ax.set_xticks(ticks_s / 3600, labels)
    ax.set_xlim(begin_s / 3600, end_s / 3600)
    ax.set_xlabel("Time of day" if start else "Time from the start (h:min)")


def _bars(
    ax: Axes, left: np.ndarray, right: np.ndarray, lanes: np.ndarray, colours: object
) -> None:
    low, high = lanes - 0.32, lanes + 0.32
    corners = np.array([(left, low), (right, low), (right, high), (left, high)]).transpose(2, 0, 1)
    ax.add_collection(PolyCollection(list(corners), color=colours, lw=0.3, zorder=3), autolim=False)


def _stages(ax: Axes, edges: np.ndarray, stages: np.ndarray, top: int) -> None:
    """A bar for each bout of a stage, joined by a line, in five lanes downwards from `top`."""
    starts = np.flatnonzero(np.diff(stages, prepend=UNSCORED - 1))
    bounds, bouts = edges[[*starts, len(stages)]], stages[starts]
    scored = bouts != UNSCORED
    lanes = np.where(scored, top + _LANES[bouts], np.nan)
    ax.plot(np.repeat(bounds, 2)[1:-1], np.repeat(lanes, 2), color="#b4bcc5", lw=0.5)
    colours = to_rgba_array(STAGE_COLOURS)[bouts[scored]]
    _bars(ax, bounds[:-1][scored], bounds[1:][scored], lanes[scored], colours)


def plot_hypnogram(hypnogram: Hypnogram, ax: Axes | None = None) -> Axes:
    """The stages over time. Unscored epochs are blank.

    >>> ax = plot_hypnogram(scored)
    """
    ax = axes(ax, WIDE)
    _stages(ax, _edges_h(hypnogram), hypnogram.stages, top=0)
    ax.set_yticks(range(5), _LANE_NAMES)
    ax.set_ylim(4.6, -0.6)
    _time_axis(ax, hypnogram)
    return ax


def plot_comparison(reference: Hypnogram, scored: Hypnogram, ax: Axes | None = None) -> Axes:
    """The predicted stages above the reference's, and between them the epochs that differ.

    >>> ax = plot_comparison(reference, scored)
    """
    ax, edges, labels = axes(ax, (WIDE[0], 3.2)), _edges_h(scored), on_epochs_of(reference, scored)
    differ = (labels != scored.stages) & (labels != UNSCORED) & (scored.stages != UNSCORED)
    bounds = edges[np.flatnonzero(np.diff(differ, prepend=False, append=False))]
    _stages(ax, edges, scored.stages, top=0)
    ax.axhspan(4.9, 6.1, color="#f6f7f9", lw=0)
    _bars(ax, bounds[::2], bounds[1::2], np.full(len(bounds) // 2, 5.5), ALERT)
    _stages(ax, edges, labels, top=7)
    ax.set_yticks([*range(5), 5.5, *range(7, 12)], [*_LANE_NAMES, "Differ", *_LANE_NAMES])
    ax.set_ylim(11.6, -0.6)
    for name, middle in ("Predicted", 0.79), ("Reference", 0.21):
        ax.text(1.01, middle, name, rotation=270, va="center", transform=ax.transAxes)
    _time_axis(ax, scored)
    return ax


def probabilities_of(scored: Hypnogram) -> np.ndarray:
    """The probabilities of a hypnogram that must have them."""
    if scored.probabilities is None:
        raise InputError("the hypnogram has no probabilities. Use one that a model has scored.")
    return scored.probabilities


def plot_probabilities(scored: Hypnogram, ax: Axes | None = None) -> Axes:
    """Each epoch's stage probabilities, stacked in the order of the hypnogram's lanes.

    >>> ax = plot_probabilities(scored)
    """
    ax, upwards = axes(ax, WIDE), list(reversed(_TOP_DOWN))
    shares = 100 * np.nan_to_num(probabilities_of(scored)[:, upwards])
    ax.stackplot(
        _edges_h(scored),
        np.vstack([shares, shares[-1]]).T,
        colors=[STAGE_COLOURS[stage] for stage in upwards],
        labels=[STAGES[stage] for stage in upwards],
        step="post",
        lw=0,
    )
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, reverse=True)
    ax.set(ylim=(0, 100), yticks=[0, 50, 100], ylabel="Probability (%)")
    _time_axis(ax, scored)
    return ax


def plot_spectrogram(recording: Recording, scored: Hypnogram, ax: Axes | None = None) -> Axes:
    """The first channel's power in dB over the epochs of `scored`. Flat and missing ones are blank.

    The colours span the 2nd to the 99th percentile; `ax.images[0]` makes a colour bar.

    >>> ax = plot_spectrogram(recording, scored)
    """
    ax = axes(ax, WIDE)
    frequencies_hz, power_db = epoch_spectra(scored_rows(recording, scored), recording.row_s)
    finite = power_db[np.isfinite(power_db)]
    low, high = np.percentile(finite, [2, 99]) if len(finite) else (0, 1)
    half_bin_hz, edges = frequencies_hz[1] / 2, _edges_h(scored)
    extent = (edges[0], edges[-1], -half_bin_hz, frequencies_hz[-1] + half_bin_hz)
    ax.imshow(
        power_db.T, "viridis", origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high
    )
    ax.set_yticks(np.arange(0, frequencies_hz[-1] + 0.1, 10))
    ax.set(ylim=(0, frequencies_hz[-1]), ylabel="Frequency (Hz)")
    _time_axis(ax, scored)
    return ax


def plot_trace(recording: Recording, scored: Hypnogram, epoch: int, ax: Axes | None = None) -> Axes:
    """The first channel's signal in one epoch of `scored`, counted from 0.

    >>> ax = plot_trace(recording, scored, epoch=12)
    """
    ax, row = axes(ax, WIDE), scored_rows(recording, scored)[epoch]
    ax.plot(np.arange(len(row)) / recording.rate_hz, row, color=INK, lw=0.6)
    channel = f"{plain_label(recording.channels[0])} ({unit_of(recording)})"
    ax.set(xlim=(0, recording.row_s), xlabel="Time in the epoch (s)", ylabel=channel)
    return ax
