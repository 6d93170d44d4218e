from pathlib import Path

import jax
import numpy as np
import pytest

from sleepjax.config.fields import Augmentation
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.datasets.prepared.preparing import prepare
from sleepjax.pipeline.augmentation import augment
from sleepjax.pipeline.loader import read_batch
from sleepjax.pipeline.sampling import make_sampler
from tests.tiny import on_npz, tiny_config, write_nights


def sampler_of(stages, changes):
    night = PreparedNight("a", "a", np.array(stages), np.ones(len(stages), bool), Path(), (1, 1))
    return make_sampler([night], tiny_config({"sequence.length": 1, **changes}))


def starts_in_pass(sampler, index):
    steps = range(sampler.steps_in(index), sampler.steps_in(index + 1))
    return np.concatenate([sampler.batch(step)[:, 1] for step in steps])


def test_a_pass_draws_each_scored_window_in_a_new_order():
    sampler = sampler_of([0] * 24 + [-1] * 8, {})
    first, second = starts_in_pass(sampler, 0), starts_in_pass(sampler, 1)
    assert sorted(first) == sorted(second) == list(range(24))
    assert first.tolist() != second.tolist()
    assert starts_in_pass(sampler_of([0] * 24, {"seed": 1}), 0).tolist() != first.tolist()


def test_balanced_passes_come_first():
    stages = np.array([0] * 60 + [1] * 4)
    sampler = sampler_of(stages, {"train.balanced_passes": 2, "train.balanced_per_stage": 20})
    assert np.bincount(stages[starts_in_pass(sampler, 1)]).tolist() == [20, 20]
    assert np.bincount(stages[starts_in_pass(sampler, 2)]).tolist() == [60, 4]
    assert sampler.locate(sampler.steps_in(3) + 1) == (3, 1, 8)


@pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
def test_short_nights_are_padded_and_masked(tmp_path):
    config = tiny_config(
        on_npz(write_nights(tmp_path, {"a": 10, "b": 3})) | {"sequence.length": 15}
    )
    batch = read_batch(make_sampler(prepare(config.data, config.preprocessing).nights, config), 0)
    assert set(batch["present"].sum(axis=1)) == {10, 3}
    np.testing.assert_array_equal(batch["stages"] >= 0, batch["present"])
    np.testing.assert_array_equal(batch["signal"].any(axis=(2, 3)), batch["present"])


@pytest.mark.parametrize("field", ["gain", "equaliser", "contrast", "masked_bins", "artefacts"])
def test_each_augmentation_is_seeded(field):
    signal = np.random.default_rng(0).normal(size=(4, 8, 3, 20)).astype(np.float32)
    spec = Augmentation(**{field: 8 if field == "masked_bins" else 0.4})
    changed = jax.jit(lambda seed: augment(jax.random.key(seed), signal, spec, bins=10))
    np.testing.assert_array_equal(changed(0), changed(0))
    assert not np.allclose(changed(0), changed(1))


def test_a_raw_signal_gets_one_gain_per_sequence():
    signal = np.random.default_rng(0).normal(size=(200, 2, 25, 1)).astype(np.float32)
    changed = np.asarray(augment(jax.random.key(0), signal, Augmentation(gain=0.5), bins=0))
    gains = changed.std(axis=(1, 2, 3), keepdims=True) / signal.std(axis=(1, 2, 3), keepdims=True)
    np.testing.assert_allclose(changed, gains * signal, atol=1e-4)
    assert np.log(gains**2).std() == pytest.approx(0.5, rel=0.15)
