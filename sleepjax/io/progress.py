"""Progress bars on standard error."""

import io
import logging
import re
import sys

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn


class _Cell(io.StringIO):
    """A notebook's output, which knows colours and carriage returns, but has no cursor."""

    def write(self, text: str) -> int:
        return sys.stderr.write(re.sub(r"\x1b\[[\d?]*[AKhl]", "", text))

    def flush(self) -> None:
        sys.stderr.flush()


def progress_bar() -> Progress:
    """A bar on a terminal or in a notebook, unless the package's log is set above INFO."""
    console = Console(stderr=True)
    watched = sys.stderr.isatty() or console.is_jupyter
    wanted = watched and logging.getLogger("sleepjax").level <= logging.INFO
    if console.is_jupyter:  # Text works in every front end, and rich's own way needs widgets.
        console = Console(file=_Cell(), force_jupyter=False, force_terminal=True, width=90)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        expand=isinstance(console.file, _Cell),  # So that each line covers the one before.
        redirect_stdout=False,
        redirect_stderr=sys.stderr.isatty(),
        disable=not wanted,
    )
