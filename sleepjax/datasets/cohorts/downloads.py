"""Fetching the open data sets of PhysioNet.

A file grows as `NAME.part`, continues from there after an interruption, and takes its name only
once it matches the published checksum. So a file that has its name is never asked for again.
"""

import hashlib
import logging
import re
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

import requests
from filelock import FileLock
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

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
_PAUSES_S = (0.0, 1.0, 3.0, 15.0)  # Before each round over the mirrors, since the last new byte.
_LONGEST_PAUSE_S = 600.0  # That a server may ask for.
_TIMEOUTS_S = (10.0, 30.0)  # To connect, and between bytes.
_CAUSES = {  # The first that fits.
    requests.exceptions.ProxyError: "the proxy refuses or is out of reach; check HTTPS_PROXY",
    requests.exceptions.SSLError: "TLS failed, as with a certificate that is not trusted; behind "
    "a firewall with its own, name that in REQUESTS_CA_BUNDLE",
    requests.Timeout: "the server does not answer in time",
    requests.exceptions.ChunkedEncodingError: "the transfer breaks off",
    requests.ConnectionError: "no connection",
}
_CHUNK_BYTES = 2**16


def published_files(slug: str) -> dict[Path, str]:
    """Where each file of a data set belongs on this machine, and its SHA-256."""
    folder = _folder(slug)
    if not (folder / _CHECKSUMS).exists():
        attempt = partial(_fetch_checksums, folder / _CHECKSUMS)
        _persist(slug, _CHECKSUMS, attempt, _PAUSES_S[:3], threading.Event())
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
            attempt = partial(_fetch, path, checksums[path], stop, partial(bar.update, task))
            _persist(slug, path.relative_to(folder).as_posix(), attempt, _PAUSES_S, stop)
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


def _part(path: Path) -> Path:
    return path.with_name(f"{path.name}.part")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _persist(
    slug: str,
    name: str,
    attempt: Callable[[str], None],
    pauses_s: Sequence[float],
    stop: threading.Event,
) -> None:
    """Calls `attempt(url)` on each mirror in turn, until the file is here or stops growing."""
    path, rounds, asked_s = _folder(slug) / name, 0, 0.0
    most = _size(_part(path))
    while rounds < len(pauses_s) and asked_s <= _LONGEST_PAUSE_S:
        stop.wait(max(pauses_s[rounds], asked_s))
        rounds, asked_s, problems = rounds + 1, 0.0, []
        for mirror in _MIRRORS:
            if path.exists() or stop.is_set():  # Another process fetched it, or we are ending.
                return
            try:
                return attempt(f"{mirror}/{slug}/{quote(name)}")
            except requests.RequestException as error:
                problems.append(_describe(error))
                asked_s = max(asked_s, _retry_after_s(error))
            if _size(_part(path)) > most:
                most, rounds = _size(_part(path)), 0
    raise InputError(
        f"cannot download {name} of {slug} ({'; '.join(dict.fromkeys(problems))}). Run the "
        f"command again to continue, or fetch the files from https://physionet.org/content/{slug}/ "
        "and name their folder with --source (in a config, data.source)."
    )


def _fetch_checksums(path: Path, url: str) -> None:
    response = requests.get(url, timeout=_TIMEOUTS_S)
    response.raise_for_status()
    if not _LINE.search(text := response.content.decode("latin-1")):
        raise requests.RequestException("the answer is not a list of checksums")
    write_text(path, text)


def _fetch(
    path: Path, checksum: str, stop: threading.Event, show: Callable[..., None], url: str
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    _continue(url, part := _part(path), stop, show)
    with part.open("rb") as stream:
        sound = hashlib.file_digest(stream, "sha256").hexdigest() == checksum
    if sound:
        part.replace(path)
    elif not stop.is_set():
        part.unlink()
        raise requests.RequestException("it does not match its published checksum")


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


def _retry_after_s(error: requests.RequestException) -> float:
    with suppress(AttributeError, KeyError, InvalidHeader):
        return Retry().parse_retry_after(error.response.headers["Retry-After"])  # type: ignore[union-attr]
    return 0.0


def _describe(error: requests.RequestException) -> str:
    if error.response is not None:
        later = f", and asks to wait {s:.0f} s" if (s := _retry_after_s(error)) else ""
        return f"the server answers {error.response.status_code}{later}"
    return next((text for kind, text in _CAUSES.items() if isinstance(error, kind)), str(error))
