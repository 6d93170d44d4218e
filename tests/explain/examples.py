"""Untrained models and made-up explanations."""

from functools import cache

import numpy as np

from sleepjax.config.fields import Experiment, Preprocessing, Windows
from sleepjax.explain.embedding import Embedding
from sleepjax.explain.hilbert import decompose
from sleepjax.explain.night import ExplainedEpoch, Explanation, TimeFrequency
from sleepjax.models import build_model
from sleepjax.storage.run_folder import ModelInput, RunInfo
from sleepjax.storage.trained import Trained
from tests.models.cases import TINY
from tests.models.tools import random_variables
from tests.reports.results import recorded


def untrained(variant, shape=(3000, 1), epoch_s=30, steps=None, channels=("EEG",), **sequence):
    """A tiny model with random weights, in which no bias is 0 and no scale is 1."""
    steps = steps or Preprocessing(rate_hz=shape[0] / epoch_s, scaling="zscore")
    config = Experiment(TINY[variant], preprocessing=steps, sequence=Windows(**sequence))
    inputs = np.zeros((1, 1, *shape), np.float32), np.ones((1, 1), bool), False
    drawn = random_variables(build_model(config.model), *inputs)
    variables = {name: drawn[name] for name in ("params", "batch_stats") if name in drawn}
    info = RunInfo(config, ModelInput(channels, epoch_s, shape), 0, "", simulated=True)
    return Trained(
        info, variables, 1.7, 1, True, False, {"train": [], "validation": [], "test": []}
    )


@cache
def spectral(**sequence):
    """A model of 1-s frames up to 20 Hz."""
    steps = Preprocessing(spectrogram_s=1.0, spectrogram_max_hz=20.0)
    return untrained("spectral_gru", (59, 20), steps=steps, **sequence)


def made_up(name="night"):
    """An explanation of epoch 9, whose heat and attribution lie from 10 to 12 s, at 13 Hz."""
    recording, scored, reference = recorded(name=name)
    trace, heat, shares = recording.signal[9 * 3840 :][:3840], np.zeros(3840), np.zeros((1, 35, 59))
    heat[1280:1536], shares[0, 12, 20:23] = 1, 1
    epoch = ExplainedEpoch(
        epoch=9,
        stage=2,
        trace=trace,
        channels=(name,),
        unit="µV",
        heat=heat,
        attribution=TimeFrequency(shares, np.arange(1.0, 36), np.arange(1, 60) / 2),
        neighbours=np.array([7, 8, 9, 10]),
        neighbour_weights=np.array([0.1, 0.2, 0.6, 0.1]),
        modes=decompose(trace[:, 0], 128),
    )
    points = np.random.default_rng(0).normal(size=(2, 40, 2))
    embedding = Embedding(
        np.full(40, name), np.arange(40), scored.stages, reference.stages, *points
    )
    histograms = np.full((5, 4, 201), 1 / 50.25)
    histograms[3] = np.nan
    return Explanation(name, scored, reference.stages, name, (epoch,), embedding, histograms)
