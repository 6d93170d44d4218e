"""The nights of a run, from one data set or from several."""

import hashlib
import json
import re
from collections import Counter
from dataclasses import replace

from sleepjax.config.fields import Experiment
from sleepjax.config.mixtures import data_specs
from sleepjax.datasets.prepared.index import Prepared
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.errors import InputError


def family(label: str) -> str:
    """One name for the data sets that give the same people the same ids."""
    return re.sub(r"^(sleep-edf)-(?:20|78).*|^(shhs)-[12].*", r"\1\2", label)


def load_nights(config: Experiment) -> Prepared:
    """Prepares each data set. Several become one, whose subjects are named `label/id`.

    Raw signals are brought to the rate of the first, unless the config names one.
    """
    sets, steps = {}, config.preprocessing
    for label, spec in data_specs(config).items():
        sets[label] = data = prepare(spec, steps)
        if not (steps.rate_hz or steps.spectrogram_s):
            steps = replace(steps, rate_hz=data.nights[0].shape[0] / data.epoch_s)
    (label, first), *others = sets.items()
    if not others:
        return first
    for other, data in others:
        if data.nights[0].shape[1:] != first.nights[0].shape[1:]:
            raise InputError(
                f"{label} has {', '.join(first.channels)}, but {other} has "
                f"{', '.join(data.channels)}. Give each as many, with datasets.{other}.channels."
            )
    names = Counter(night.name.casefold() for data in sets.values() for night in data.nights)
    nights = tuple(
        replace(
            night,
            name=night.name if names[night.name.casefold()] == 1 else f"{label}-{night.name}",
            subject=f"{family(label)}/{night.subject}",
            dataset=label,
        )
        for label, data in sets.items()
        for night in data.nights
    )
    digest = hashlib.sha256(json.dumps([data.fingerprint for data in sets.values()]).encode())
    return replace(
        first,
        nights=nights,
        fingerprint=digest.hexdigest()[:16],
        epoch_s=min(data.epoch_s for data in sets.values()),
        simulated=any(data.simulated for data in sets.values()),
    )
