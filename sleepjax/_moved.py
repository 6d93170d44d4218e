"""Released import paths whose modules have moved."""

import importlib
import sys
from types import ModuleType
from typing import Any

_PLOTS = ("curves", "evidence_plots", "hilbert_plots", "night_plots", "score_plots", "style")
_MOVED = {
    "sleepjax.datasets": {"simulator": "cohorts.simulator"},
    "sleepjax.reports": {
        **{name: f"plots.{name}" for name in _PLOTS},
        "explanation": "pages.explanation_page",
        "page": "pages.rendering",
        "sweep": "pages.sweep_page",
    },
}


class _Forward(ModuleType):
    """Stands for the module `home`, which it imports on first use."""

    home: str

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__":  # Tools probe every module for these.
            raise AttributeError(name)
        home = importlib.import_module(self.home)
        return [n for n in vars(home) if n[0] != "_"] if name == "__all__" else getattr(home, name)


def keep_old_paths(package: str) -> None:
    """Makes the modules that have moved importable from `package` again."""
    for old, new in _MOVED[package].items():
        sys.modules[f"{package}.{old}"] = forward = _Forward(f"{package}.{old}")
        forward.home = f"{package}.{new}"
        setattr(sys.modules[package], old, forward)
