"""A folder with one `.npz` a night, as the scripts of DeepSleepNet and AttnSleep write.

Only `x`, `y`, `fs` and `ch_label` are read, so the pickles beside them are never opened.
"""

import math
import zipfile
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.datasets.own.subjects import subjects_of
from sleepjax.datasets.sources import source_folder, walk
from sleepjax.errors import InputError, warn
from sleepjax.io import Recording
from sleepjax.io.signals.choice import Choice
from sleepjax.io.signals.epochs import Epochs
from sleepjax.io.signals.opening import open_signals, read_choice
from sleepjax.stages import EPOCH_S, REM, UNSCORED

_EXPECTED = "It should hold one .npz a night, with the arrays x, y and fs."
_MAX_BYTES = 4 * 2**30  # A week of one channel at 500 Hz is 1.2 GB.


def _nights(spec: DataSpec) -> list[Night]:
    folder = source_folder(spec, _EXPECTED)
    paths = [path for path in walk(folder) if path.suffix.lower() == ".npz"]
    if not paths:
        raise InputError(f"data.source {spec.source!r} has no .npz file. {_EXPECTED}")
    _tell_row_length(paths)
    subjects = subjects_of([path.stem for path in paths], spec.subject_pattern)
    return [Night(p.stem, subjects[p.stem], (p,), partial(_read, p, spec)) for p in paths]


def _tell_row_length(paths: list[Path]) -> None:
    """Looks at the first sound night. The others must have its shape to be prepared with it."""
    for path in paths:
        with suppress(InputError):
            row_s = _read(path, DataSpec())[0].row_s
            if not math.isclose(row_s, EPOCH_S):
                warn(
                    f"the rows of {path.name} hold {row_s:g} s, not {EPOCH_S} s. Each is taken "
                    "for one epoch; scores are not comparable with those on whole epochs."
                )
            return


def _load(path: Path) -> dict[str, np.ndarray]:
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = {member.filename.removesuffix(".npy"): member for member in archive.filelist}
            for key in ("x", "y", "fs"):
                if key not in members:
                    raise ValueError(f"it has no {key!r}, only {sorted(members)}")
            for key in members.keys() & {"x", "y", "fs", "ch_label"}:
                if members[key].file_size > _MAX_BYTES:
                    raise ValueError(f"its {key!r} is larger than {_MAX_BYTES >> 30} GiB")
                # A label that would need unpickling is done without.
                optional = (ValueError,) if key == "ch_label" else ()
                with archive.open(members[key]) as stream, suppress(*optional):
                    arrays[key] = np.lib.format.read_array(stream, allow_pickle=False)
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise many kinds.
        raise InputError(
            f"{path.name} cannot be read ({error}). Save it again with the plain arrays x, y "
            "and fs."
        ) from None
    return arrays


def _read(path: Path, spec: DataSpec) -> tuple[Epochs, np.ndarray]:
    arrays = _load(path)
    x, y, fs = arrays["x"], arrays["y"], arrays["fs"]
    if x.dtype.kind not in "fiu" or x.ndim not in (2, 3) or x.size == 0:
        raise InputError(
            f"x in {path.name} is {x.dtype} of shape {x.shape}. Save numbers of shape "
            "(epochs, samples) or (epochs, samples, channels)."
        )
    if y.dtype.kind not in "fiu" or y.shape not in ((len(x),), (len(x), 1)):
        raise InputError(
            f"y in {path.name} is {y.dtype} of shape {y.shape}, but x has {len(x)} epochs. "
            "Save one stage code an epoch."
        )
    if strange := np.setdiff1d(y, np.arange(UNSCORED, REM + 1)).tolist():
        raise InputError(
            f"y in {path.name} holds {strange[0]!r}. Save 0-4 for W, N1, N2, N3 and REM, and -1 "
            "for an unscored epoch."
        )
    if fs.dtype.kind not in "fiu" or fs.size != 1 or not 0 < fs.item() < math.inf:
        raise InputError(f"fs in {path.name} is {fs.tolist()!r}. Save one rate in Hz.")
    x = np.atleast_3d(x)
    if x.shape[1] < x.shape[2]:  # Channels first, as PyTorch users save them.
        x = x.swapaxes(1, 2)
    saved, count, wanted = arrays.get("ch_label"), x.shape[2], spec.channels
    if saved is not None and saved.dtype.kind in "US" and saved.size == count:
        labels = [
            s.decode("latin-1") if isinstance(s, bytes) else s for s in saved.ravel().tolist()
        ]
    elif len(wanted) in (0, count):
        labels = list(wanted or (["EEG"] if count == 1 else (f"EEG {i + 1}" for i in range(count))))
    else:
        raise InputError(
            f"data.channels is {wanted}, but {path.name} has {count} without a ch_label. "
            "Name each of its channels in order, or none."
        )
    whole = Recording(x.reshape(-1, count), float(fs.item()), tuple(labels), name=path.name)
    choice = Choice(wanted or (() if spec.trained_channels else labels), spec.trained_channels)
    chosen = read_choice(replace(open_signals(whole), format="NPZ"), choice)
    signal = chosen.signal.reshape(*x.shape[:2], -1)
    return Epochs(signal, chosen.rate_hz, chosen.channels), y.reshape(-1).astype(np.int8)


COHORT = Cohort(_nights)
