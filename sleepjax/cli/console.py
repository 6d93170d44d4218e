"""Notices, warnings and errors: one line each, on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sleepjax.errors import InputWarning


def _say(text: str) -> None:
    print(" ".join(text.splitlines()), file=sys.stderr, flush=True)


def print_error(error: Exception) -> None:
    """Prints the one `error:` line."""
    _say(f"error: {error}")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Shows the package's log and warnings while a command runs."""

    shown: set[str] = set()  # Python forgets what it has shown whenever a filter changes.

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            _say(f"warning: {message}")

    logger, handler = logging.getLogger("sleepjax"), _Notices()
    before = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]
