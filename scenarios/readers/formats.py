"""The table of network formats, and the choice among them."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import cast

import numpy as np

from ..network import Network
from ..other_formats import refuse_other_format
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


def read_network(source: object, findings: Findings, *, is_given: bool = False) -> Network:
    """Read and validate a file, a folder, or a PyPSA or pandapower network.

    If outputs are given (`is_given`), a solved PyPSA network is read as its results leave it.
    What stops the reading is raised as `InputError`; warnings and assumptions go to `findings`.
    """

    def draft(module: str, function: str, argument: object) -> Draft:
        options = {"is_given": is_given} if module.startswith("pypsa.") else {}
        read = getattr(import_module(f".{module}", __package__), function)
        return cast("Draft", read(argument, findings, **options))

    # A division by zero in a conversion leaves a value that the validation names.
    with np.errstate(all="ignore"):
        if not isinstance(source, str | os.PathLike):
            return draft(_object_reader(source), "to_draft", source).network()
        try:
            return draft(_file_reader(Path(source)), "read", Path(source)).network()
        except InputError:
            refuse_other_format(Path(source))
            raise


def _file_reader(path: Path) -> str:
    if not path.exists():
        raise refusal(path, "there is no such file or folder", "Check the path.")
    for known in FORMATS:
        if known.matches(path):
            return known.module
    names = "; ".join(known.name for known in FORMATS)
    raise refusal(path, "this is not a network that gridtoll reads", f"Give one of: {names}.")


def _object_reader(source: object) -> str:
    if type(source) is dict:
        return "tabular.plain"
    for kind in type(source).__mro__:
        package = kind.__module__.partition(".")[0]
        if package in OBJECTS and kind.__name__ in ("pandapowerNet", "Network"):
            return OBJECTS[package]
    cause = f"a {type(source).__name__} is not a network"
    raise refusal("", cause, "Give a path, a PyPSA or pandapower network, or a dict of DataFrames.")
