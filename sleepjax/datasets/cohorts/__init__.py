"""The data sets by name, and what is done alike for all of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sleepjax.config.data import DataSpec
from sleepjax.config.parts import is_own, resolve
from sleepjax.datasets.cohorts import hmc, isruc, shhs, sleep_edf, slpdb, synthetic, ucddb
from sleepjax.datasets.cohorts.citations import CITATIONS
from sleepjax.datasets.contract import Cohort, Counts, Night
from sleepjax.datasets.own import folder, npz
from sleepjax.datasets.own.cohort import own_nights
from sleepjax.datasets.own.subjects import choose_nights
from sleepjax.datasets.trimming import TRIM_RULES, cut_night
from sleepjax.errors import InputError, unknown

COHORTS: dict[str, Cohort] = {
    "synthetic": synthetic.COHORT,
    "npz": npz.COHORT,
    "folder": folder.COHORT,
    "sleep-edf-20": sleep_edf.CASSETTE_20,
    "sleep-edf-78": sleep_edf.CASSETTE_78,
    "sleep-edf-telemetry": sleep_edf.TELEMETRY,
    "isruc-1": isruc.SUBGROUP_1,
    "isruc-2": isruc.SUBGROUP_2,
    "isruc-3": isruc.SUBGROUP_3,
    "shhs-1": shhs.VISIT_1,
    "shhs-2": shhs.VISIT_2,
    "ucddb": ucddb.COHORT,
    "slpdb": slpdb.COHORT,
    "hmc": hmc.COHORT,
}


def get_cohort(name: str) -> Cohort:
    """The cohort of that name."""
    cohort = resolve(name, "data set", COHORTS)
    if not isinstance(cohort, Cohort):
        raise InputError(f"data.name is {name!r}, but must name a sleepjax.datasets.Cohort.")
    return replace(cohort, citation=cohort.citation or CITATIONS.get(name.split("-")[0], ""))


def list_nights(spec: DataSpec) -> list[Night]:
    """The nights that `spec` keeps, sorted by name. Each reads as `spec` says to cut it.

    If an open cohort has no source, the files of these nights are downloaded first.
    """
    cohort = get_cohort(spec.name)
    spec = replace(spec, trim=spec.trim or cohort.trim)
    if spec.trim not in TRIM_RULES:
        raise unknown("data.trim", spec.trim, TRIM_RULES)
    listed = own_nights(cohort, spec) if is_own(spec.name) else list(cohort.nights(spec))
    _refuse_doubles(listed)
    nights = choose_nights(listed, spec)
    if cohort.physionet and not spec.source:
        from sleepjax.datasets.cohorts.downloads import download

        download(cohort.physionet, (path for night in nights for path in night.files))
    return [replace(night, read=partial(cut_night, night, spec)) for night in nights]


def published_counts(spec: DataSpec) -> Counts | None:
    """The published counts of the cohort, if any were made on nights cut as `spec` cuts them."""
    cohort = get_cohort(spec.name)
    trim = spec.trim or cohort.trim
    if spec.scorer != 1 or (trim != "none" and spec.trim_margin_min != DataSpec.trim_margin_min):
        return None
    cut = (trim, spec.drop_last_epochs)
    return next((c for c in cohort.published if (c.trim, c.drop_last_epochs) == cut), None)


def _refuse_doubles(nights: Sequence[Night]) -> None:
    # Nights become file names, and some file systems ignore case.
    for name, count in Counter(night.name.casefold() for night in nights).items():
        if count > 1:
            first, second, *_ = (night for night in nights if night.name.casefold() == name)
            where = " and ".join(map(str, (*first.files[:1], *second.files[:1])))
            raise InputError(f"two nights are named {first.name!r}: {where}. Rename or remove one.")
