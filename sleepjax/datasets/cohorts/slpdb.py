"""The MIT-BIH Polysomnographic Database: WFDB records, each with one of three EEG derivations."""

from sleepjax.datasets.cohorts.layouts import Layout
from sleepjax.datasets.contract import Cohort, Counts
from sleepjax.datasets.labelled import Reader

_LAYOUT = Layout(
    signal=r"(?P<night>slp\d\d[a-z]?)\.hea",
    labels=(r"(slp\d\d[a-z]?)\.st", r"(slp\d\d[a-z]?)\.an"),
    reader=Reader({"EEG": "EEG"}, text_has_clock=False),
    expected="slpdb has three files a record, such as slp01a.hea, slp01a.dat and slp01a.st.",
    side_files=(".dat",),
    physionet="slpdb/1.0.0",
)
COHORT = Cohort(
    _LAYOUT.nights,
    published=(Counts(18, 10_181, (3_115, 1_815, 3_887, 664, 700)),),
    physionet=_LAYOUT.physionet,
)
