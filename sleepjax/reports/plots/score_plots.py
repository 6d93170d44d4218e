"""Figures of agreement scores. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import ArrayLike

from sleepjax.analysis.metrics import defined, ratio
from sleepjax.reports import text
from sleepjax.reports.cells import statistic_label
from sleepjax.reports.plots.style import ACCENT, FAINT, GREY, INK, axes, plain_label
from sleepjax.stages import STAGES

_NAMED_SUBJECTS = 20


def plot_confusion(confusion: ArrayLike, ax: Axes | None = None, normalise: bool = False) -> Axes:
    """A confusion matrix in epochs or, if `normalise`, in per cent of each reference stage.

    >>> ax = plot_confusion(metrics["confusion"], normalise=True)
    """
    ax, counts = axes(ax), np.asarray(confusion)
    shades = ratio(counts, counts.sum(axis=1, keepdims=True) if normalise else counts.max())
    edges = np.arange(len(STAGES) + 1) - 0.5
    colours = LinearSegmentedColormap.from_list("accent", ["#f5f8f7", ACCENT])
    ax.pcolormesh(edges, edges, np.nan_to_num(shades), cmap=colours, vmin=0, vmax=1, ec="white")
    for (row, column), shade in np.ndenumerate(shades):
        label = text.percent(defined(shade)) if normalise else f"{counts[row, column]:,.0f}"
        colour = "white" if shade > 0.7 else INK
        ax.text(column, row, label, ha="center", va="center", color=colour, in_layout=False)
    ax.set_xticks(range(len(STAGES)), STAGES)
    ax.set_yticks(range(len(STAGES)), STAGES)
    ax.set(xlabel="Predicted", ylabel="Reference", ylim=(edges[-1], edges[0]))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def plot_calibration(calibration: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Accuracy against confidence, from the `calibration` of an evaluation's metrics.

    >>> ax = plot_calibration(metrics["calibration"])
    """
    ax = axes(ax)
    bins = [row for row in calibration["bins"] if row["epochs"]]
    low, high, confidence, accuracy, epochs = (
        np.array([row[key] for row in bins], dtype=float)
        for key in ("low", "high", "confidence", "accuracy", "epochs")
    )
    shares = 100 * epochs / epochs.sum()
    bars = ax.bar(
        50 * (low + high), shares, 90 * (high - low), color=FAINT, label="Share of epochs"
    )
    (ideal,) = ax.plot([20, 100], [20, 100], "--", color=GREY, lw=1, label="Perfect calibration")
    (found,) = ax.plot(
        100 * confidence, 100 * accuracy, "o-", color=ACCENT, ms=4, clip_on=False, label="Accuracy"
    )
    ax.set(xlim=(20, 100), ylim=(0, 100), xlabel="Confidence (%)", ylabel="%")
    ax.legend(handles=[found, ideal, bars], loc="upper left", frameon=False)
    return ax


def plot_subjects(metrics: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Each subject's kappa, worst first, against the pooled kappa and its interval.

    >>> ax = plot_subjects(metrics)
    """
    ax = axes(ax)
    ranked = sorted(
        (row["kappa"], subject)
        for subject, row in metrics["per_subject"].items()
        if row["kappa"] is not None
    )
    if ends := (metrics["intervals"] or {}).get("kappa"):
        ax.axhspan(*ends, color=FAINT, lw=0, label="95 % interval")
    if metrics["kappa"] is not None:
        ax.axhline(metrics["kappa"], color=GREY, lw=1, ls="--", label="Pooled")
        ax.legend(loc="lower right", frameon=False)
    ranks, named = range(1, len(ranked) + 1), len(ranked) <= _NAMED_SUBJECTS
    ax.plot(
        ranks,
        [kappa for kappa, _ in ranked],
        "o" if len(ranked) < 200 else "-",
        color=ACCENT,
        ms=5 if named else 2.5,
    )
    if named:
        names = [plain_label(subject, limit=12) for _, subject in ranked]
        ax.set_xticks(
            ranks, names, rotation=90 if len(names) * max(map(len, names), default=0) > 26 else 0
        )
    ax.set(xlim=(0.4, len(ranked) + 0.6), xlabel="Subject, worst first", ylabel="Kappa")
    return ax


def plot_bland_altman(analysis: Mapping[str, Any], key: str, ax: Axes | None = None) -> Axes:
    """Each night's difference against its mean, from `bland_altman` of the statistic `key`.

    >>> from sleepjax.analysis.study import bland_altman
    >>> ax = plot_bland_altman(bland_altman([400, 380, 420], [410, 380, 440]), "total_sleep_min")
    """
    ax, (label, scale) = axes(ax), statistic_label(key)
    points = scale * np.array([analysis["means"], analysis["differences"]])
    ax.scatter(points[0], points[1], s=18, color=ACCENT, alpha=0.75, lw=0, zorder=3)
    ax.axhline(0, color=GREY, lw=0.4)
    levels = [analysis["bias"], *(analysis["limits"] if analysis["sd"] else ())]
    for level, dashes in zip(levels, ("-", "--", "--"), strict=False):
        if level is not None:
            ax.axhline(scale * level, color=INK, lw=0.9, ls=dashes)
            beside = ax.get_yaxis_transform()
            ax.text(1.01, scale * level, f"{scale * level:z.1f}", va="center", transform=beside)
    ax.margins(0.1)
    ax.set(xlabel=f"{label}, mean of both", ylabel="Scored − reference")
    return ax
