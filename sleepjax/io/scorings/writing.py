"""Writing hypnograms."""

import os
from pathlib import Path

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io import atomic
from sleepjax.io.clock import DAY_S, clock_text
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.provenance import EDF_MARK
from sleepjax.io.scorings.scored_csv import csv_text, delimited, seconds_text
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED

HYPNOGRAM_SUFFIXES = (".csv", ".edf", ".tsv", ".txt")


def write_hypnogram(
    path: str | os.PathLike, hypnogram: Hypnogram, *, overwrite: bool = False
) -> None:
    """Writes a hypnogram in the format that the suffix names.

    `.edf` is EDF+ annotations, `.tsv` is BIDS events, and `.txt` has one stage per line. All keep
    the start, the gaps, the lights and the source; `.csv` also the probabilities and corrections.

    >>> write_hypnogram("night.stages.edf", scored)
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
    off_s, on_s = hypnogram.lights_s
    times_s = {"onset_s": hypnogram.onset_s or None, "lights_off_s": off_s, "lights_on_s": on_s}
    notes = {
        "start": hypnogram.start and clock_text(hypnogram.start),
        **{key: seconds_text(at_s) for key, at_s in times_s.items() if at_s is not None},
        "epoch_length_s": str(EPOCH_S)
        * (len(hypnogram) > DAY_S / EPOCH_S / 2),  # Or it is doubted.
        "source": hypnogram._source(),
    }
    comments = [f"# {key}: {text}" for key, text in notes.items() if text]
    return "\n".join([*comments, *hypnogram.names, ""])


def _events_text(hypnogram: Hypnogram) -> str:
    start, source = hypnogram.start, hypnogram._source()
    epochs = zip(hypnogram.onsets_s.tolist(), hypnogram.names, strict=True)
    events = sorted([*((at_s, EPOCH_S, name) for at_s, name in epochs), *hypnogram._lights()])
    columns = {
        "onset": [seconds_text(at_s) for at_s, _, _ in events],
        "duration": [seconds_text(duration_s) for _, duration_s, _ in events],
        "trial_type": [text for _, _, text in events],
        "clock_time": [clock_text(start, at_s) for at_s, _, _ in events] if start else [],
        "source": [source] * len(events) if source else [],
    }
    return delimited(columns, "\t")


def _write_edf(path: Path, hypnogram: Hypnogram) -> None:
    import edfio

    start, source = hypnogram.start, hypnogram._source()
    dated = start is not None and 1985 <= start.year <= 2084  # All that the header can hold.
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(
            startdate=start.date() if start and dated else None,
            equipment_code=f"{EDF_MARK}{source}" if source else "X",
        ),
        starttime=start.time() if start else None,
        annotations=[edfio.EdfAnnotation(*n) for n in hypnogram._runs() + hypnogram._lights()],
    )
    with atomic.replacing(path) as draft:
        edf.write(draft)
