"""Fetching the open data sets of PhysioNet.

A file grows as `NAME.part`, continues from there after an interruption, and takes its name only
once it matches the published checksum. So a file that has its name is never asked for again.
"""

import hashlib
import logging
import re
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

import requests
from filelock import FileLock

from sleepjax.datasets.prepared.index import data_dir
from sleepjax.errors import InputError
from sleepjax.io.atomic import write_text
from sleepjax.io.progress import progress_bar

_MIRRORS: tuple[str, ...] = (
    "https://physionet-open.s3.amazonaws.com",
    "https://physionet.org/files",
)
_CHECKSUMS = "SHA256SUMS.txt"
# No part of a path starts with a dot, so a listed file cannot lie outside the folder.
_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?((?:\w[\w.+-]*/)*\w[\w.+-]*)\r?$", re.MULTILINE)
_FILES_AT_ONCE = 4
_PAUSES_S = (0.0, 2.0, 10.0)  # Before each round over the mirrors.
_TIMEOUTS_S = (4.0, 30.0)  # To connect, and between bytes.
_CHUNK_BYTES = 2**16


def published_files(slug: str) -> dict[Path, str]:
    """Where each file of a data set belongs on this machine, and its SHA-256."""
    folder = _folder(slug)
    if not (folder / _CHECKSUMS).exists():
        write_text(folder / _CHECKSUMS, _fetch_checksums(slug))
    listed = _LINE.findall((folder / _CHECKSUMS).read_text(encoding="utf-8"))
    return {folder / name: checksum for checksum, name in listed}


def download(slug: str, paths: Iterable[Path]) -> None:
    """Fetches those of `paths`, taken from `published_files`, that are not here yet."""
    if not (missing := sorted({path for path in paths if not path.exists()})):
        return
    checksums, folder, stop = published_files(slug), _folder(slug), threading.Event()
    logging.getLogger(__name__).info(f"downloading {len(missing)} files of {slug} to {folder}")
    with (
        FileLock(folder / ".lock"),
        progress_bar() as bar,
        ThreadPoolExecutor(_FILES_AT_ONCE) as pool,
    ):
        files = bar.add_task("downloading", total=len(missing))

        def fetch(path: Path) -> None:
            task = bar.add_task(f"{path.name} (MB)", total=None)
            _fetch(slug, path, checksums[path], stop, partial(bar.update, task))
            bar.remove_task(task)
            bar.advance(files)

        try:
            for future in as_completed([pool.submit(fetch, path) for path in missing]):
                future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _folder(slug: str) -> Path:
    return data_dir() / "downloads" / slug


def _fetch_checksums(slug: str) -> str:
    problem = ""
    for mirror in _MIRRORS:
        try:
            response = requests.get(f"{mirror}/{slug}/{_CHECKSUMS}", timeout=_TIMEOUTS_S[0])
            response.raise_for_status()
        except requests.RequestException as error:
            problem = _describe(error)
            continue
        text = response.content.decode("latin-1")
        if _LINE.search(text):
            return text
        problem = "the answer is not a list of checksums"
    raise _failure(slug, _CHECKSUMS, problem)


def _fetch(
    slug: str, path: Path, checksum: str, stop: threading.Event, show: Callable[..., None]
) -> None:
    name, part = path.relative_to(_folder(slug)).as_posix(), path.with_name(f"{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    problem = ""
    for pause_s in _PAUSES_S:
        stop.wait(pause_s)
        for mirror in _MIRRORS:
            if path.exists() or stop.is_set():  # Another process fetched it, or we are ending.
                return
            try:
                _continue(f"{mirror}/{slug}/{quote(name)}", part, stop, show)
            except requests.RequestException as error:
                problem = _describe(error)
                continue
            with part.open("rb") as stream:
                sound = hashlib.file_digest(stream, "sha256").hexdigest() == checksum
            if sound:
                part.replace(path)
                return
            if not stop.is_set():
                part.unlink()
                problem = "it does not match its published checksum"
    raise _failure(slug, name, problem)


def _continue(url: str, part: Path, stop: threading.Event, show: Callable[..., None]) -> None:
    """Appends the rest of the file to `part`."""
    part.touch()
    have = part.stat().st_size
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUTS_S) as response:
        if response.status_code == requests.codes.range_not_satisfiable:
            return  # There is no rest.
        response.raise_for_status()
        if response.status_code != requests.codes.partial_content:
            have = 0
        with suppress(KeyError, ValueError):
            show(total=(have + int(response.headers["Content-Length"])) // 10**6)
        with part.open("ab" if have else "wb") as stream:
            for chunk in response.iter_content(_CHUNK_BYTES):
                stream.write(chunk)
                show(completed=stream.tell() // 10**6)
                if stop.is_set():
                    return


def _describe(error: requests.RequestException) -> str:
    if error.response is not None:
        return f"the server answers {error.response.status_code}"
    return "no connection"


def _failure(slug: str, name: str, problem: str) -> InputError:
    return InputError(
        f"cannot download {name} of {slug} ({problem}). Run the command again to continue, or "
        f"fetch the files from https://physionet.org/content/{slug}/ and name their folder with "
        "--source (in a config, data.source)."
    )
