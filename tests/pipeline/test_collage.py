import jax
import numpy as np
import pytest

from sleepjax.config.fields import Augmentation
from sleepjax.pipeline.augmentation import augment_batch

W, N1, N2, N3, REM = range(5)
SLEEPER = np.repeat([W, N1, N2, N3, N2, REM, -1], [8, 6, 20, 10, 6, 10, 4])
PATIENT = np.repeat([W, -1, N3], [40, 14, 10])


def collage(**fields):
    """Of 32 sleepers and 32 patients. The frames of an epoch differ by its place and its stage."""
    stages = np.stack([SLEEPER, PATIENT] * 32).astype(np.int32)
    places = np.arange(stages.size).reshape(stages.shape)
    level = stages + 10 * (places // 64 % 2)  # The patients' recorder adds 10.
    signal = level[..., None] + np.stack([0 * places, places, -places], axis=-1)
    batch = {"signal": signal[..., None].astype("f4"), "present": stages >= 0, "stages": stages}
    spec = Augmentation(excerpt=24, **fields)
    out = jax.jit(lambda batch: augment_batch(jax.random.key(0), batch, spec, [1.0]))(batch)
    signal, present, new = (np.asarray(out[name]) for name in batch)
    sources = np.round(signal[..., 1, 0] - signal[..., 0, 0]).astype(int)
    np.testing.assert_array_equal(new[present], stages.ravel()[sources[present]])
    assert (new[present] >= 0).all() and (new[~present] == -1).all()
    return signal[..., 0, 0], new, sources


def test_an_excerpt_keeps_its_epochs_in_order_and_is_sometimes_wake_alone():
    _, stages, sources = collage()
    assert stages.shape == (64, 24)
    assert (np.diff(sources) > 0).all() and (sources // 64 == np.arange(64)[:, None]).all()
    assert 0 < (stages[1::2] == W).all(axis=1).sum() < 32
    assert np.ptp(sources[::2], axis=1).min() < 30 < 45 < np.ptp(sources[::2], axis=1).max()


def test_awakenings_break_light_sleep_alone():
    before, after = collage()[1], collage(awakenings=0.1)[1]
    changes = set(zip(before[before != after], after[before != after], strict=True))
    assert changes == {(N1, W), (N2, W), (REM, W), (N2, N1)}


def test_a_graft_moves_a_whole_window_to_its_donors_recorder():
    level, stages, sources = collage(grafts=1.0)
    recorder = level - stages
    np.testing.assert_allclose(recorder, np.tile(recorder[:, :1], 24), atol=1e-2)
    moved = recorder[::2, 0] > 9
    assert moved.mean() > 0.8
    assert (sources[::2][moved][stages[::2][moved] == W] // 64 % 2 == 1).all()


def test_steadying_averages_each_spectrum_with_its_neighbours_of_the_same_stage():
    stages = np.tile(np.repeat([N2, N3], 32), (2, 1))
    noise = np.random.default_rng(0).normal(size=(2, 64, 1, 1)).astype("f4")
    batch = {
        "signal": noise + 100 * stages[..., None, None],
        "present": stages > 0,
        "stages": stages,
    }
    spec = Augmentation(excerpt=64, steadied=1.0)
    out = jax.jit(lambda batch: augment_batch(jax.random.key(0), batch, spec, [1.0]))(batch)
    assert 0.3 < np.std(out["signal"] - 100 * stages[..., None, None]) < 0.6


@pytest.mark.parametrize("field", ["people", "recorders"])
def test_other_people_and_recorders_are_seeded_and_keep_the_stages(field):
    signal = np.random.default_rng(0).normal(size=(4, 64, 3, 64)).astype(np.float32)
    stages = np.tile(SLEEPER, (4, 1))
    batch, spec = {"signal": signal, "stages": stages}, Augmentation(**{field: 0.8})
    changed = jax.jit(lambda seed: augment_batch(jax.random.key(seed), batch, spec, range(1, 33)))
    np.testing.assert_array_equal(changed(0)["signal"], changed(0)["signal"])
    np.testing.assert_array_equal(changed(0)["stages"], stages)
    assert np.isfinite(changed(0)["signal"]).all()
    assert not np.allclose(changed(0)["signal"], changed(1)["signal"])
