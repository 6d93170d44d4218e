"""The page and the figure of a sweep, or of any runs side by side."""

from collections.abc import Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes

from sleepjax.reports.pages.rendering import panel, picture, render
from sleepjax.reports.plots.curves import Histories, plot_runs
from sleepjax.reports.plots.score_plots import plot_calibration, plot_confusion, plot_subjects
from sleepjax.reports.plots.style import ACCENT, ALERT, FAINT, GREY, PANEL, axes, plain_label
from sleepjax.reports.table import SCORES, Row, interval_note, row_figures, table_cells
from sleepjax.stages import EPOCH_S

_CURVES = {
    "loss": "Training loss",
    "accuracy": "Training accuracy",
    "validation_kappa": "Validation kappa",
}


def _size(rows: Sequence[Row], width: float = PANEL[0]) -> tuple[float, float]:
    return width, 1.3 + 0.6 * any(row.caveat for row in rows) + 0.36 * max(len(rows), 2)


def plot_sweep(rows: Sequence[Row], ax: Axes | None = None, metric: str = "kappa") -> Axes:
    """Each row's score, by its name in `SCORES`, with interval, seeds and reported figure.

    >>> ax = plot_sweep([Row("mine", [metrics])], metric="macro_f1")
    """
    ax, legend = axes(ax, _size(rows, 6)), {}
    heading, unit, _ = SCORES[metric]
    scale = 100 if unit else 1

    def mark(values: Sequence[float | None], y: int, name: str, shape: str, **look: Any) -> None:
        if known := [scale * value for value in values if value is not None]:
            (legend[name],) = ax.plot(known, [y] * len(known), shape, **look)

    for y, row in enumerate(rows):
        figures = row_figures(row)
        ends = figures[f"{metric}_low"], figures[f"{metric}_high"]
        mark(ends, y, "95 % interval", "-", color=ACCENT, alpha=0.35, lw=4, solid_capstyle="butt")
        if len(row.metrics) > 1:
            mark([seed[metric] for seed in row.metrics], y, "Seeds", "|", color=GREY, ms=11)
        mark([figures[metric]], y, "Measured", "o", color=ACCENT)
        paper = fill(f"Reported: {plain_label(row.caveat, 90)}", 30) if row.caveat else "Reported"
        mark([figures[f"{metric}_reported"]], y, paper, "D", color=ALERT, mfc="none")
    labels = [
        plain_label(row.label, limit=20) + (f"\n({', '.join(row.marks)})" if row.marks else "")
        for row in rows
    ]
    ax.set_yticks(range(len(rows)), labels)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=heading + (" (%)" if unit else ""))
    ax.locator_params(axis="x", nbins=4)
    ax.set_axisbelow(True)
    ax.grid(axis="x", color=FAINT)
    if legend:
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(
            legend.values(),
            legend.keys(),
            ncols=1 if any(row.caveat for row in rows) else 2,
            frameon=False,
            **above,
        )
    return ax


def sweep_png(rows: Sequence[Row]) -> bytes:
    """`plot_sweep` as a PNG file."""
    return picture(partial(plot_sweep, rows), _size(rows, 6))


def sweep_report(
    title: str, rows: Sequence[Row], config: Mapping[str, Any], histories: Histories | None = None
) -> str:
    """One self-contained HTML page with the rows' table and figures, and the config they share."""
    tested, histories = [row for row in rows if row.metrics], histories or {}
    protocols: dict[str, list[str]] = {}
    for row in tested:
        protocols.setdefault(row.metrics[0].get("protocol", ""), []).append(row.label)
    best = max(tested, key=lambda row: row_figures(row)["kappa"] or 0, default=None)
    details = {}
    if best and (first := best.metrics[0]).get("per_subject"):
        details = {
            "Per cent of each reference stage": partial(
                plot_confusion, first["confusion"], normalise=True
            ),
            "Kappa of each subject": partial(plot_subjects, first),
            "Calibration": partial(plot_calibration, first["calibration"]),
        }
    return render(
        "sweep.html",
        title=title,
        marks=list(dict.fromkeys(mark for row in rows for mark in row.marks)),
        rows=rows,
        tables=table_cells(rows),
        interval_note=interval_note(rows),
        caveats=list(dict.fromkeys(row.caveat for row in rows if row.caveat)),
        curves={
            caption: panel(partial(plot_runs, histories, key), (PANEL[0], 3 + 0.1 * len(histories)))
            for key, caption in _CURVES.items()
            if any(row.get(key) is not None for history in histories.values() for row in history)
        },
        protocols=protocols,
        epoch_s=min((row.metrics[0].get("epoch_s") or EPOCH_S for row in tested), default=None),
        plots={
            heading: panel(partial(plot_sweep, rows, metric=name), _size(rows))
            for name, (heading, *_) in SCORES.items()
            if name != "balanced_accuracy"
            or any(row_figures(row)[f"{name}_reported"] for row in rows)
        },
        best=best,
        details={caption: panel(draw) for caption, draw in details.items()},
        config=config,
    )
