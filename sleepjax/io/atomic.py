"""Writing files and folders so that a reader sees all of one or none of it."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sleepjax.errors import local


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Adds `path` to a failed write, as on a full disk, for which the system names no file."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = str(path)
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft path to create, as a file or a folder; on success it takes `path`'s place."""
    local(path).parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".draft-", dir=path.parent))
    try:
        draft = scratch / path.name
        with naming(path):
            yield draft
        if draft.is_dir() and path.is_dir():  # A rename cannot replace a folder that has content.
            path.rename(scratch / f"{path.name}.old")
        draft.replace(path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    """Writes UTF-8 text atomically."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    """Writes strict JSON atomically: an undefined number must be `None`, not NaN."""
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
