from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from sleepjax.errors import InputError
from sleepjax.reports.plots import evidence_plots, hilbert_plots
from sleepjax.reports.plots.style import STAGE_COLOURS
from tests.explain.examples import made_up

NIGHT = made_up()
(EPOCH,) = NIGHT.epochs
PLOTS = [
    (evidence_plots.plot_heat, EPOCH),
    (evidence_plots.plot_attribution, EPOCH),
    (evidence_plots.plot_neighbours, EPOCH, NIGHT.scored.stages),
    (evidence_plots.plot_embedding, NIGHT.embedding),
    (hilbert_plots.plot_modes, EPOCH.modes),
    (hilbert_plots.plot_hilbert_spectrum, EPOCH.modes),
    (hilbert_plots.plot_marginal_spectrum, EPOCH.modes),
    (hilbert_plots.plot_mode_frequencies, NIGHT.mode_histograms, 0),
]


def peak(ax):
    """Where an image is highest, in the units of the axes."""
    image = ax.images[0]
    values, (left, right, bottom, top) = image.get_array().filled(0), image.get_extent()
    rows, columns = np.nonzero(values == values.max())
    y, x = (np.array([rows.mean(), columns.mean()]) + 0.5) / values.shape
    return left + x * (right - left), bottom + y * (top - bottom)


@pytest.mark.parametrize("case", PLOTS, ids=lambda case: case[0].__name__)
def test_figures_draw_on_the_axes_given_and_label_them(case):
    plot, *arguments = case
    ax = Figure().add_subplot()
    assert plot(*arguments, ax=ax) is ax
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()


def test_images_lie_at_their_times_and_frequencies():
    heat = evidence_plots.plot_heat(EPOCH)
    assert (peak(heat)[0], heat.get_ylabel()) == (pytest.approx(11), "night (µV)")
    assert peak(evidence_plots.plot_attribution(EPOCH)) == pytest.approx((11, 13))
    assert peak(hilbert_plots.plot_hilbert_spectrum(EPOCH.modes))[1] == pytest.approx(10, abs=0.5)
    with pytest.raises(InputError, match="only a model of spectrograms"):
        evidence_plots.plot_attribution(replace(EPOCH, attribution=None))


def test_bars_stand_at_their_offsets_in_their_stages_colours():
    bars = evidence_plots.plot_neighbours(EPOCH, NIGHT.scored.stages).patches
    assert [bar.get_center()[0] for bar in bars] == pytest.approx([-2, -1, 0, 1])
    assert [bar.get_height() for bar in bars] == pytest.approx([10, 20, 60, 10])
    assert [to_hex(bar.get_facecolor()) for bar in bars] == [STAGE_COLOURS[s] for s in (1, 2, 2, 2)]


@pytest.mark.parametrize("by", ["reference", "predicted"])
def test_points_take_the_reference_s_colours_if_there_is_one(by):
    embedding = NIGHT.embedding
    stages = getattr(embedding, by)
    if by == "predicted":
        embedding = replace(embedding, reference=np.full(40, -1))
    (dots,) = evidence_plots.plot_embedding(embedding, "outputs").collections
    drawn = dict(zip(dots.get_offsets()[:, 0], map(to_hex, dots.get_facecolors()), strict=True))
    assert [drawn[x] for x in embedding.outputs[:, 0]] == [STAGE_COLOURS[s] for s in stages]
