"""The page of a run, a cross-validation or an evaluation."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from sleepjax.analysis.predictions import ScoredNight
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.reports.cells import per_stage_cells
from sleepjax.reports.pages.rendering import panel, render, strip
from sleepjax.reports.plots import curves
from sleepjax.reports.plots.night_plots import plot_comparison
from sleepjax.reports.plots.score_plots import plot_calibration, plot_confusion, plot_subjects
from sleepjax.reports.text import marks

_WORST_DRAWN = 3


def _worst_first(scores: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, Mapping[str, Any]]]:
    """By kappa, with those that have none at the end."""
    return sorted(
        scores.items(), key=lambda item: (item[1]["kappa"] is None, item[1]["kappa"] or 0)
    )


def _drawn_nights(
    metrics: Mapping[str, Any], nights: Sequence[ScoredNight]
) -> list[dict[str, Any]]:
    """The hypnograms of the worst nights, the median one and the best."""
    by_name = {night.name: night for night in nights}
    ranked = [item for item in _worst_first(metrics["per_night"]) if item[1]["epochs"]]
    ranks = {*range(_WORST_DRAWN), len(ranked) // 2, len(ranked) - 1}
    return [
        {
            "name": name,
            "scores": scores,
            "strip": strip(
                partial(plot_comparison, Hypnogram(night.reference), Hypnogram(night.predicted))
            ),
        }
        for rank, (name, scores) in enumerate(ranked)
        if rank in ranks and (night := by_name.get(name))
    ]


def _results(metrics: Mapping[str, Any], nights: Sequence[ScoredNight]) -> dict[str, Any]:
    several = len(metrics["per_subject"]) > 1
    return {
        "counts": panel(partial(plot_confusion, metrics["confusion"])),
        "shares": panel(partial(plot_confusion, metrics["confusion"], normalise=True)),
        "calibration": panel(partial(plot_calibration, metrics["calibration"])),
        "per_stage": per_stage_cells(metrics),
        "spread": panel(partial(plot_subjects, metrics)) if several else None,
        "subjects": _worst_first(metrics["per_subject"]),
        "nights": _worst_first(metrics["per_night"]),
        "drawn": _drawn_nights(metrics, nights),
    }


def _curves(histories: curves.Histories) -> dict[str, str]:
    """The panels, by caption, of those curves that the histories hold."""
    plots = {
        "loss": ("Loss", curves.plot_loss),
        "validation_accuracy": ("Scores on the validation subjects", curves.plot_validation),
        "learning_rate": ("Learning rate", curves.plot_learning_rate),
    }
    return {
        caption: panel(partial(plot, histories))
        for key, (caption, plot) in plots.items()
        if any(row.get(key) is not None for rows in histories.values() for row in rows)
    }


def run_report(
    title: str,
    metrics: Mapping[str, Any] | None,
    nights: Sequence[ScoredNight],
    config: Mapping[str, Any],
    histories: curves.Histories,
) -> str:
    """One self-contained HTML page.

    Args:
        title: The page's heading.
        metrics: The content of `metrics.json`; `None` for a run that tests nobody.
        nights: The test nights. All are listed, and at most five are drawn.
        config: The config, as nested dicts.
        histories: The training history of the run, or of each fold; may be empty.
    """
    simulated = config.get("data", {}).get("name") == "synthetic"
    return render(
        "run.html",
        title=title,
        marks=marks(metrics or {"simulated": simulated}),
        metrics=metrics,
        results=_results(metrics, nights) if metrics else None,
        curves=_curves(histories),
        runs=len(histories),
        config=config,
    )
