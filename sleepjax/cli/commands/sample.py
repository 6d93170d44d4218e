"""`sleepjax sample`: a simulated night on which to try the other commands."""

import argparse
import logging
from datetime import datetime
from pathlib import Path

from sleepjax.errors import InputError

_log = logging.getLogger(__name__)
_START = datetime(2024, 1, 1, 23)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")


def run(args: argparse.Namespace) -> None:
    import edfio

    from sleepjax.datasets.cohorts.simulator import simulate_night
    from sleepjax.io import Hypnogram, atomic, write_hypnogram
    from sleepjax.io.scorings.hypnogram import SIMULATED
    from sleepjax.io.scorings.provenance import EDF_MARK

    signal, labels = args.folder / "night.edf", args.folder / "night-hypnogram.csv"
    if args.folder.exists() and not args.folder.is_dir():
        raise InputError(f"{args.folder} is a file. Give a folder.")
    for path in (signal, labels):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists. Give another folder.")
    night = simulate_night(seed=0)
    recording = night.recording
    eeg = edfio.EdfSignal(
        recording.signal[:, 0].astype(float),
        recording.rate_hz,
        label=recording.channels[0],
        transducer_type=SIMULATED,
        physical_dimension="uV",
    )
    edf = edfio.Edf(
        [eeg],
        patient=edfio.Patient(code=SIMULATED),
        recording=edfio.Recording(startdate=_START.date(), equipment_code=EDF_MARK + SIMULATED),
        starttime=_START.time(),
    )
    with atomic.replacing(signal) as draft:
        edf.write(draft)
        write_hypnogram(labels, Hypnogram(night.stages, start=_START, source=SIMULATED))
    _log.info("This night is simulated: a score on it says nothing about real EEG.")
    print(signal, labels, sep="\n")
