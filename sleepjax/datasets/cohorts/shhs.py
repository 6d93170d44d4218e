"""The two visits of the Sleep Heart Health Study, as the NSRR hands them out."""

from sleepjax.datasets.cohorts.layouts import Layout
from sleepjax.datasets.contract import Cohort, Counts
from sleepjax.datasets.labelled import Reader

# The second EEG comes first in the files, and some of the second visit's are at 128 Hz.
_READER = Reader(
    usual={"EEG": "C4-A1", "EOG": "EOG(L)"},
    aliases={"C4-A1": "EEG", "C3-A2": "EEG(sec)"},
    rate_hz=125.0,
    text_has_clock=False,
)


def _cohort(visit: str, published: tuple[Counts, ...] = ()) -> Cohort:
    layout = Layout(
        signal=rf"(?P<night>{visit}-\d{{6}})\.edf",
        labels=tuple(rf"({visit}-\d{{6}})-{form}\.xml" for form in ("profusion", "nsrr")),
        reader=_READER,
        expected="SHHS needs an approved request at https://sleepdata.org/datasets/shhs. The "
        f"folder should hold edfs/{visit}/{visit}-ID.edf, and annotations-events-profusion/"
        f"{visit}/{visit}-ID-profusion.xml or annotations-events-nsrr/{visit}/{visit}-ID-nsrr.xml.",
    )
    return Cohort(layout.nights, published=published, trim="A")


# The counts are AttnSleep's, for its 329 subjects.
VISIT_1 = _cohort("shhs1", (Counts(329, 324_854, (46_319, 10_304, 142_125, 60_153, 65_953), "A"),))
VISIT_2 = _cohort("shhs2")
