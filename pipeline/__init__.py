"""gridtoll's public Python API: the names in `__all__`. Everything else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..scenarios.problems import InputError
    from ..scenarios.study import Study
    from .api import compare_filters, run, sweep
    from .public_results import Results

__all__ = ["InputError", "Results", "Study", "compare_filters", "run", "sweep"]

_HOMES = {
    "InputError": "..scenarios.problems",
    "Study": "..scenarios.study",
    "Results": ".public_results",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `gridtoll --help` loads nothing heavy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".api"), __name__), name)
