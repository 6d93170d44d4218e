import sys
from datetime import datetime, time

import numpy as np
import pytest
from matplotlib.figure import Figure

from sleepjax import sleep_statistics
from sleepjax.errors import InputError
from sleepjax.io import Hypnogram

STAGES = np.array([0, 0, 1, 2, -1, 4])
NIGHT = Hypnogram(STAGES, np.eye(5)[STAGES], datetime(2020, 1, 1, 23, 59), corrected=STAGES == 2)


def test_a_slice_by_time_or_by_epochs_stays_on_the_clock():
    for part in NIGHT[2:4], NIGHT["0:00":"00:01"], NIGHT[time(0) : "2020-01-02 00:01"]:
        assert (part.names, part.start, part.onset_s) == (["N1", "N2"], NIGHT.start, 60)
        assert part.corrected.tolist() == [False, True] and len(part.probabilities) == 2
    assert [len(part) for part in (NIGHT["22:00":], NIGHT[:"07:00"], NIGHT[:"22:00"])] == [6, 6, 0]
    with pytest.raises(InputError, match="no start time"):
        Hypnogram(STAGES)["23:00":]


def test_a_week_has_a_short_repr():
    assert repr(Hypnogram(np.zeros(20_160, int))) == "<Hypnogram of 20160 epochs from 0 s: W 20160>"


def test_the_plot_is_on_the_clock():
    ax = NIGHT.plot(Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()][:2] == ["23:59", "00:00"]


def test_a_frame_where_pandas_is_installed(monkeypatch):
    row = NIGHT.to_frame().loc[3]
    assert (row.stage, row.p_N2, row.clock_time) == ("N2", 1, datetime(2020, 1, 2, 0, 0, 30))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        NIGHT.to_frame()


def test_the_lights_as_text():
    figures = sleep_statistics(NIGHT, lights_off="23:59:30", lights_on="12:01 am")
    assert (figures["time_in_bed_min"], figures["sleep_latency_min"]) == (1.5, 0.5)
