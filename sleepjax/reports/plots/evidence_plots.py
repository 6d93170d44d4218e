"""Figures of what a model looks at. Each draws on `ax`, or on a new figure, and returns the axes.

Where there is an image, `ax.images[0]` makes a colour bar.
"""

from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sleepjax.errors import InputError, unknown
from sleepjax.reports.plots.style import FAINT, GREY, INK, STAGE_COLOURS, WIDE, axes, plain_label
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED

if TYPE_CHECKING:
    from sleepjax.explain.embedding import Embedding
    from sleepjax.explain.night import ExplainedEpoch

# It ends on a red that is light enough for the trace to show. Grey is what the model did not read.
_HEAT = LinearSegmentedColormap.from_list("heat", ["#ffffff", "#fcc5ae", "#f0503a"]).with_extremes(
    bad=FAINT
)
_COLOURS = to_rgba_array([*STAGE_COLOURS, "#b4bcc5"])  # Unscored, -1, is the last.


def epoch_axis(ax: Axes) -> None:
    """Makes the horizontal axis the seconds of one epoch."""
    ax.set(xlim=(0, EPOCH_S), xticks=range(0, EPOCH_S + 1, 5), xlabel="Time in the epoch (s)")


def plot_heat(explained: "ExplainedEpoch", channel: int = 0, ax: Axes | None = None) -> Axes:
    """The raw trace over its heat: the redder, the more a moment speaks for the stage.

    >>> ax = plot_heat(why.epochs[0])
    """
    ax, trace = axes(ax, WIDE), explained.trace[:, channel]
    margin = 0.08 * np.ptp(trace) or 1
    extent = 0, EPOCH_S, trace.min() - margin, trace.max() + margin
    ax.imshow(explained.heat[None], _HEAT, aspect="auto", extent=extent, vmin=0, vmax=1)
    ax.plot(np.arange(len(trace)) * EPOCH_S / len(trace), trace, color=INK, lw=0.6)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.set_ylabel(f"{plain_label(explained.channels[channel], 16)} ({explained.unit})")
    epoch_axis(ax)
    return ax


def plot_attribution(explained: "ExplainedEpoch", channel: int = 0, ax: Axes | None = None) -> Axes:
    """Red times and frequencies speak for the stage, and blue ones against it.

    The colours run from -1 to 1, in units of the 99.5th percentile of the shares' size.

    >>> ax = plot_attribution(why.epochs[0])
    """
    if explained.attribution is None:
        raise InputError("only a model of spectrograms has an attribution. Draw the heat instead.")
    ax, shares = axes(ax, WIDE), explained.attribution
    limit = np.percentile(np.abs(shares.values), 99.5) or 1
    half_s, half_hz = shares.time_s[0] / 2, shares.frequency_hz[0] / 2
    top_hz = shares.frequency_hz[-1] + half_hz
    extent = half_s, shares.time_s[-1] + half_s, half_hz, top_hz
    values = shares.values[channel] / limit
    ax.imshow(values, "RdBu_r", origin="lower", aspect="auto", extent=extent, vmin=-1, vmax=1)
    ax.set(yticks=np.arange(0, top_hz, 10), ylim=(0, top_hz), ylabel="Frequency (Hz)")
    epoch_axis(ax)
    return ax


def plot_neighbours(
    explained: "ExplainedEpoch", stages: np.ndarray, ax: Axes | None = None
) -> Axes:
    """The weight of each epoch around the explained one, coloured by the night's `stages`.

    It shows the nearest epochs that hold 99 % of the weight, and at least five on each side.

    >>> ax = plot_neighbours(why.epochs[0], why.scored.stages)
    """
    ax, offsets = axes(ax), explained.neighbours - explained.epoch
    within = np.cumsum(np.bincount(np.abs(offsets), explained.neighbour_weights))
    reach = max(int(np.argmax(within >= 0.99)), 5)
    shown = np.abs(offsets) <= reach
    codes = stages[explained.neighbours[shown]]
    ax.bar(offsets[shown], 100 * explained.neighbour_weights[shown], color=_COLOURS[codes])
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlim=(-reach - 0.7, reach + 0.7), ylim=(0, None), ylabel="Weight (%)")
    ax.set_xlabel("Epochs before (−) and after (+) this one")
    _legend(ax, codes, "s")
    return ax


def plot_embedding(
    embedding: "Embedding", of: Literal["features", "outputs"] = "features", ax: Axes | None = None
) -> Axes:
    """The t-SNE map, coloured by the reference's stages, or without any by the predicted ones.

    >>> ax = plot_embedding(why.embedding, of="outputs")
    """
    if of not in ("features", "outputs"):
        raise unknown("embedding", of, ("features", "outputs"))
    ax, codes = axes(ax, (4.0, 4.0)), embedding.reference
    if np.all(codes == UNSCORED):
        codes = embedding.predicted
    order = np.random.default_rng(0).permutation(len(codes))  # No stage covers the others.
    size = np.clip(8000 / len(codes), 5, 25)
    x, y = getattr(embedding, of)[order].T
    ax.scatter(x, y, size, _COLOURS[codes[order]], lw=0, alpha=0.85, rasterized=len(x) > 5000)
    ax.set(xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2")
    _legend(ax, codes, "o")
    return ax


def _legend(ax: Axes, codes: np.ndarray, marker: str) -> None:
    """A row above the plot, of the stages that occur."""
    names = dict(enumerate(STAGES)) | {UNSCORED: "?"}
    handles = [
        Line2D([], [], ls="", marker=marker, color=_COLOURS[code], label=name)
        for code, name in names.items()
        if code in codes
    ]
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(handles),
        frameon=False,
        labelcolor=GREY,
        borderaxespad=0,
        handletextpad=0,
        columnspacing=0.6,
    )
