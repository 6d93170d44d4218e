import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts import list_nights
from sleepjax.errors import InputError, InputWarning
from tests.datasets.miniatures import STAGES, write_npz


def _read(folder, channels=(), **arrays):
    write_npz(folder / "SC4001E0.npz", **arrays)
    return list_nights(DataSpec("npz", str(folder), channels))[0].read()


def test_pickles_beside_the_arrays_stay_closed(tmp_path):
    class Tripwire:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    pickled = np.array(Tripwire())
    epochs, stages = _read(tmp_path, header_raw=pickled, ch_label=pickled)
    assert (epochs.signal.shape, stages.tolist()) == ((8, 3000, 1), STAGES)
    with pytest.raises(InputError, match="plain arrays"):
        _read(tmp_path, x=pickled)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("shape", [(8, 3750), (8, 3750, 1), (8, 1, 3750)])
def test_every_writers_shape_is_read(shape, tmp_path):
    x = np.arange(8 * 3750.0)
    epochs, _ = _read(tmp_path, x=x.reshape(shape), fs=125, ch_label=b"EEG")
    np.testing.assert_array_equal(epochs.signal, x.reshape(8, 3750, 1))
    assert (epochs.rate_hz, epochs.channels, epochs.signal.dtype) == (125, ("EEG",), np.float32)


def test_short_rows_are_announced(tmp_path):
    with pytest.warns(InputWarning, match="hold 5 s, not 30 s"):
        assert _read(tmp_path, x=np.ones((8, 500)))[0].row_s == 5


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"fs": None}, "no 'fs'"),
        ({"fs": 0}, "fs in SC4001E0.npz is 0"),
        ({"fs": "100"}, "fs in SC4001E0.npz is '100'"),
        ({"y": [0, 1]}, r"shape \(2,\), but x has 8"),
        ({"y": [5] * 8}, "holds 5"),
        ({"y": [np.nan] * 8}, "holds nan"),
        ({"x": np.ones(8)}, r"of shape \(8,\)"),
        ({"ch_label": "EEG Pz-Oz", "channels": ("Fpz-Cz",)}, "no channel 'Fpz-Cz'.*Pz-Oz"),
        ({"channels": ("EEG", "EOG")}, "has 1 without a ch_label"),
    ],
)
def test_wrong_arrays_are_named(arrays, message, tmp_path):
    with pytest.raises(InputError, match=message):
        _read(tmp_path, **arrays)


@given(at=st.integers(0, 1500), junk=st.binary(max_size=8), cut=st.booleans())
def test_mangled_bytes_give_the_night_or_a_clean_error(tmp_path_factory, at, junk, cut):
    folder = tmp_path_factory.mktemp("mangled")
    path = write_npz(folder / "SC4001E0.npz", x=np.ones((8, 30), np.float32), fs=1)
    data = path.read_bytes()
    path.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    with contextlib.suppress(InputError):
        assert list_nights(DataSpec("npz", str(folder)))[0].read()[1].tolist() == STAGES


def test_the_real_five_second_nights(real_data):
    with pytest.warns(InputWarning, match="hold 5 s"):
        nights = list_nights(DataSpec("npz", str(real_data / "data/sleep-edf-5s")))
    assert (len(nights), len({night.subject for night in nights})) == (31, 16)
    assert sum(len(night.read()[1]) for night in nights) == 32_871
