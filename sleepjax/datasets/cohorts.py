"""The data sets by name, and what is done alike for all of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets import npz, synthetic
from sleepjax.datasets.night import Cohort, Night
from sleepjax.datasets.subjects import chosen_nights
from sleepjax.datasets.trimming import TRIM_RULES, cut_night
from sleepjax.errors import InputError, unknown
from sleepjax.io.epochs import Epochs

COHORTS: dict[str, Cohort] = {
    "synthetic": synthetic.COHORT,
    "npz": npz.COHORT,
}


def get_cohort(name: str) -> Cohort:
    """The cohort of that name."""
    if name not in COHORTS:
        raise unknown("data set", name, COHORTS)
    return COHORTS[name]


def list_nights(spec: DataSpec) -> list[Night]:
    """The nights that `spec` keeps, sorted by name. Each reads as `spec` says to cut it."""
    cohort = get_cohort(spec.name)
    spec = replace(spec, trim=spec.trim or cohort.trim)
    if spec.trim not in TRIM_RULES:
        raise unknown("data.trim", spec.trim, TRIM_RULES)
    listed = cohort.nights(spec)
    _refuse_doubles(listed)
    nights = {night.name: night for night in listed}
    names = chosen_nights({night.name: night.subject for night in listed}, spec)
    return [replace(nights[name], read=partial(_read, nights[name], spec)) for name in names]


def _refuse_doubles(nights: Sequence[Night]) -> None:
    # Nights become file names, and some file systems ignore case.
    for name, count in Counter(night.name.casefold() for night in nights).items():
        if count > 1:
            first, second, *_ = (night for night in nights if night.name.casefold() == name)
            raise InputError(
                f"two nights are named {first.name!r}: {first.files[0]} and {second.files[0]}. "
                "Rename or remove one."
            )


def _read(night: Night, spec: DataSpec) -> tuple[Epochs, np.ndarray]:
    return cut_night(night.name, *night.read(), spec)
