"""A new study around a network: what `gridtoll init` writes."""

import csv
import io
import json
import os
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ..kernels.arrays import Texts
from .matching.side_tables import BRANCH_COLUMNS, BUS_COLUMNS, GENERATOR_COLUMNS
from .network import Network
from .problems import Findings, InputError, Problem
from .readers import read_network
from .tables.table import guarded


def write_study(network: Path, out: Path) -> list[Path]:
    """Write study.toml and its side tables into `out`, and return their paths."""
    network, out = Path(network).resolve(), Path(out)
    read = read_network(network, Findings())
    # A network kept as a folder of tables may have files of these very names.
    prefix = "study-" if out.resolve() == network else ""
    contents = {
        out / "study.toml": _study_file(network, out, prefix).encode(),
        out / f"{prefix}branches.csv": _branch_table(read),
        out / f"{prefix}generators.csv": _generator_table(read),
        out / f"{prefix}buses.csv": _bus_table(read),
    }
    remedy = "Choose another folder with --out, or move the file away."
    if taken := [path for path in contents if os.path.lexists(path)]:
        raise InputError(
            Problem(str(path), "The file exists, and is kept", remedy) for path in taken
        )
    written = []
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        cause = f"The study cannot be written here ({error.strerror})"
        raise InputError(Problem(str(out), cause, "Choose another folder with --out.")) from None
    return written


def _study_file(network: Path, out: Path, prefix: str) -> str:
    try:
        location = Path(os.path.relpath(network, out.resolve()))
    except ValueError:  # on another drive
        location = network
    template = Template((files(__package__) / "template.toml").read_text(encoding="utf-8"))
    return template.substitute(
        name=_quoted(network.stem), network=_quoted(location.as_posix()), prefix=prefix
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _bus_table(network: Network) -> bytes:
    buses = network.buses
    return _table({"id": buses.id, "name": buses.name, "zone": buses.zone}, BUS_COLUMNS)


def _branch_table(network: Network) -> bytes:
    branches, buses = network.branches, network.buses.id
    known = {
        "id": branches.id,
        "from_bus": buses[branches.from_bus],
        "to_bus": buses[branches.to_bus],
    }
    return _table(known, BRANCH_COLUMNS)


def _generator_table(network: Network) -> bytes:
    units = network.generators
    known = {"id": units.id, "bus": network.buses.id[units.bus]}
    return _table(known | {"name": units.name, "technology": units.technology}, GENERATOR_COLUMNS)


def _table(known: dict[str, Texts], columns: Iterable[str]) -> bytes:
    """Figures stay empty, so that the network file remains their one source."""
    empty = np.full(len(known["id"]), "")
    cells = known | {name: empty for name in columns if name not in known}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(cells)
    writer.writerows(map(guarded, row) for row in zip(*cells.values(), strict=True))
    # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
