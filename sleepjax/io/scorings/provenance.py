"""Where a file's stages came from, so that a model's are never taken for a person's labels."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from sleepjax.errors import InputError, InputWarning
from sleepjax.io.limits import first_bytes
from sleepjax.io.scorings import scored_csv
from sleepjax.io.scorings.hypnogram import EDF_TEXTS, MODEL, REVIEWED, SIMULATED, SOURCES
from sleepjax.io.scorings.spreadsheets import Table, number, read_table
from sleepjax.io.scorings.stage_names import fold
from sleepjax.io.signals import edf
from sleepjax.stages import STAGES

EDF_MARK = "sleepjax_"  # The source follows it, as the header's equipment code.
_OUR_CELLS = {*STAGES, "?", "onset", "duration", "trial_type"}
# Titles of columns, folded.
_LIKELIHOOD = re.compile(r"conf(idence)?|(p|pp|prob(a|ability)?)?(w|wake|n[123]|r|rem)")
_PREDICTION = re.compile(r"(stage)?(ai|auto(matic)?|pred(icted|iction)?)(stage|label)?s?")
_HUMAN = re.compile(r"hum|manual|expert|true|truth|reference|scorer|rater|prior")


def written_by_model(path: str | os.PathLike) -> bool:
    """Whether a file holds stages that a model gave and no person has corrected.

    It is false for a file that cannot be read, and never warns.

    >>> written_by_model("no such file.csv")
    False
    """
    return source_of_file(Path(path).expanduser()) == MODEL


def source_of_file(path: Path) -> str:
    """The `Hypnogram.source` of a file, or "" if it cannot be read."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            if edf.is_edf(first_bytes(path)):
                return source_of_edf(path)
            table = read_table(path)
            ours = scored_csv.from_table(table, None)
            return source_of_table(table) if ours is None else ours.source
    except InputError:
        return ""


def is_simulated(recording: Path) -> bool:
    """Whether a recording is one that `sleepjax sample` wrote."""
    return recording.is_file() and f"{EDF_MARK}{SIMULATED}".encode() in first_bytes(recording)[:168]


def source_of_edf(path: Path) -> str:
    """The `Hypnogram.source` of an EDF+ file."""
    recording_field = first_bytes(path)[88:168].decode("latin-1")
    if stated := _first_of(re.findall(rf"\b{EDF_MARK}(\w+)", recording_field)):
        return stated
    if not _named_by_predict(path.name) or edf.has_signals(path):
        return ""
    return MODEL * all(text in EDF_TEXTS for _, _, text in edf.read_annotations(path)[0])


def source_of_table(table: Table) -> str:
    """The `Hypnogram.source` of any table but an intact CSV of ours, which tells more."""
    comments = (" ".join(row).split() for row in table.comments)
    stated = [words[2] for words in comments if words[1:2] == ["source:"] and len(words) > 2]
    for at, header in enumerate(table.rows[:50]):
        columns = {
            title: {row[i] for row in table.rows[at + 1 :]}
            for i, title in enumerate(map(fold, header))
            if title in ("source", "corrected", "prem")
        }
        stated += map(fold, columns.get("source", ()))
        stated += [REVIEWED] * any(number(cell) == 1 for cell in columns.get("corrected", ()))
        stated += [MODEL] * any(number(cell) >= 0 for cell in columns.get("prem", ()))
    if stated := [source for source in stated if source in SOURCES]:
        return _first_of(stated)
    if _has_models_columns(table):
        return MODEL
    if not _named_by_predict(table.name) or table.name.lower().endswith(".csv"):
        return ""
    words = {cell for row in table.rows for cell in row if not number(cell) >= 0}
    return MODEL * (bool(words) and words <= _OUR_CELLS)


def _has_models_columns(table: Table) -> bool:
    """Whether it has predictions or their probabilities, and no person's stages beside them."""
    for at, row in enumerate(table.rows[:50]):
        titles, below = list(map(fold, row)), table.rows[at + 1 : at + 200]
        shares = {r[i] for i, t in enumerate(titles) if _LIKELIHOOD.fullmatch(t) for r in below}
        if any(0 < number(cell) < 1 for cell in shares) or any(map(_PREDICTION.fullmatch, titles)):
            return not any(map(_HUMAN.search, titles))
        if titles[:3] == ["epoch", "onsets", "stage"]:  # Ours, with columns deleted.
            return _named_by_predict(table.name) and "confidence" not in titles
    return False


def _first_of(stated: Iterable[str]) -> str:
    """The source that counts among those stated: a correction outranks the model."""
    return REVIEWED if REVIEWED in (found := set(stated)) else min(found & {*SOURCES}, default="")


def _named_by_predict(name: str) -> bool:
    """Version 0.1 marked only its CSV, but named every result that lay beside a recording so."""
    return ".stages." in name.lower()
