"""Figures of an epoch's modes. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
from matplotlib.axes import Axes

from sleepjax.explain.hilbert import BIN_HZ, RATE_HZ, Modes, hilbert_spectrum, marginal_spectrum
from sleepjax.reports.plots.evidence_plots import epoch_axis
from sleepjax.reports.plots.style import ACCENT, GREY, INK, STAGE_COLOURS, WIDE, axes
from sleepjax.stages import EPOCH_S, STAGES

_TOP_HZ = 30


def plot_modes(modes: Modes, unit: str = "µV", ax: Axes | None = None) -> Axes:
    """The modes, fastest on top, and the residue. Each fills its lane, beside its peak.

    >>> ax = plot_modes(why.epochs[0].modes)
    """
    ax, found = axes(ax, (WIDE[0], 4.0)), modes.modes[modes.modes.any(axis=1)]
    rows = [*found, modes.residue - modes.residue.mean()]
    time_s = np.arange(len(modes.residue)) / RATE_HZ
    for lane, row in enumerate(rows):
        peak = np.abs(row).max()
        ax.plot(time_s, 0.45 * row / (peak or 1) - lane, color=INK, lw=0.5)
        label = f"±{peak:.0f}" if peak >= 10 else f"±{peak:.2g}"
        ax.text(1.005, -lane, label, color=GREY, va="center", transform=ax.get_yaxis_transform())
    ax.set_yticks(-np.arange(len(rows)), [*map(str, range(1, len(rows))), "Rest"])
    ax.set(ylim=(0.45 - len(rows), 0.55), ylabel=f"Mode ({unit})")
    epoch_axis(ax)
    return ax


def plot_hilbert_spectrum(modes: Modes, ax: Axes | None = None) -> Axes:
    """The amplitude by time and frequency, up to 30 Hz; `ax.images[0]` makes a colour bar.

    >>> ax = plot_hilbert_spectrum(why.epochs[0].modes)
    """
    ax, spectrum = axes(ax, WIDE), hilbert_spectrum(modes)[: round(_TOP_HZ / BIN_HZ) + 1]
    top_hz = (len(spectrum) - 0.5) * BIN_HZ
    limit = np.percentile(spectrum[spectrum > 0], 95) if spectrum.any() else 1
    extent = 0, EPOCH_S, -BIN_HZ / 2, top_hz
    ax.imshow(spectrum, "magma_r", origin="lower", aspect="auto", extent=extent, vmax=limit)
    ax.images[0].set_data(np.where(spectrum > 0, spectrum, np.nan))
    ax.set(yticks=np.arange(0, top_hz, 10), ylim=(0, top_hz), ylabel="Frequency (Hz)")
    epoch_axis(ax)
    return ax


def plot_marginal_spectrum(modes: Modes, unit: str = "µV", ax: Axes | None = None) -> Axes:
    """The mean amplitude at each frequency, up to 30 Hz.

    >>> ax = plot_marginal_spectrum(why.epochs[0].modes)
    """
    ax, spectrum = axes(ax), marginal_spectrum(modes)[: round(_TOP_HZ / BIN_HZ) + 1]
    hz = BIN_HZ * np.arange(len(spectrum))
    ax.fill_between(hz, spectrum, color=ACCENT, alpha=0.2, lw=0)
    ax.plot(hz, spectrum, color=ACCENT, lw=1)
    ax.set(xlim=(0, hz[-1]), ylim=(0, None), xlabel="Frequency (Hz)")
    ax.set_ylabel(f"Amplitude ({unit})")
    return ax


def plot_mode_frequencies(histograms: np.ndarray, mode: int, ax: Axes | None = None) -> Axes:
    """Each stage's histogram of one mode's instantaneous frequency. Modes count from 0.

    >>> ax = plot_mode_frequencies(why.mode_histograms, mode=0)
    """
    ax, densities = axes(ax), histograms[:, mode]
    edges = BIN_HZ * (np.arange(densities.shape[1] + 1) - 0.5)
    for name, colour, density in zip(STAGES, STAGE_COLOURS, densities, strict=True):
        if not np.isnan(density).any():
            ax.stairs(density, edges, color=colour, lw=1.2, label=name, baseline=None)
    if ax.patches:
        ax.legend(frameon=False, labelspacing=0.2, handlelength=1.2)
        pooled = np.nansum(densities, axis=0).cumsum()
        ax.set_xlim(0, edges[1:][np.argmax(pooled >= 0.99 * pooled[-1])])
    ax.set(ylim=(0, None), xlabel="Instantaneous frequency (Hz)", ylabel="Density (1/Hz)")
    return ax
