import io
from dataclasses import replace
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from sleepjax.io import Hypnogram
from sleepjax.reports.pages import rendering as page
from sleepjax.reports.pages.sweep_page import plot_sweep, sweep_png
from sleepjax.reports.plots import curves, night_plots, score_plots
from sleepjax.reports.plots.style import STAGE_COLOURS
from sleepjax.reports.table import Row
from tests.reports.results import HISTORY, START, metrics_of, night, recorded

FORMULA = r"$\nonsense$"
RECORDING, SCORED, REFERENCE = recorded(name=FORMULA)
METRICS = metrics_of([night("a", FORMULA, wrong=6), night("b", "b")])
ROWS = [Row(FORMULA, [METRICS], (0.8, 0.7, 0.6)), Row("not run", [])]
PLOTS = [
    partial(score_plots.plot_confusion, METRICS["confusion"]),
    partial(score_plots.plot_calibration, METRICS["calibration"]),
    partial(score_plots.plot_subjects, METRICS),
    partial(curves.plot_loss, {"run": HISTORY}),
    partial(curves.plot_validation, {"run": HISTORY}),
    partial(curves.plot_learning_rate, {"run": HISTORY}),
    partial(night_plots.plot_hypnogram, SCORED),
    partial(night_plots.plot_comparison, REFERENCE, SCORED),
    partial(night_plots.plot_probabilities, SCORED),
    partial(night_plots.plot_spectrogram, RECORDING, SCORED),
    partial(night_plots.plot_trace, RECORDING, SCORED, 3),
    partial(plot_sweep, ROWS),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("plot", PLOTS, ids=lambda plot: plot.func.__name__)
def test_every_figure_draws_on_a_given_ax(plot):
    ax = Figure().add_subplot()
    assert plot(ax) is ax
    assert ax.has_data() and ax.get_xlabel() and len(ax.figure.axes) == 1
    ax.figure.savefig(io.BytesIO(), dpi=20)


def test_images_neither_read_nor_change_the_users_settings():
    plain = sweep_png(ROWS)
    with matplotlib.rc_context({"font.size": 30, "figure.facecolor": "black"}):
        before = dict(matplotlib.rcParams.copy().find_all("^(?!backend)"))
        assert sweep_png(ROWS) == plain and plain.startswith(b"\x89PNG")
        assert dict(matplotlib.rcParams.find_all("^(?!backend)")) == before


def test_confusion_rows_are_the_reference():
    confusion = np.zeros((5, 5), int)
    confusion[0, :2] = 3, 1
    ax = score_plots.plot_confusion(confusion, normalise=True)
    cells = {label.get_position(): label.get_text() for label in ax.texts}
    assert (cells[0, 0], cells[1, 0], cells[0, 1]) == ("75.0", "25.0", "–")


def test_bouts_lie_in_their_stages_lane_and_colour():
    ax = night_plots.plot_hypnogram(Hypnogram(np.array([0, 0, -1, 4, 3]), onset_s=60))
    names, (bars,) = [label.get_text() for label in ax.get_yticklabels()], ax.collections
    boxes = [path.get_extents() for path in bars.get_paths()]
    assert [
        (round(3600 * box.x0), round(3600 * box.x1), names[round(box.intervaly.mean())])
        for box in boxes
    ] == [(60, 120, "W"), (150, 180, "REM"), (180, 210, "N3")]
    assert list(map(to_hex, bars.get_facecolors())) == [STAGE_COLOURS[i] for i in (0, 4, 3)]


def test_strip_labels_are_round_times_of_day():
    eight_hours = Hypnogram(np.zeros(960, int), start=START, onset_s=120)
    ticks = page.strip(partial(night_plots.plot_hypnogram, eight_hours)).x_ticks
    assert ticks[:2] == [(round(100 * 8 / 480, 2), "00:00"), (round(100 * 68 / 480, 2), "01:00")]


def test_spectrogram_finds_the_tone_and_leaves_flat_epochs_blank():
    signal = RECORDING.signal.copy()
    signal[:3840] = 7.3
    (image,) = night_plots.plot_spectrogram(replace(RECORDING, signal=signal), SCORED).images
    power, (*_, low_hz, high_hz) = image.get_array(), image.get_extent()
    assert power.mask[:, 0].all()
    assert low_hz + (power[:, 5].argmax() + 0.5) / len(power) * (high_hz - low_hz) == 10
