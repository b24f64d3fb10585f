"""The table of network formats, and the choice among them."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np

from ..network import Network
from ..problems import Findings, InputError
from ..tables import folded, sheet_names
from .draft import Draft
from .files import RTS_GMLC_BUSES, find, refusal

_PYPSA_FILES = ("lines.csv", "transformers.csv", "links.csv", "network.csv", "snapshots.csv")
_WORKBOOKS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class Format:
    name: str
    module: str  # has `read(path, findings) -> Draft`; imported only when it is needed
    matches: Callable[[Path], bool]


def _ends(*suffixes: str) -> Callable[[Path], bool]:
    return lambda path: path.suffix.lower() in suffixes and not path.is_dir()


def _holds(*needed: str, one_of: tuple[str, ...] = ()) -> Callable[[Path], bool]:
    def matches(folder: Path) -> bool:
        others = not one_of or any(find(folder, name) for name in one_of)
        return others and all(find(folder, name) for name in needed)

    return matches


def _has_sheets(*needed: str) -> Callable[[Path], bool]:
    def matches(path: Path) -> bool:
        try:
            return _ends(*_WORKBOOKS)(path) and {*needed} <= {*map(folded, sheet_names(path))}
        except InputError:  # the reader of plain tables says what is wrong with it
            return False

    return matches


FORMATS = (
    Format("MATPOWER .m", "matpower.script", _ends(".m")),
    Format("MATPOWER .mat", "matpower.saved", _ends(".mat")),
    Format("PSS/E .raw", "psse.raw", _ends(".raw")),
    Format("pandapower .json", "pandapower.saved", _ends(".json")),
    Format("PyPSA .nc", "pypsa.saved", _ends(".nc", ".nc4", ".netcdf")),
    Format("a PyPSA CSV folder", "pypsa.saved", _holds("buses.csv", one_of=_PYPSA_FILES)),
    Format("the RTS-GMLC folder", "tabular.rts_gmlc", _holds(one_of=RTS_GMLC_BUSES)),
    Format("a folder with buses.csv and branches.csv", "tabular.plain", _holds("buses.csv")),
    Format("InfraFair's workbook", "tabular.infrafair", _has_sheets("network", "flows")),
    Format("an .xlsx workbook of buses and branches", "tabular.plain", _ends(*_WORKBOOKS)),
)
# Python objects, by the package of their class: modules with `to_draft(object, findings)`.
OBJECTS = {"pandapower": "pandapower.net", "pypsa": "pypsa.components"}


def is_network(path: Path) -> bool:
    """Tell a bare network file or folder from a study file or a study's folder."""
    return not (path / "study.toml").is_file() and any(f.matches(path) for f in FORMATS)


def read_network(source: object, findings: Findings) -> Network:
    """Read and validate a file, a folder, or a PyPSA or pandapower network.

    What stops the reading is raised as `InputError`; warnings and assumptions go to `findings`.
    """
    # A division by zero in a conversion leaves a value that the validation names.
    with np.errstate(all="ignore"):
        if isinstance(source, str | os.PathLike):
            return _from_path(Path(source), findings).network()
        return _from_object(source, findings).network()


def _from_path(path: Path, findings: Findings) -> Draft:
    if not path.exists():
        raise refusal(path, "there is no such file or folder", "Check the path.")
    for known in FORMATS:
        if known.matches(path):
            draft: Draft = import_module(f".{known.module}", __package__).read(path, findings)
            return draft
    names = "; ".join(known.name for known in FORMATS)
    raise refusal(path, "this is not a network that gridtoll reads", f"Give one of: {names}.")


def _from_object(source: object, findings: Findings) -> Draft:
    for kind in type(source).__mro__:
        package = kind.__module__.partition(".")[0]
        if package in OBJECTS and kind.__name__ in ("pandapowerNet", "Network"):
            reader = import_module(f".{OBJECTS[package]}", __package__)
            draft: Draft = reader.to_draft(source, findings)
            return draft
    cause = f"a {type(source).__name__} is not a network"
    raise refusal("", cause, "Give a path, or a PyPSA or pandapower network.")
