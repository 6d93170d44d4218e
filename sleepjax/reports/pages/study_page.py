"""The page and the files of a study: a row a night, and the agreement with a reference."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sleepjax.io import atomic
from sleepjax.reports import cells
from sleepjax.reports.pages.rendering import address, panel, picture, render
from sleepjax.reports.plots.score_plots import plot_bland_altman, plot_confusion

STUDY_FILES = ("nights.csv", "report.html", "agreement.json", "bland-altman")


def study_report(
    title: str, nights: Sequence[Mapping[str, Any]], study: Mapping[str, Any] | None
) -> tuple[str, dict[str, bytes]]:
    """The page, and each statistic's plot as SVG. `study` is as from `study_agreement`."""
    drawn = {
        key: picture(partial(plot_bland_altman, analysis, key), kind="svg")
        for key, analysis in (study["bland_altman"] if study else {}).items()
        if analysis["nights"]
    }
    html = render(
        "study.html",
        title=title,
        marks=["simulated"] * any(night["simulated"] for night in nights),
        nights=nights,
        study=study,
        cells=cells,
        confusion=study and panel(partial(plot_confusion, study["pooled"]["confusion"])),
        plots={
            cells.statistic_label(key)[0]: address(svg, "svg+xml") for key, svg in drawn.items()
        },
    )
    return html, drawn


def write_study(
    folder: Path, title: str, nights: Sequence[Mapping[str, Any]], study: Mapping[str, Any] | None
) -> None:
    """Writes `STUDY_FILES`; the last two only with a `study`."""
    table, page, figures, plots = (folder / name for name in STUDY_FILES)
    html, drawn = study_report(title, nights, study)
    atomic.write_text(table, cells.nights_csv(nights))
    atomic.write_text(page, html)
    for earlier in (figures, *(plots / f"{key}.svg" for key in cells.LABELS)):
        earlier.unlink(missing_ok=True)
    if study:
        atomic.write_json(figures, study)
        for key, svg in drawn.items():
            atomic.write_text(plots / f"{key}.svg", svg.decode())
