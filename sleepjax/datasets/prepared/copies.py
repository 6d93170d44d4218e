"""The prepared copies on this machine, and which of them nothing will ask for again.

Beside each copy `KEY` lies `KEY.used`, which says who asked for it last, and when.
"""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Preprocessing
from sleepjax.datasets.prepared.index import INDEX, data_dir, plain_name
from sleepjax.datasets.prepared.key import changed_fields, code_version
from sleepjax.io.atomic import write_json

_KEY = "[0-9a-f]" * 16


@dataclass(frozen=True)
class Copy:
    """A folder of prepared data. `stale` ones may go, for the reason in `state`."""

    path: Path
    size_bytes: int
    used_at: float
    fields: dict[str, Any]
    state: str
    stale: bool


def note_use(folder: Path, spec: DataSpec, steps: Preprocessing) -> None:
    """Records that these settings have just led to this copy."""
    fields = changed_fields(spec, steps)
    fields.pop("name", None)
    if spec.source:
        fields["source"] = str(Path(spec.source).expanduser().resolve())
    with suppress(OSError):
        write_json(folder.with_suffix(".used"), {"code": code_version(), "fields": fields})


def list_copies(dataset: str | None = None) -> list[Copy]:
    """The copies under `TFDS_DATA_DIR`, of one data set or of all, the last used first."""
    pattern = f"sleepjax/{plain_name(dataset) if dataset else '*'}/{_KEY}"
    folders = [path.parent for path in data_dir().glob(f"{pattern}/{INDEX}")]
    folders += data_dir().glob(f"{pattern}.draft")
    copies: list[Copy] = []
    for folder in sorted(folders, key=_used_at, reverse=True):
        use = _read(folder.with_suffix(".used"))
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        state = _state(folder, use, [c for c in copies if c.path.parent == folder.parent])
        copies.append(Copy(folder, size, _used_at(folder), use.get("fields", {}), *state))
    return copies


def remove_copy(copy: Copy) -> bool:
    """Deletes a copy, unless it is being built. A kill leaves a draft, never half a copy."""
    draft = copy.path.with_suffix(".draft")
    with suppress(Timeout), FileLock(copy.path.with_suffix(".lock"), timeout=0):
        if copy.path != draft:
            shutil.rmtree(draft, ignore_errors=True)
            copy.path.rename(draft)
            copy.path.with_suffix(".used").unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.rmtree(draft)
        return True
    return False


def _used_at(folder: Path) -> float:
    note = folder.with_suffix(".used")
    return (note if note.exists() else folder).stat().st_mtime


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return json.loads(path.read_text("utf-8"))
    return {}


def _state(folder: Path, use: dict[str, Any], newer: list[Copy]) -> tuple[str, bool]:
    if folder.suffix == ".draft":
        return "unfinished", True
    if not use:
        brought = "settings" in _read(folder / INDEX)
        return ("brought here", False) if brought else ("made by an earlier release", True)
    if not Path(use["fields"].get("source", ".")).exists():
        return "its source is gone", False  # It may be all that is left of those nights.
    if use["code"] != code_version():
        return "made by other code", True
    if any(copy.state == "current" and copy.fields == use["fields"] for copy in newer):
        return "its files have changed", True
    return "current", False
