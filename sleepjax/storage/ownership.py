"""Whose folder this is: the one guard against writing over other results or a user's files."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sleepjax.errors import InputError, local
from sleepjax.storage.versions import read_versioned

_PENDING = ".pending"
# For each kind of folder: what marks it as such, and what it would replace or clash with.
_KINDS = {
    "run": (
        ("config.json",),
        ("fold-*", "split.json", "history.jsonl", "checkpoints", "evaluation", "report.html"),
    ),
    "cross-validation": (("fold-*",), ("config.json", "evaluation", "report.html")),
    "table of runs": ((), ("config.json", "table.md", "table.csv", "plot.png", "report.html")),
    "evaluation": (("metrics.json", _PENDING), ("predictions/*", "report.html")),
    "export": (("model.json",), ("*",)),
}


def check_folder(folder: Path, kind: str, marks: Iterable[Path] = ()) -> None:
    """Raises unless `folder` is free for `kind`, or is of that kind. `marks` also show it to be."""
    flag = "--output" if kind in ("evaluation", "export") else "--workdir"
    advice = f"Choose another {flag}."
    if local(folder).exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. {advice}")
    if kind == "evaluation":
        real = folder.resolve()
        home = real.parent if real.name == "evaluation" else real
        if any(_found(home, ("split.json", "fold-*/split.json"))):
            raise InputError(f"{folder} is kept for a run's own results. {advice}")
    own, written = _KINDS[kind]
    marked = any(_found(folder, own)) or any(mark.exists() for mark in marks)
    for path in _strangers(folder, kind) if marked else _found(folder, written):
        raise InputError(f"{path} is not from an earlier {kind}. {advice}")


@contextmanager
def pending(folder: Path) -> Iterator[None]:
    """Marks an evaluation outside a run while it is written, so that a kill does not orphan it."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _PENDING).touch()
    yield
    (folder / _PENDING).unlink(missing_ok=True)


def _found(folder: Path, patterns: Iterable[str]) -> Iterator[Path]:
    return (path for pattern in patterns for path in sorted(folder.glob(pattern)))


def _strangers(folder: Path, kind: str) -> list[Path]:
    """A user's files inside a folder that is replaced as a whole."""
    if kind == "export":
        return [p for p in folder.iterdir() if p.name not in ("model.json", "weights.safetensors")]
    results = folder if kind == "evaluation" else folder / "evaluation"
    if not (results / "metrics.json").exists():
        return []
    nights = read_versioned(results / "metrics.json").get("per_night", {})
    return [p for p in results.glob("predictions/*") if p.name.removesuffix(".csv") not in nights]
