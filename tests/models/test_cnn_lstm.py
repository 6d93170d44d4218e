import numpy as np
import pytest

from sleepjax.models.cnn_lstm import CnnLstm, _to_steps
from tests.models.tools import noise, output_shape, quick_jit, traced

to_steps = quick_jit(_to_steps, static_argnums=(1, 2))


@pytest.mark.parametrize(("frame", "inputs"), [(1, 2), (10, 20)])
def test_every_shape_of_figure_5(frame, inputs):
    params, outputs = traced(CnnLstm(frame=frame), channels=2)
    shapes = {
        "encoder_lstm1": (300, 64),
        "encoder/conv1": (296, 64),
        "encoder/conv2": (94, 32),  # From the 98 steps that the first pool leaves.
        "encoder": (31, 32),
    }
    assert {path: output_shape(outputs, path)[1:] for path in shapes} == shapes
    assert params["encoder"]["conv1"]["kernel"].shape == (5, inputs, 64)
    assert params["encoder_lstm2"]["recurrent"].shape == (64, 4 * 64)
    dense = [params[name]["kernel"].shape for name in ("dense1", "dense2", "output")]
    assert dense == [(992 + 64, 64), (64, 32), (32, 5)]


def test_the_serial_network_pools_an_lstm_over_the_convolutions():
    _, outputs = traced(CnnLstm(network="serial"), channels=2)
    assert output_shape(outputs, "encoder_lstm") == (1, 31, 64)
    assert output_shape(outputs, "encoder_attention") == (1, 64)


def test_the_2d_network_reads_five_channels_at_200_hz():
    params, outputs = traced(CnnLstm(network="cnn2d"), samples=6000, channels=5)
    shapes = [output_shape(outputs, f"encoder/conv{i}")[1:3] for i in (1, 2, 3, 4)]
    assert shapes == [(5, 6000), (5, 1500), (5, 375), (5, 94)]
    dense = [params[name]["kernel"].shape[1] for name in ("dense1", "dense2", "output")]
    assert dense == [4096, 1500, 5]


def test_frames_keep_every_sample_of_30_s_at_100_hz_in_order():
    x = noise(2, 3000, 2)
    np.testing.assert_array_equal(to_steps(x, 300, 10), x.reshape(2, 300, 20))


def test_frames_of_a_short_epoch_overlap_and_cover_it():
    frames = np.asarray(to_steps(np.arange(500.0).reshape(1, 500, 1), 300, 10))[0]
    assert (np.diff(frames, axis=1) == 1).all()
    assert set(frames.ravel()) == set(range(500))


def test_resampling_keeps_slow_waves_and_does_not_fold_spindles_into_them():
    waves = np.sin(2 * np.pi * np.outer(np.arange(3000) / 100, [1, 13]))[None]
    slow, spindle = np.asarray(to_steps(waves, 300, 1))[0, 10:-10].std(0) * np.sqrt(2)
    assert slow == pytest.approx(1, abs=0.02)
    assert spindle < 0.01
