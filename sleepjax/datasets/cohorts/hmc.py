"""The Haaglanden Medisch Centrum sleep staging database, version 1.1."""

from sleepjax.datasets.cohorts.layouts import Layout
from sleepjax.datasets.contract import Cohort, Counts
from sleepjax.datasets.labelled import Reader

_LAYOUT = Layout(
    signal=r"(?P<night>SN\d{3})\.edf",
    labels=(r"(SN\d{3})_sleepscoring\.txt", r"(SN\d{3})_sleepscoring\.edf"),
    reader=Reader({"EEG": "EEG C4-M1", "EOG": "EOG E1-M2"}, text_has_clock=False),
    expected="HMC has pairs such as recordings/SN001.edf and recordings/SN001_sleepscoring.txt.",
    physionet="hmc-sleep-staging/1.1",
)
COHORT = Cohort(_LAYOUT.nights, published=(Counts(151, 137_243),), physionet=_LAYOUT.physionet)
