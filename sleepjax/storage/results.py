"""An evaluation on disk: `metrics.json`, and a CSV per night in `predictions/`."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.analysis.predictions import ScoredNight
from sleepjax.errors import InputError
from sleepjax.io.atomic import replacing, write_json
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.scored_csv import csv_text
from sleepjax.stages import STAGES
from sleepjax.storage.versions import read_versioned

FORMAT_VERSION = 1
_CODES = {name: code for code, name in enumerate(("?", *STAGES), start=-1)}


def write_results(folder: Path, metrics: dict[str, Any], nights: Sequence[ScoredNight]) -> None:
    """Replaces the results in `folder`. `metrics.json` comes last, and marks them as whole."""
    with replacing(folder / "predictions") as draft:
        draft.mkdir()
        for night in nights:
            text = csv_text(Hypnogram(night.predicted, night.probabilities), night.reference)
            (draft / f"{night.name}.csv").write_text(text, encoding="utf-8", newline="")
        (folder / "metrics.json").unlink(missing_ok=True)
    write_json(folder / "metrics.json", {"format_version": FORMAT_VERSION, **metrics})


def read_metrics(folder: Path) -> dict[str, Any]:
    """The figures of an evaluation."""
    return read_versioned(folder / "metrics.json", FORMAT_VERSION)


def read_results(folder: Path) -> tuple[dict[str, Any], list[ScoredNight]]:
    """The results in a run folder, a cross-validation's folder, or an evaluation's own."""
    if not (folder / "metrics.json").exists():
        if not (folder / "evaluation" / "metrics.json").exists():
            raise InputError(f"{folder} holds no evaluation. Finish its run first.")
        folder /= "evaluation"
    metrics = read_metrics(folder)
    return metrics, [
        _read_night(folder / "predictions" / f"{name}.csv", entry)
        for name, entry in metrics["per_night"].items()
    ]


def _read_night(path: Path, entry: dict[str, Any]) -> ScoredNight:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        reference, stages = np.array([[_CODES[r["reference"]], _CODES[r["stage"]]] for r in rows]).T
        probabilities = np.array([[float(r[f"p_{s}"] or "nan") for s in STAGES] for r in rows])
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is missing or damaged. Evaluate its run again.") from error
    probabilities[np.arange(len(rows)), stages] += 1e-9  # Rounding must not change the winner.
    return ScoredNight(
        path.stem, entry["subject"], reference, probabilities, entry.get("dataset", "")
    )
