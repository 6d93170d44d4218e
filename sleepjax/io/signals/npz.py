"""A night as `.npz`, a row an epoch, as the scripts of DeepSleepNet and AttnSleep write it.

Only `x`, `y`, `fs`, `epoch` and the labels are read, and pickles are never opened.
"""

import functools
import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from sleepjax.errors import InputError
from sleepjax.io.limits import check_duration
from sleepjax.io.signals.channels import numbered_labels
from sleepjax.io.signals.header import ChannelInfo, Signals
from sleepjax.stages import EPOCH_S

_LABEL_KEYS = ("ch_label", "ch_labels", "ch_names", "channels")
_MAX_BYTES = 4 * 2**30  # A week of one channel at 500 Hz is 1.2 GB.


def open_npz(path: Path, names: Sequence[str] = ()) -> Signals:
    """Opens the rows of `x`, with gaps where `epoch` skips. `names` stand in for a `ch_label`."""
    shape, dtype = _layout(path)
    fs = _array(path, "fs")
    if fs.dtype.kind not in "fiu" or fs.size != 1 or not 0 < fs.item() < math.inf:
        raise InputError(f"fs in {path.name} is {fs.tolist()!r}.", "Save one rate in Hz.")
    samples, count = max(shape[1:]), min(shape[1:])
    rate_hz, places = float(fs.item()), _places(path, shape[0])
    if samples % EPOCH_S == 0 and abs(math.remainder(samples / rate_hz, 0.25)) > 0.02:
        raise untrue_rate(path.name, samples / rate_hz, rate_hz, EPOCH_S)
    whole = functools.cache(lambda: _array(path, "x").reshape(shape))

    def load(index: int, factor: float) -> np.ndarray:
        rows = np.full((places[-1] + 1, samples), np.nan, np.float32)
        rows[places] = whole()[..., index] if shape[1] == samples else whole()[:, index]
        return (rows * np.float32(factor)).ravel()

    unit = "uV" if dtype.kind == "f" else ""  # Whole numbers are a converter's steps.
    channels = [ChannelInfo(label, rate_hz, unit) for label in _labels(path, count, names)]
    duration_s = float(places[-1] + 1) * EPOCH_S
    return Signals(path.name, "NPZ", channels, duration_s, None, load, samples / rate_hz)


def read_codes(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each row's code in `y`, and its place in the night."""
    rows, y = _layout(path)[0][0], _array(path, "y")
    if y.dtype.kind not in "fiu" or y.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"y in {path.name} is {y.dtype} of shape {y.shape}, but x has {rows} epochs.",
            "Save one stage code an epoch.",
        )
    return y.reshape(-1), _places(path, rows)


def untrue_rate(name: str, row_s: float, rate_hz: float, expected_s: float) -> InputError:
    """The error for rows that, at their stated rate, do not last as long as they should."""
    samples = round(row_s * rate_hz)
    return InputError(
        f"fs in {name} is {rate_hz:g}, at which its rows of {samples} samples last {row_s:.3g} s, "
        f"not {expected_s:g} s. Rows of that length would have fs {samples / expected_s:.5g}.",
        "Save the true rate as fs, and rows of one length.",
    )


@contextmanager
def _member(path: Path, key: str) -> Iterator[IO[bytes]]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {member.filename.removesuffix(".npy"): member for member in archive.filelist}
            if key not in members:
                raise ValueError(f"it has no {key!r}, only {sorted(members)}")
            if members[key].file_size > _MAX_BYTES:
                raise ValueError(f"its {key!r} is larger than {_MAX_BYTES >> 30} GiB")
            with archive.open(members[key]) as stream:
                yield stream
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise many kinds.
        raise InputError(
            f"{path.name} cannot be read ({error}).",
            "Save it again with the plain arrays x, y and fs.",
        ) from None


def _array(path: Path, key: str) -> np.ndarray:
    with _member(path, key) as stream:
        return npy.read_array(stream, allow_pickle=False)


def _optional(path: Path, key: str, kinds: str, size: int) -> np.ndarray | None:
    """An array that is missing, pickled, or of another type or size is done without."""
    with suppress(InputError):
        if (array := _array(path, key)).dtype.kind in kinds and array.size == size:
            return array.ravel()
    return None


def _layout(path: Path) -> tuple[tuple[int, ...], np.dtype]:
    """The three axes of `x` and its type, without loading it. Channels may come before samples."""
    with _member(path, "x") as stream:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    size = math.prod(shape) * dtype.itemsize
    if dtype.kind not in "fiu" or len(shape) not in (2, 3) or not 0 < size <= _MAX_BYTES:
        raise InputError(
            f"x in {path.name} is {dtype} of shape {shape}.",
            "Save plain arrays of shape (epochs, samples) or (epochs, samples, channels), of at "
            f"most {_MAX_BYTES >> 30} GiB.",
        )
    return (*shape, 1)[:3], dtype


def _places(path: Path, rows: int) -> np.ndarray:
    check_duration(path.name, rows * EPOCH_S)
    if rows == 1 or (epoch := _optional(path, "epoch", "fiu", rows)) is None:
        return np.arange(rows)
    if not (epoch[0] >= 0 and (epoch[1:] > epoch[:-1]).all() and (epoch % 1 == 0).all()):
        raise InputError(
            f"epoch in {path.name} does not count upwards in whole numbers.",
            "Save each row's place in its night, in order of time, or leave that array out.",
        )
    check_duration(path.name, float(epoch[-1]) * EPOCH_S)
    return epoch.astype(int)


def _labels(path: Path, count: int, names: Sequence[str]) -> Sequence[str]:
    # A model that knows its channels by number was trained without the other keys.
    keys = _LABEL_KEYS[:1] if list(names) == numbered_labels(count) else _LABEL_KEYS
    for key, size in product(keys, {count, 1}):
        if (saved := _optional(path, key, "US", size)) is not None:
            texts = [s.decode("latin-1") if isinstance(s, bytes) else s for s in saved.tolist()]
            labels = texts if size == count else [text.strip() for text in texts[0].split(",")]
            if len(labels) == count:
                return labels
    if names and len(names) != count:
        raise InputError(
            f"the channels asked for are {list(names)}, but {path.name} has {count} without a "
            "ch_label.",
            "Name each of its channels in order, or none.",
        )
    return names or numbered_labels(count)
