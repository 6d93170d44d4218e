"""Learning curves. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sleepjax.reports.plots.style import ACCENT, ALERT, GREY, INK, axes, plain_label

Histories = Mapping[str, Sequence[Mapping[str, Any]]]
"""The rows of `history.jsonl` of each run, by label."""

_POINTS = 200


def _curve(rows: Sequence[Mapping[str, Any]], key: str, most: int = _POINTS) -> np.ndarray:
    """`[point, (step, value)]`. A long history is averaged over neighbouring rows."""
    points = np.array([(row["step"], row[key]) for row in rows if row.get(key) is not None])
    if len(points) <= most:
        return points
    return np.array([part.mean(axis=0) for part in np.array_split(points, most)])


def _plot(
    histories: Histories, ax: Axes | None, series: Mapping[str, tuple[str, str, str]]
) -> Axes:
    """One line per run for each key of `series`, which gives its name, colour and dashes."""
    ax, legend = axes(ax), {}
    alpha = max(len(histories), 1) ** -0.3
    for key, (name, colour, dashes) in series.items():
        for rows in histories.values():
            if len(points := _curve(rows, key)):
                marker = "." if len(points) * len(histories) < 20 or len(points) == 1 else ""
                ax.plot(*points.T, color=colour, ls=dashes, lw=1.3, marker=marker, alpha=alpha)
                legend[name] = Line2D([], [], color=colour, ls=dashes)
    if legend and len(series) > 1:
        ax.legend(legend.values(), legend.keys(), frameon=False)
    return _by_step(ax)


def _by_step(ax: Axes) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Step")
    ax.set_xlim(left=0)
    return ax


def plot_loss(histories: Histories, ax: Axes | None = None) -> Axes:
    """The training and validation loss.

    >>> ax = plot_loss({"a": history})
    """
    series = {"loss": ("Training", GREY, "-"), "validation_loss": ("Validation", ACCENT, "--")}
    ax = _plot(histories, ax, series)
    ax.set_ylabel("Loss")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return ax


def plot_validation(histories: Histories, ax: Axes | None = None) -> Axes:
    """Accuracy, macro-F1 and kappa on the validation subjects, and the training accuracy.

    >>> ax = plot_validation({"a": history})
    """
    series = {
        "accuracy": ("Training accuracy", GREY, "-"),
        "validation_accuracy": ("Accuracy", INK, ":"),
        "validation_macro_f1": ("Macro-F1", ALERT, "--"),
        "validation_kappa": ("Kappa", ACCENT, "-"),
    }
    ax = _plot(histories, ax, series)
    ax.set_ylabel("Score")
    return ax


def plot_learning_rate(histories: Histories, ax: Axes | None = None) -> Axes:
    """The learning rate.

    >>> ax = plot_learning_rate({"a": history})
    """
    ax = _plot(histories, ax, {"learning_rate": ("Learning rate", GREY, "-")})
    ax.set_ylabel("Learning rate")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return ax


def plot_runs(histories: Histories, key: str, ax: Axes | None = None) -> Axes:
    """One figure of the history, such as `loss`, in a colour for each run.

    >>> ax = plot_runs({"a": history}, "loss")
    """
    ax, lines, labels = axes(ax), [], []
    for i, (label, rows) in enumerate(histories.items()):
        if len(points := _curve(rows, key, most=40)):
            look: dict[str, Any] = {
                "color": f"C{i}",
                "ls": ("-", "--", ":")[i // 10 % 3],
                "lw": 1.3,
            }
            lines += ax.plot(*points.T, marker="." if len(points) < 10 else "", **look)
            labels.append(plain_label(label, limit=20))
    above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(lines, labels, ncols=2, frameon=False, **above)
    return _by_step(ax)
