import doctest
import json
from datetime import datetime, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.analysis import statistics
from sleepjax.analysis.statistics import sleep_statistics
from sleepjax.errors import InputError, InputWarning
from sleepjax.io import Hypnogram, read_hypnogram

STAGES = np.array([-1, 0, 0, 0, 1, 2, 2, 0, -1, 0, 2, 3, 4, 4, 0, 4, 0, 0, -1, -1])
NIGHT = Hypnogram(STAGES, start=datetime(2020, 1, 1, 23, 57), onset_s=60)


def test_every_figure_by_hand():
    figures = sleep_statistics(NIGHT)
    assert figures.pop("transition_probabilities")[4] == pytest.approx([2 / 3, 0, 0, 0, 1 / 3])
    assert figures == {
        "start": "2020-01-01T23:57:00",
        "lights_off_s": 90,
        "lights_on_s": 600,
        "time_in_bed_min": 8.5,
        "total_sleep_min": 4,
        "sleep_efficiency": 4 / 8.5,
        "sleep_onset_s": 180,
        "final_awakening_s": 540,
        "sleep_period_min": 6,
        "sleep_latency_min": 1.5,
        "rem_latency_min": 4,
        "waso_min": 1.5,
        "awakenings": 2,
        "unscored_min": 0.5,
        "stage_min": {"W": 4, "N1": 0.5, "N2": 1.5, "N3": 0.5, "REM": 1.5},
        "stage_share": {"N1": 1 / 8, "N2": 3 / 8, "N3": 1 / 8, "REM": 3 / 8},
        "transitions": [
            [3, 1, 1, 0, 1],
            [0, 0, 1, 0, 0],
            [1, 0, 1, 1, 0],
            [0, 0, 0, 0, 1],
            [2, 0, 0, 0, 1],
        ],
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "lights",
    [
        (120, 480),
        (130.0, 470.0),
        (time(23, 59), time(0, 5)),
        (datetime(2020, 1, 1, 23, 59), datetime(2020, 1, 2, 0, 5)),
    ],
)
def test_lights_bound_the_time_in_bed(lights):
    figures = sleep_statistics(NIGHT, *lights)
    assert (figures["lights_off_s"], figures["lights_on_s"]) == (120, 480)
    assert (figures["sleep_latency_min"], figures["total_sleep_min"]) == (1, 3.5)


def test_a_time_of_day_after_midnight_is_on_the_next_day():
    assert sleep_statistics(NIGHT, lights_off=time(0, 1))["lights_off_s"] == 240


def test_lights_off_before_the_hypnogram_is_not_on_the_next_evening():
    with pytest.warns(InputWarning, match="lights-off is at -420 s"):
        assert sleep_statistics(NIGHT, lights_off=time(23, 50))["lights_off_s"] == 60


@pytest.mark.parametrize(
    ("night", "lights", "message"),
    [
        (NIGHT, (480, 120), "no epoch lies between the lights"),
        (NIGHT, (9000, None), "lights-off is at 9000 s"),
        (NIGHT, (float("nan"), None), "lights-off is nan"),
        (NIGHT, (None, "dawn"), "lights-on is 'dawn'"),
        (STAGES, (time(23), None), "no start time"),
    ],
)
def test_bad_lights_are_refused(night, lights, message):
    with pytest.raises(InputError, match=message):
        sleep_statistics(night, *lights)


def test_undefined_figures_are_none():
    awake, unscored, no_rem = map(sleep_statistics, ([0, 0], [-1, -1], [0, 2]))
    assert (awake["total_sleep_min"], awake["sleep_efficiency"]) == (0, 0)
    assert (unscored["total_sleep_min"], unscored["sleep_efficiency"]) == (None, None)
    for figures in awake, unscored:
        assert {figures[key] for key in ("sleep_latency_min", "waso_min", "awakenings")} == {None}
        assert set(figures["stage_share"].values()) == {None}
    assert (no_rem["rem_latency_min"], no_rem["stage_share"]["REM"]) == (None, 0)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.integers(-1, 4), max_size=30))
def test_the_parts_add_up(stages):
    figures = json.loads(json.dumps(sleep_statistics(stages), allow_nan=False))
    scored_min = sum(minutes or 0 for minutes in figures["stage_min"].values())
    assert scored_min + figures["unscored_min"] == figures["time_in_bed_min"]
    if figures["total_sleep_min"]:
        assert sum(figures["stage_share"].values()) == pytest.approx(1)
        unscored = figures["sleep_period_min"] - figures["total_sleep_min"] - figures["waso_min"]
        assert 0 <= unscored <= figures["unscored_min"]


def test_a_real_night_has_the_figures_that_yasa_gives(real_data):
    night = read_hypnogram(real_data / "samples/sleep-edf/sleep-cassette/SC4001EC-Hypnogram.edf")
    figures = sleep_statistics(night)
    keys = "time_in_bed_min", "sleep_period_min", "total_sleep_min", "waso_min", "rem_latency_min"
    assert [figures[key] for key in keys] == [1325, 360.5, 326.5, 34, 89]


def test_docstring_example():
    assert tuple(doctest.testmod(statistics)) == (0, 2)
