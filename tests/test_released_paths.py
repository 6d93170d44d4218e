"""Every import path that a release's manual showed keeps working."""

import importlib

import pytest

RELEASED = {
    "config": "Sweep base_config",
    "config.data": "DataSpec",
    "config.loading": "load_config",
    "datasets.cohorts": "COHORTS list_nights",
    "datasets.simulator": "simulate_night",
    "explain.layers": "list_layers",
    "explain.night": "explain",
    "io": "HYPNOGRAM_SUFFIXES ChannelInfo align is_recording list_channels",
    "models": "MODELS build_model",
    "reports.curves": "plot_loss plot_validation plot_learning_rate",
    "reports.evidence_plots": "plot_heat plot_attribution plot_neighbours plot_embedding",
    "reports.explanation": "explanation_report",
    "reports.hilbert_plots": "plot_modes plot_hilbert_spectrum plot_marginal_spectrum",
    "reports.night_plots": "plot_hypnogram plot_comparison plot_probabilities plot_trace",
    "reports.page": "render panel strip",
    "reports.score_plots": "plot_confusion plot_calibration plot_subjects",
    "reports.style": "STAGE_COLOURS",
    "reports.sweep": "plot_sweep",
    "reports.table": "Row markdown_table csv_table",
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_path_imports(path):
    module, names = importlib.import_module(f"sleepjax.{path}"), {}
    package, _, name = f"sleepjax.{path}".rpartition(".")
    exec(f"from sleepjax.{path} import *", names)
    assert getattr(importlib.import_module(package), name) is module
    for name in RELEASED[path].split():
        assert getattr(module, name) is names[name]
