"""What the readers refuse before they allocate or parse anything."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sleepjax.errors import InputError

MAX_DAYS = 60
MAX_SAMPLES = 2**31  # In one channel: 24 days at 1,024 Hz.
MAX_HYPNOGRAM_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000  # 11 days at a label a second.
MAX_LINE_CHARACTERS = 500_000
MAX_COLUMNS = 1000


def check_duration(name: str, duration_s: float, advice: str = "") -> None:
    """Refuses a recording or a scoring that spans more than `MAX_DAYS`."""
    if not duration_s <= MAX_DAYS * 86_400:
        raise InputError(
            f"{name} spans {duration_s / 86_400:.4g} days, and the limit is {MAX_DAYS}. "
            f"{advice or 'Check its times, or split it.'}"
        )


def check_size(name: str, size: int) -> None:
    """Refuses a hypnogram file of more than `MAX_HYPNOGRAM_BYTES`."""
    if size > MAX_HYPNOGRAM_BYTES:
        raise InputError(
            f"{name} holds {size / 2**20:.0f} MiB, and the limit for a hypnogram is "
            f"{MAX_HYPNOGRAM_BYTES // 2**20} MiB. Check that it is the scoring, not the signal."
        )


def first_bytes(path: Path) -> bytes:
    """The start of a file, by which its format is told. Refuses what is no file with content."""
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            problem = "is a folder" if path.is_dir() else problem
            raise InputError(f"{path} {problem}. Give the path of a file.")
        with path.open("rb") as file:
            head = file.read(512)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    if not head:
        raise InputError(f"{path.name} is empty (0 bytes). Copy or export it again.")
    return head


@contextmanager
def parsing(name: str, format_name: str) -> Iterator[None]:
    """Turns whatever another library raises on a damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{name} cannot be read as {format_name} ({cause}). Copy or export it again, "
            "with every file that belongs to it."
        ) from error
