"""Who pays for a power network: reliability contributions, congestion cost and LRIC over a year.

The public API is the names in `__all__`, and docs/python.md shows them in use. Each is imported
on first use, so that `import gridtoll` and `gridtoll --help` load nothing heavy.
"""

import importlib as _importlib
import pathlib as _pathlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from .kernels.pricing.ledger import Ledger
    from .kernels.pricing.methods.method import AllocationInputs, Method
    from .kernels.pricing.sums.annual_sum import AnnualSum, Claim
    from .pipeline.api import compare, compare_filters, connect, run, sweep
    from .pipeline.public_results import Results
    from .pipeline.results.factors import lodf, ptdf, trace
    from .scenarios.problems import InputError
    from .scenarios.study import Study

    __version__: str
elif not _pathlib.Path(__file__).with_name("pipeline").is_dir():
    # This is a checkout, whose four source folders lie beside this one. Like a namespace, the
    # package takes them from wherever they are installed; lint-imports needs to be told so too.
    __path__ = _importlib.import_module("pkgutil").extend_path(__path__, __name__)
    __spec__.has_location = False

__all__ = [
    "AllocationInputs",
    "AnnualSum",
    "Claim",
    "InputError",
    "Ledger",
    "Method",
    "Results",
    "Study",
    "__version__",
    "compare",
    "compare_filters",
    "connect",
    "lodf",
    "ptdf",
    "run",
    "sweep",
    "trace",
]

_MODULES = {
    "AllocationInputs": ".kernels.pricing.methods.method",
    "AnnualSum": ".kernels.pricing.sums.annual_sum",
    "Claim": ".kernels.pricing.sums.annual_sum",
    "InputError": ".scenarios.problems",
    "Ledger": ".kernels.pricing.ledger",
    "Method": ".kernels.pricing.methods.method",
    "Results": ".pipeline.public_results",
    "Study": ".scenarios.study",
    "compare": ".pipeline.api",
    "compare_filters": ".pipeline.api",
    "connect": ".pipeline.api",
    "lodf": ".pipeline.results.factors",
    "ptdf": ".pipeline.results.factors",
    "run": ".pipeline.api",
    "sweep": ".pipeline.api",
    "trace": ".pipeline.results.factors",
}

if not _typing.TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
