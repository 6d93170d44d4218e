"""A user's own parts, which a config names as `module:name` or holds as objects.

Only a config that a user passes imports anything. A stored one is data: `resolve` finds what is
imported already.
"""

import functools
import importlib
import json
import sys
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sleepjax.errors import InputError, unknown

FIELDS = (
    *("model.name", "data.name", "augment.function"),
    *("train.loss", "train.optimizer", "train.schedule"),
)
# What no module lists: a class made in a function, or one that has moved from a notebook to a file.
_UNLISTED: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


class Part(str):
    """The name under which an object is stored, together with that object."""

    value: Any

    def __deepcopy__(self, memo: Any) -> "Part":
        return self


def is_own(name: str) -> bool:
    """Whether a name stands for a user's part, not for one of ours."""
    return ":" in name


def as_part(value: Any, field: str, folder: Path | None = None) -> Any:
    """A field's value as an `Experiment` holds it. A name's module is imported."""
    if field == "data.name" and (
        isinstance(value, list | tuple) or (type(value) is str and "+" in value)
    ):
        several = value.split("+") if isinstance(value, str) else value
        return "+".join(as_part(one, "data set", folder) for one in several)
    if isinstance(value, Part) or (isinstance(value, str) and not is_own(value)):
        return value
    if isinstance(value, str):
        if not _module(module := value.partition(":")[0]) and value not in _UNLISTED:
            import_own(module, folder)
        part = Part(value)
        part.value = resolve(value, field)
        return part
    part = Part(_name_of(value))
    part.value = value
    with suppress(TypeError):
        _UNLISTED[str(part)] = value
    return part


def resolve(name: str, field: str, ours: Mapping[str, Any] = {}) -> Any:
    """The part that `field` names, which is one of `ours` or a user's. Imports nothing."""
    if isinstance(name, Part):
        return name.value
    if not is_own(name):
        if name not in ours:
            raise unknown(field, name, ours)
        return ours[name]
    module, _, path = name.partition(":")
    if loaded := _module(module):
        with suppress(AttributeError):
            return functools.reduce(getattr, path.split("."), loaded)
    if name in _UNLISTED:
        return _UNLISTED[name]
    if loaded and module != "__main__":
        raise unknown(field, name, (f"{module}:{n}" for n in vars(loaded) if n[0] != "_"))
    how = f"If you trust that code, add --import {module} (in Python, import it first)."
    if module == "__main__":
        how = f"Define {path} again, or put it in a file mine.py and add --import mine."
    raise InputError(f"{field} is {name!r}, a user's own code, which is not imported. {how}")


def import_own(module: str, folder: Path | None = None) -> None:
    """Imports a `.py` file, or a module from the current folder, `folder` or Python's path."""
    if module.endswith(".py"):
        folder, module = Path(module).parent, Path(module).stem
    try:
        with searching(folder):
            loaded = importlib.import_module(module)
    except Exception as error:
        missing = isinstance(error, ImportError) and f"{module}.".startswith(f"{error.name}.")
        advice = "Put it in the current folder, beside the config, or on Python's path."
        raise InputError(
            f"the module {module!r} cannot be imported: {type(error).__name__}: {error}. "
            f"{advice if missing else 'Mend it.'}"
        ) from error
    for name, value in vars(loaded).items():
        if getattr(value, "__module__", None) == module:
            with suppress(TypeError):
                _UNLISTED[f"__main__:{name}"] = value


@contextmanager
def searching(folder: Path | None) -> Iterator[None]:
    """Has Python look for modules in the current folder and in `folder` first."""
    added = [str(path.resolve()) for path in (Path(), folder) if path]
    sys.path[:0] = added
    importlib.invalidate_caches()
    try:
        yield
    finally:
        for path in added:
            sys.path.remove(path)


def _main_name() -> str:
    """A script's parts are stored under the name by which others can import them."""
    main = sys.modules.get("__main__")
    if spec := getattr(main, "__spec__", None):
        return spec.name if spec.name.rpartition(".")[2] != "__main__" else "__main__"
    path = Path(getattr(main, "__file__", ""))
    return path.stem if path.suffix == ".py" else "__main__"


def _module(name: str) -> Any:
    return sys.modules.get(name) or (sys.modules["__main__"] if name == _main_name() else None)


def _name_of(value: Any) -> str:
    if isinstance(value, functools.partial):  # With its arguments, so that a resume compares them.
        arguments = json.dumps([*value.args, value.keywords], default=lambda x: type(x).__name__)
        return f"{_name_of(value.func)}({arguments[1:-1]})"
    if hasattr(value, "__qualname__"):
        module, name = value.__module__, value.__qualname__
    else:
        listed = (
            (module, name)
            for module, loaded in reversed(sys.modules.copy().items())
            for name, other in getattr(loaded, "__dict__", {}).copy().items()
            if other is value and name[0] != "_"
        )
        module, name = next(listed, ("__main__", f"<{type(value).__name__}>"))
    return f"{_main_name() if module == '__main__' else module}:{name}"
