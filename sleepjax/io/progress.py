"""Progress bars on standard error."""

import logging
import sys

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn


def progress_bar() -> Progress:
    """A bar that shows only on a terminal, and only while the package's log is being shown."""
    wanted = sys.stderr.isatty() and logging.getLogger("sleepjax").isEnabledFor(logging.INFO)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not wanted,
    )
