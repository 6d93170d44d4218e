"""Simulated nights, one a subject: the data set that needs no files."""

from functools import partial

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.errors import InputError
from sleepjax.io.signals.epochs import Epochs, cut_epochs

_USUAL = {"EEG": "EEG Fpz-Cz", "EOG": "EOG horizontal"}


def _nights(spec: DataSpec) -> list[Night]:
    if spec.source:
        raise InputError(
            f"data.source is {spec.source!r}, but the data set is 'synthetic', which reads no "
            "files. Name the data set that the folder holds, as in --config NAME:folder."
        )
    if spec.simulated_subjects < 1:
        raise InputError(f"data.simulated_subjects is {spec.simulated_subjects}. Choose 1 or more.")
    names = spec.channels or spec.trained_channels or ("EEG",)
    channels = tuple(_USUAL.get(name, name) for name in names)
    return [
        Night(f"sim{i:02d}", f"sim{i:02d}", (), partial(_read, i, spec.simulated_hours, channels))
        for i in range(spec.simulated_subjects)
    ]


def _read(seed: int, hours: float, channels: tuple[str, ...]) -> tuple[Epochs, np.ndarray]:
    night = simulate_night(seed, hours, channels)
    return cut_epochs(night.recording), night.stages


COHORT = Cohort(_nights, simulated=True)
