"""Sleep-EDF Expanded (Kemp et al. 2000): the cassette study, its first 20 people, and telemetry."""

from collections.abc import Mapping

from sleepjax.datasets.cohorts.layouts import Layout
from sleepjax.datasets.contract import Cohort, Counts
from sleepjax.datasets.labelled import Reader


def _cohort(key: str, example: str, published: tuple[Counts, ...] = ()) -> Cohort:
    # A hypnogram's eighth character stands for its scorer, so files pair on the first six.
    layout = Layout(
        signal=rf"(?P<night>(?P<key>{key})\w\w)-PSG\.edf",
        labels=(rf"({key})\w\w-Hypnogram\.edf",),
        reader=Reader({"EEG": "EEG Fpz-Cz", "EOG": "EOG horizontal"}),
        expected=f"Sleep-EDF has pairs such as {example}0-PSG.edf and {example}?-Hypnogram.edf.",
        physionet="sleep-edfx/1.0.0",
    )
    return Cohort(layout.nights, published=published, trim="A", physionet=layout.physionet)


def _counts(nights: int, wake: Mapping[str, int], sleep: tuple[int, ...]) -> tuple[Counts, ...]:
    return tuple(Counts(nights, w + sum(sleep), (w, *sleep), rule) for rule, w in wake.items())


CASSETTE_20 = _cohort(
    r"SC4[01]\d\d",
    "SC4001E",
    _counts(39, {"A": 8_285, "B": 10_197, "C": 9_118}, (2_804, 17_799, 5_703, 7_717)),
)
CASSETTE_78 = _cohort(
    r"SC4\d\d\d",
    "SC4001E",
    _counts(153, {"A": 65_951, "B": 69_824, "C": 66_822}, (21_522, 69_132, 13_039, 25_835)),
)
TELEMETRY = _cohort(r"ST7\d\d\d", "ST7011J")
