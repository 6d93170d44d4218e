"""Finding a cohort's files in the folder that the user named."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from sleepjax.config.data import DataSpec
from sleepjax.errors import InputError


def source_folder(spec: DataSpec, expected: str) -> Path:
    """`data.source` as a folder that exists. `expected` says what it should hold."""
    if not spec.source:
        raise InputError(
            f"{spec.name} needs a folder, from --source or --config.data.source. {expected}"
        )
    folder = Path(spec.source).expanduser()
    if not folder.is_dir():
        raise InputError(f"data.source {spec.source!r} is not a folder. {expected}")
    return folder.resolve()


def walk(folder: Path) -> Iterator[Path]:
    """The files at any depth in a fixed order, through links, without hidden and lock files."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        yield from (Path(parent, n) for n in sorted(files) if not n.startswith((".", "~$")))


def night_names(folder: Path, signals: Sequence[Path]) -> list[str]:
    """Nights are named after their files, and after their folders too where file names repeat."""
    stems = Counter(signal.stem.casefold() for signal in signals)
    return [
        signal.stem
        if stems[signal.stem.casefold()] == 1
        else "_".join(signal.relative_to(folder).with_suffix("").parts)
        for signal in signals
    ]


def named_file(spec: DataSpec, field: str) -> Path:
    """The file that a field of `spec` names, in the source folder or from the working one."""
    name = getattr(spec, field)
    for folder in (Path(spec.source).expanduser(), Path()):
        if (path := folder / Path(name).expanduser()).is_file():
            return path.absolute()
    raise InputError(f"data.{field} {name!r} is not a file. Check the path.")
