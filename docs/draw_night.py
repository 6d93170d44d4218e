"""Draws the README's picture, the night of `sleepjax sample` scored by the bundled model.

python docs/draw_night.py
"""

from pathlib import Path

from matplotlib.figure import Figure

import sleepjax
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.reports.plots.night_plots import plot_hypnogram, plot_probabilities, plot_spectrogram

if __name__ == "__main__":
    recording = simulate_night(0).recording
    scored = sleepjax.load().predict(recording)
    figure = Figure((10, 4.8), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    plot_hypnogram(scored, top).set_title("A simulated night, scored by the bundled model")
    plot_probabilities(scored, middle)
    plot_spectrogram(recording, scored, bottom)
    for ax in (top, middle):
        ax.set_xlabel("")
    figure.savefig(Path(__file__).with_name("night.png"), dpi=100)
