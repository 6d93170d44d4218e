"""Sleep statistics and agreement as rows of text, for the night page and the terminal."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sleepjax.reports.text import clock, count, number, percent
from sleepjax.stages import STAGES

Cells = list[list[str]]
"""A table whose first row holds the headings and whose first column names the rows."""


def _column(figures: Mapping[str, Any], start: datetime | None) -> dict[str, str]:
    def minutes(key: str) -> str:
        return number(figures[f"{key}_min"], ".1f")

    return {
        "In bed from": clock(start, figures["lights_off_s"]),
        "Sleep onset": clock(start, figures["sleep_onset_s"]),
        "Final awakening": clock(start, figures["final_awakening_s"]),
        "In bed until": clock(start, figures["lights_on_s"]),
        "Time in bed (min)": minutes("time_in_bed"),
        "Sleep period (min)": minutes("sleep_period"),
        "Total sleep time (min)": minutes("total_sleep"),
        "Sleep efficiency (%)": percent(figures["sleep_efficiency"]),
        "Sleep latency (min)": minutes("sleep_latency"),
        "REM latency (min)": minutes("rem_latency"),
        "WASO (min)": minutes("waso"),
        "Awakenings": count(figures["awakenings"]),
        "Unscored (min)": minutes("unscored"),
    }


def statistics_cells(scorings: Mapping[str, Mapping[str, Any]], start: datetime | None) -> Cells:
    """The `sleep_statistics` of one night, with a column for each named scoring."""
    columns = [_column(figures, start) for figures in scorings.values()]
    return [
        ["", *scorings],
        *([name, *(column[name] for column in columns)] for name in columns[0]),
    ]


def stage_cells(scorings: Mapping[str, Mapping[str, Any]]) -> Cells:
    """Each stage's minutes and share of sleep, for each named scoring."""

    def cell(figures: Mapping[str, Any], stage: str) -> str:
        share = figures["stage_share"].get(stage)
        minutes = number(figures["stage_min"][stage], ".1f")
        return minutes if share is None else f"{minutes} ({percent(share)} %)"

    rows = ([stage, *(cell(figures, stage) for figures in scorings.values())] for stage in STAGES)
    return [["Minutes (of sleep)", *scorings], *rows]


def matrix_cells(corner: str, counts: list[list[int]]) -> Cells:
    """A 5×5 matrix of counts under the stages' names."""
    rows = ([stage, *map(count, row)] for stage, row in zip(STAGES, counts, strict=True))
    return [[corner, *STAGES], *rows]


def per_stage_cells(scores: Mapping[str, Any]) -> Cells:
    """The `per_stage` figures of an agreement or an evaluation."""
    rows = (
        [
            stage,
            *(percent(row[key]) for key in ("precision", "recall", "f1")),
            count(row["support"]),
        ]
        for stage, row in scores["per_stage"].items()
    )
    return [["Stage", "Precision %", "Recall %", "F1 %", "Epochs"], *rows]
