"""A folder with one `.npz` a night, as the scripts of DeepSleepNet and AttnSleep write.

Only `x`, `y`, `fs` and `ch_label` are read, so the pickles beside them are never opened.
"""

import math
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.datasets.labelled import best_of_kind
from sleepjax.datasets.own.subjects import subjects_of
from sleepjax.datasets.sources import source_folder, walk
from sleepjax.errors import InputError, warn
from sleepjax.io.signals.channels import find_channel
from sleepjax.io.signals.epochs import Epochs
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
    return [Night(p.stem, subjects[p.stem], (p,), partial(_read, p, spec.channels)) for p in paths]


def _tell_row_length(paths: list[Path]) -> None:
    """Looks at the first sound night. The others must have its shape to be prepared with it."""
    for path in paths:
        with suppress(InputError):
            row_s = _read(path, ())[0].row_s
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


def _read(path: Path, wanted: tuple[str, ...]) -> tuple[Epochs, np.ndarray]:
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
    columns, labels = _choose(path, arrays.get("ch_label"), x.shape[2], wanted)
    signal = x[:, :, columns].astype(np.float32, copy=False)
    return Epochs(signal, float(fs.item()), labels), y.reshape(-1).astype(np.int8)


def _choose(
    path: Path, saved: np.ndarray | None, count: int, wanted: tuple[str, ...]
) -> tuple[list[int], tuple[str, ...]]:
    """The columns of `x` to keep, and their labels."""
    if saved is None or saved.dtype.kind not in "US" or saved.size != count:
        if len(wanted) not in (0, count):
            raise InputError(
                f"data.channels is {wanted}, but {path.name} has {count} without a ch_label. "
                "Name each of its channels in order, or none."
            )
        numbered = ("EEG",) if count == 1 else tuple(f"EEG {i + 1}" for i in range(count))
        return list(range(count)), wanted or numbered
    labels = [s.decode("latin-1") if isinstance(s, bytes) else s for s in saved.ravel().tolist()]
    columns = []
    for name in wanted:
        terms = find_channel(labels, name) or find_channel(
            labels, best_of_kind(name, labels) or name
        )
        if [sign for _, sign in terms] != [1]:
            raise InputError(
                f"{path.name} has no channel {name!r}; it has {labels}. Set data.channels to those."
            )
        columns.append(terms[0][0])
    columns = columns or list(range(count))
    return columns, tuple(labels[i] for i in columns)


COHORT = Cohort(_nights)
