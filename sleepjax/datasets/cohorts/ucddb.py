"""The St. Vincent's University Hospital / University College Dublin Sleep Apnea Database."""

from sleepjax.datasets.cohorts.layouts import Layout
from sleepjax.datasets.contract import Cohort, Counts
from sleepjax.datasets.labelled import Reader

_LAYOUT = Layout(
    signal=r"(?P<night>ucddb(?P<subject>\d{3}))\.(rec|edf)",  # Not `_lifecard.edf`, a Holter ECG.
    labels=(r"(ucddb\d{3})_stage\.txt", r"(ucddb\d{3})\.txt"),
    reader=Reader({"EEG": "C3-A2", "EOG": "Lefteye"}, scheme="ucddb", calibrated=False),
    expected="UCDDB has pairs such as ucddb002.rec and ucddb002_stage.txt.",
    physionet="ucddb/1.0.0",
)
COHORT = Cohort(
    _LAYOUT.nights,
    published=(Counts(25, 20_774, (4_707, 3_403, 6_985, 2_663, 3_016)),),
    physionet=_LAYOUT.physionet,
)
