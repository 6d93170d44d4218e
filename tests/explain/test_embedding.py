import numpy as np
import pytest

from sleepjax.errors import InputError
from sleepjax.explain.embedding import Source, embed, tsne
from sleepjax.scoring.network import features, network_of, probabilities
from tests.explain.examples import spectral, untrained
from tests.models.tools import noise


def test_tsne_keeps_clusters_apart():
    groups = np.arange(30) % 3
    points = tsne(noise(30, 8) + 20 * np.eye(8)[groups])
    distances = np.linalg.norm(points - points[:, None], axis=2) + np.diag([np.inf] * 30)
    assert (groups[distances.argmin(axis=1)] == groups).all()


@pytest.mark.parametrize("vectors", [noise(1, 5), noise(3, 5), np.ones((20, 5))])
def test_too_few_or_equal_points_lie_at_the_origin(vectors):
    assert tsne(vectors).tolist() == [[0, 0]] * len(vectors)


def test_epochs_are_drawn_by_the_seed_from_those_with_a_signal():
    trained, present = spectral(length=4), np.arange(20) % 4 > 0
    signals = {"a": noise(20, 59, 20) + noise(20, 1, 20), "b": noise(20, 59, 20, seed=1)}
    nights = [Source(k, lambda x=x: x, present, np.arange(20) % 5) for k, x in signals.items()]
    nights.append(Source("flat", pytest.fail, np.zeros(5, bool)))
    first, again, other = (embed(trained, nights, 12, seed) for seed in (0, 0, 1))
    assert first.features.shape == first.outputs.shape == (12, 2)
    assert set(first.night) == {"a", "b"} and present[first.epoch].all()
    assert (first.reference == first.epoch % 5).all()
    own = first.night == "a"
    expected = probabilities(network_of(trained), signals["a"], present).argmax(axis=1)
    assert (first.predicted[own] == expected[first.epoch[own]]).all()
    np.testing.assert_array_equal(first.features, again.features)
    assert first.epoch.tolist() != other.epoch.tolist()
    with pytest.raises(InputError, match="0 points"):
        embed(trained, nights, 0)


@pytest.mark.parametrize("variant", ["resnet_se_lstm-plain", "mse_unet_cbam-plain"])
def test_features_belong_to_their_epochs(variant):
    network, night = network_of(untrained(variant, (500, 1), 5, length=2)), noise(5, 1000, 1)
    night[3] *= 30
    every = features(network, night, np.ones(5, bool))
    assert np.linalg.norm(every - np.median(every, axis=0), axis=1).argmax() == 3
