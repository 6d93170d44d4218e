"""What a prepared copy depends on: its files' content, its settings, and the code that makes it."""

import dataclasses
import functools
import hashlib
import json
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Preprocessing
from sleepjax.datasets.contract import Night
from sleepjax.datasets.prepared.index import FORMAT_VERSION
from sleepjax.io.atomic import write_json
from sleepjax.io.progress import progress_bar

_PACKAGE = Path(__file__).parents[2]
_CODE = ("io", "preprocessing", "datasets")
_BYSTANDERS = ("atomic", "builder", "citations", "copies", "downloads", "progress", "writing")
_PLACES = ("source", "manifest", "subjects_file")  # The nights show all that these decide.
_SETTLED_NS = 2 * 10**9  # A file may change again within a tick of its file system's clock.


def copy_key(spec: DataSpec, steps: Preprocessing, nights: Sequence[Night], home: Path) -> str:
    """The name of the copy in `home`. Moving or touching the files leaves it as it is."""
    digests = _digests(sorted({path for night in nights for path in night.files}), home)
    files = [
        (n.name, n.subject, n.version, [(p.name, digests[p]) for p in n.files]) for n in nights
    ]
    fields = {k: v for k, v in changed_fields(spec, steps).items() if k not in _PLACES}
    return _hash([FORMAT_VERSION, code_version(), fields, files])


def changed_fields(*parts: DataSpec | Preprocessing) -> dict[str, Any]:
    """The fields that are not at their defaults, so that a new field changes no key."""
    return {
        field.name: getattr(part, field.name)
        for part in parts
        for field in dataclasses.fields(part)
        if getattr(part, field.name) != field.default
    }


@functools.cache
def code_version() -> str:
    """Changes with the readers, the cohorts, the trim rules and the preprocessing."""
    paths = sorted(path for folder in _CODE for path in (_PACKAGE / folder).rglob("*.py"))
    return _hash([path.read_text("utf-8") for path in paths if path.stem not in _BYSTANDERS])


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _digests(paths: Sequence[Path], home: Path) -> dict[Path, str]:
    """Each file's SHA-256. A file is read again only if its size or one of its times is new."""
    memo, known = home / "digests.json", {}
    with ExitStack() as stack:
        with suppress(OSError):  # Others' prepared data may be read-only.
            home.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(memo.with_suffix(".lock")))  # One process reads for all.
        with suppress(OSError, ValueError):
            known = dict(json.loads(memo.read_text("utf-8")))
        before = dict(known)
        with ThreadPoolExecutor(4) as pool, progress_bar() as bar:
            jobs = pool.map(functools.partial(_digest, known), paths)
            found = list(bar.track(jobs, len(paths), description="Checking files"))
        if known != before:
            with suppress(OSError):
                write_json(memo, {name: x for name, x in known.items() if Path(name).exists()})
    return dict(zip(paths, found, strict=True))


def _digest(known: dict[str, Any], path: Path) -> str:
    try:
        status, name = path.stat(), str(path.resolve())
        # The change time also catches a tool that rewrites a file and restores its date.
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        if path.is_dir():  # A user's cohort may name one.
            return _hash([(p.name, _digest(known, p)) for p in sorted(path.iterdir())])
        if known.get(name, [])[:-1] == stamp:
            return known[name][-1]
        settled = time.time_ns() - status.st_ctime_ns > _SETTLED_NS
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:  # Reading the night will report it, along with every other bad one.
        return ""
    if settled:
        known[name] = [*stamp, digest]
    return digest
