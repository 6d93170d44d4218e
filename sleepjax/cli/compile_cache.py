"""Compiled code, kept between starts.

JAX can bound its cache itself, but it then locks the folder at each look-up, and stops writing for
good after a kill in the wrong place.
"""

import os
import re
import secrets
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

MAX_BYTES = 2**30


def keep_compilations() -> None:
    """Turns JAX's cache on, unless the user has chosen a folder or there is none to write to."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sleepjax"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    trim(folder, MAX_BYTES)
    if _shared(folder) if jax.distributed.is_initialized() else os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        _drop_damaged_entries(folder)


def trim(folder: Path, max_bytes: int) -> None:
    """Removes the entries that were used longest ago, until the rest fit."""
    entries, total = [], 0
    for path in folder.glob("*-cache"):
        with suppress(OSError):  # Another job may be trimming too.
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > max_bytes:
            with suppress(OSError):
                path.unlink()


def _shared(folder: Path) -> bool:
    """Whether all processes see one folder. GPUs that compile would wait for one that loads."""
    from sleepjax.devices import is_leader, on_any_process, on_leader

    def leave_mark() -> str:
        with suppress(OSError):
            (folder / name).touch()
        return name

    name = f".seen-{secrets.token_hex(8)}"
    unseen = on_any_process(not os.access(folder / on_leader(leave_mark), os.W_OK))
    if is_leader():
        with suppress(OSError):
            (folder / name).unlink()
    return not unseen


def _drop_damaged_entries(folder: Path) -> None:
    """JAX would warn of an entry that a kill has cut short at every start, and never replace it."""
    show = warnings.showwarning

    def drop_or_show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        found = re.match(r"Error \w+ persistent compilation cache entry for '(\w+)'", str(message))
        if not found:
            return show(message, *args, **kwargs)
        for path in folder.glob(f"{found[1]}-*-cache"):
            with suppress(OSError):
                path.unlink()

    warnings.showwarning = drop_or_show
