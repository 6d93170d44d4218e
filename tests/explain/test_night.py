from dataclasses import replace

import numpy as np
import pytest

from sleepjax.errors import InputError
from sleepjax.explain.night import explain, most_confident
from sleepjax.io import Hypnogram, Recording
from sleepjax.scoring.staging import Stager
from tests.explain.examples import spectral, untrained
from tests.models.tools import noise


@pytest.fixture(scope="module")
def recording():
    """Five epochs at 128 Hz. Epoch 2 has a burst at 13 Hz from 17 to 18 s; epoch 4 is flat."""
    signal, time_s = 10 * noise(5 * 3840, 1), np.arange(128) / 128
    signal[77 * 128 : 78 * 128, 0] += 150 * np.hanning(128) * np.sin(2 * np.pi * 13 * time_s)
    signal[4 * 3840 :] = 0
    return Recording(signal, 128.0, name="burst")


@pytest.fixture(scope="module")
def stager():
    return Stager(spectral(length=4))


def test_a_resampled_and_sliced_epoch_has_its_heat_in_place(recording):
    stager = Stager(untrained("resnet_se_lstm-plain", (700, 1), 7, length=3, target="centre"))
    explained = explain(stager, recording, epochs=[2], layer="encoder/block1/conv1")
    expected = stager.predict(recording)
    np.testing.assert_array_equal(explained.scored.probabilities, expected.probabilities)
    np.testing.assert_array_equal(explained.scored.stages, expected.stages)
    (epoch,) = explained.epochs
    assert (explained.layer, epoch.stage) == ("encoder/block1/conv1", expected.stages[2])
    np.testing.assert_array_equal(epoch.trace, recording.signal[2 * 3840 : 3 * 3840])
    assert 17 <= np.nanargmax(epoch.heat) / 128 <= 18 and np.nanmax(epoch.heat) == 1
    assert np.flatnonzero(np.isnan(epoch.heat)).tolist() == list(range(28 * 128, 30 * 128))
    # This model's LSTM reads forwards only.
    assert epoch.neighbours.tolist() == [1, 2, 3]
    assert (epoch.neighbour_weights > 0).tolist() == [True, True, False]


def test_the_attribution_lies_at_the_time_and_frequency_of_a_burst(stager, recording):
    reference = Hypnogram(np.array([0, 0, 2, 2, 3]))
    explained = explain(stager, recording, epochs=[2, 2], stage="N2", reference=reference)
    (epoch,) = explained.epochs
    shares = epoch.attribution
    size = np.abs(shares.values[0])
    assert (
        abs(shares.time_s[size[abs(shares.frequency_hz - 13) <= 1].sum(0).argmax()] - 17.5) <= 0.5
    )
    # Random weights favour some bins, so the burst's bins are measured against their own medians.
    rise = size[:, shares.time_s == 17.5].ravel() / np.median(size, axis=1)
    assert np.median(rise[abs(shares.frequency_hz - 13) <= 2]) > 2 * np.median(rise)
    assert (explained.layer, epoch.stage, epoch.heat.shape) == (None, 2, (3840,))
    assert explained.embedding.reference.tolist() == [0, 0, 2, 2]
    drawn = ~np.isnan(explained.mode_histograms[:, 0, 0])
    assert drawn.tolist() == [True, False, True, False, False]


def test_the_most_confident_epochs():
    shares = np.zeros((5, 5), np.float32)
    shares[:, 2], shares[:, 0] = [1, 1, 0.8, 0.1, np.nan], [1e-9, 1e-10, 0.2, 0.9, np.nan]
    assert most_confident(shares) == [3, 1]
    assert most_confident(shares, np.array([1, 1, 2, 4, 2])) == [3, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epochs": [5]}, "burst has no epoch 5. Choose from 0 to 4"),
        ({"epochs": [-1]}, "no epoch -1"),
        ({"epochs": [4]}, "epoch 4 of burst is flat"),
        ({"stage": "N4"}, "unknown stage 'N4'"),
        ({"layer": "encoder"}, "needs convolutions"),
        ({"seed": -1}, "seed -1"),
    ],
)
def test_bad_requests(stager, recording, options, message):
    with pytest.raises(InputError, match=message):
        explain(stager, recording, **options)


def test_channels_that_predict_would_average_are_refused(stager, recording):
    two = replace(recording, signal=recording.signal.repeat(2, axis=1), channels=("C3", "C4"))
    with pytest.raises(InputError, match="got C3, C4 of burst. Choose one"):
        explain(stager, two)
