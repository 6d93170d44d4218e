"""A cohort that a user wrote: what it returns is checked, and may be the readers' own types."""

import hashlib
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.errors import InputError
from sleepjax.io import Hypnogram, Recording, align, read_recording
from sleepjax.io.signals.epochs import Epochs
from sleepjax.stages import STAGES, UNSCORED


def own_nights(cohort: Cohort, spec: DataSpec) -> list[Night]:
    """The nights of `cohort`, each with a `version` that changes with the code that reads it."""
    nights = list(cohort.nights(spec))
    if not all(isinstance(night, Night) for night in nights) or not nights:
        raise InputError(f"{spec.name} must list one or more sleepjax.datasets.Night.")
    home = getattr(cohort.nights, "func", cohort.nights).__module__
    code = Path(getattr(sys.modules.get(home), "__file__", None) or "")
    checked = []
    for night in nights:
        if not (name := str(night.name)) or Path(name).name != name or name.startswith("."):
            raise InputError(f"{spec.name} has a night {name!r}, which is no file name. Rename it.")
        read, files = partial(_read, night, spec), tuple(map(Path, night.files))
        # Where files and code do not say what a night holds, as in a notebook, it is read.
        known = [code.read_bytes()] if files and code.is_file() else _content(*read())
        version = hashlib.sha256(b"".join(known)).hexdigest()
        checked.append(Night(name, str(night.subject), files, read, version))
    return checked


def _content(epochs: Epochs, stages: np.ndarray) -> list[bytes]:
    return [epochs.signal.tobytes(), stages.tobytes(), repr(epochs.rate_hz).encode()]


def _read(night: Night, spec: DataSpec) -> tuple[Epochs, np.ndarray]:
    signal, labels = night.read()
    stages = np.asarray(labels.stages if isinstance(labels, Hypnogram) else labels)
    if stages.ndim != 1 or not np.isin(stages, range(UNSCORED, len(STAGES))).all():
        raise InputError(
            f"the stages of {night.name} are {np.unique(stages)[:8].tolist()}. Give each epoch "
            "0 to 4 for W, N1, N2, N3 and REM, or -1."
        )
    if isinstance(signal, Recording):
        recording = read_recording(signal, spec.channels or signal.channels)
        scoring = labels if isinstance(labels, Hypnogram) else Hypnogram(stages.astype(int))
        return align(recording, scoring)
    if not isinstance(signal, Epochs) or np.shape(signal.signal)[:-2] != stages.shape:
        raise InputError(
            f"{night.name} must be read as a Recording and its Hypnogram, or as Epochs with a "
            "signal [epoch, sample, channel] and a stage for each epoch."
        )
    return replace(signal, signal=np.asarray(signal.signal, np.float32)), stages.astype(int)
