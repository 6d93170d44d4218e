"""Sleep statistics and agreement as rows of text, for the night page and the terminal."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from sleepjax.reports.text import clock, count, csv_text, number, percent, printable
from sleepjax.stages import STAGES

Cells = list[list[str]]
"""A table whose first row holds the headings and whose first column names the rows."""


_OVERALL = {
    "time_in_bed_min": "Time in bed (min)",
    "sleep_period_min": "Sleep period (min)",
    "total_sleep_min": "Total sleep time (min)",
    "sleep_efficiency": "Sleep efficiency (%)",
    "sleep_latency_min": "Sleep latency (min)",
    "rem_latency_min": "REM latency (min)",
    "waso_min": "WASO (min)",
    "awakenings": "Awakenings",
    "unscored_min": "Unscored (min)",
}
LABELS = _OVERALL | {f"stage_min_{stage}": f"{stage} (min)" for stage in STAGES}
LABELS |= {f"stage_share_{stage}": f"{stage} (% of sleep)" for stage in STAGES}


def statistic_label(key: str) -> tuple[str, int]:
    """What to call a statistic, with its unit, and the factor that brings it to that unit."""
    label = LABELS.get(key, key)
    return label, 100 if "%" in label else 1


def _column(figures: Mapping[str, Any]) -> dict[str, str]:
    start = datetime.fromisoformat(figures["start"]) if figures["start"] else None

    def cell(key: str) -> str:
        show = percent if key == "sleep_efficiency" else number
        return show(figures[key], ".0f" if key == "awakenings" else ".1f")

    return {
        "In bed from": clock(start, figures["lights_off_s"]),
        "Sleep onset": clock(start, figures["sleep_onset_s"]),
        "Final awakening": clock(start, figures["final_awakening_s"]),
        "In bed until": clock(start, figures["lights_on_s"]),
        **{label: cell(key) for key, label in _OVERALL.items()},
    }


def statistics_cells(scorings: Mapping[str, Mapping[str, Any]]) -> Cells:
    """The `sleep_statistics` of one night, with a column for each named scoring."""
    columns = [_column(figures) for figures in scorings.values()]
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
    return [["Minutes", *scorings], *rows]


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


def agreement_cells(scores: Mapping[str, Any]) -> Cells:
    """The overall figures of an agreement."""
    return [
        ["Agreement", ""],
        ["Epochs compared", count(scores["epochs"])],
        ["Kappa", number(scores["kappa"])],
        ["Accuracy (%)", percent(scores["accuracy"])],
        ["Balanced accuracy (%)", percent(scores["balanced_accuracy"])],
        ["Macro-F1 (%)", percent(scores["macro_f1"])],
    ]


def bland_altman_cells(analyses: Mapping[str, Mapping[str, Any]]) -> Cells:
    """The bias and the limits of agreement of each statistic."""
    rows = [["Scored - reference", "Nights", "Bias", "SD", "Lower limit", "Upper limit"]]
    for key, analysis in analyses.items():
        label, scale = statistic_label(key)
        values = analysis["bias"], analysis["sd"], *(analysis["limits"] or (None, None))
        shown = (number(value and scale * value, "z.1f") for value in values)
        rows.append([label, count(analysis["nights"]), *shown])
    return rows


def _brief(night: Mapping[str, Any]) -> dict[str, str]:
    row = {
        "Night": printable(night["name"]),
        "In bed": number(night["time_in_bed_min"], ".1f"),
        "Asleep": number(night["total_sleep_min"], ".1f"),
        "Eff. %": percent(night["sleep_efficiency"]),
        "Latency": number(night["sleep_latency_min"], ".1f"),
        "REM lat.": number(night["rem_latency_min"], ".1f"),
        "WASO": number(night["waso_min"], ".1f"),
        "Awakenings": count(night["awakenings"]),
        **{f"{stage} %": percent(share) for stage, share in night["stage_share"].items()},
    }
    return row | ({"Kappa": number(night["agreement"]["kappa"])} if "agreement" in night else {})


def nights_cells(nights: Sequence[Mapping[str, Any]]) -> Cells:
    """A row for each night: its `name`, its statistics in minutes, and any `agreement`."""
    rows = [_brief(night) for night in nights]
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _flat(figures: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested figures under keys joined by underscores, without the matrices."""
    flat: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def nights_csv(nights: Sequence[Mapping[str, Any]]) -> str:
    """A row for each night, with every figure but the matrices."""
    rows = [_flat(night) for night in nights]
    return csv_text([rows[0], *(row.values() for row in rows)])


def as_text(cells: Cells) -> str:
    """A table for the terminal: names to the left, figures to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ([name.ljust(first), *map(str.rjust, rest, widths)] for name, *rest in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)
