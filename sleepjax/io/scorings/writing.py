"""Writing hypnograms."""

import os
from pathlib import Path

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io import atomic
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.scored_csv import csv_text, seconds_text
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED, stage_name

HYPNOGRAM_SUFFIXES = (".csv", ".edf", ".tsv", ".txt")


def write_hypnogram(
    path: str | os.PathLike, hypnogram: Hypnogram, *, overwrite: bool = False
) -> None:
    """Writes a hypnogram in the format that the suffix names.

    `.csv` keeps the probabilities, `.edf` is EDF+ annotations and keeps the start time, `.tsv` is
    BIDS events, and `.txt` has one stage per line.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in HYPNOGRAM_SUFFIXES:
        raise InputError(
            f"{path.name} has the suffix {path.suffix!r}, which is no format that we write. "
            f"Choose from: {', '.join(HYPNOGRAM_SUFFIXES)}."
        )
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or ask to overwrite it.")
    if len(hypnogram.stages) == 0:
        raise InputError(f"the hypnogram for {path.name} has no epochs. Give at least one.")
    if wrong := set(np.ravel(hypnogram.stages).tolist()) - set(range(UNSCORED, len(STAGES))):
        raise InputError(f"the hypnogram has the stage {wrong.pop()!r}. Give 0 to 4, or -1.")
    if suffix == ".edf":
        _write_edf(path, hypnogram)
    else:
        to_text = {".csv": csv_text, ".tsv": _events_text, ".txt": _plain_text}[suffix]
        atomic.write_text(path, to_text(hypnogram))


def _plain_text(hypnogram: Hypnogram) -> str:
    onset = f"# onset_s: {seconds_text(hypnogram.onset_s)}\n" if hypnogram.onset_s else ""
    return onset + "".join(f"{stage_name(stage)}\n" for stage in hypnogram.stages)


def _events_text(hypnogram: Hypnogram) -> str:
    rows = (
        f"{seconds_text(hypnogram.onset_s + epoch * EPOCH_S)}\t{EPOCH_S}\t{stage_name(stage)}\n"
        for epoch, stage in enumerate(hypnogram.stages)
    )
    return "onset\tduration\ttrial_type\n" + "".join(rows)


def _write_edf(path: Path, hypnogram: Hypnogram) -> None:
    import edfio

    start = hypnogram.start
    dated = start is not None and 1985 <= start.year <= 2084  # All that the header can hold.
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date() if start and dated else None),
        starttime=start.time() if start else None,
        annotations=[edfio.EdfAnnotation(*run) for run in hypnogram._runs()],
    )
    with atomic.replacing(path) as draft:
        edf.write(draft)
