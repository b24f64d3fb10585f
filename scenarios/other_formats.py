"""Files of other tools that gridtoll does not read: what each is, and how to convert it."""

import re
from contextlib import suppress
from pathlib import Path

from .problems import InputError, Problem
from .tables import folded, sheet_names

_HEAD_BYTES = 2**16
_TO_RAW = "Export it as a PSS/E .raw file of version 33."
_TO_JSON = "Load it in pandapower, and save it with pandapower.to_json."
_TO_NETCDF = "Load it in PyPSA, and save it with export_to_netcdf."
_TO_MATPOWER = "Export it as a MATPOWER case."
_TO_TABLES = "Write it as tables of buses, branches and generators."
_BY_POWSYBL = "Convert it to a PSS/E .raw or MATPOWER .mat file, as pypowsybl can."
_TO_CSV = "Save it as CSV, or as an .xlsx workbook."
_TO_LIST = "Give a table with the columns id and branches, or a PSS/E .con file."

# A format's name, its remedy, and a pattern in the first bytes of its files.
_BY_CONTENT = (
    ("a MATPOWER change table", _TO_LIST, rb"\bchgtab\b|\bCT_T(BRCH|GEN|BUS|LOAD)\b"),
    ("a PowerWorld .aux file", _TO_RAW, rb"(?im)^DATA\s*\((BUS|BRANCH)"),
    ("a PowerWorld contingency list", _TO_LIST, rb"(?im)^(DATA\s*\(CONTINGENCY|CONTINGENCY\s*\()"),
    ("a PSS/E RAWX file", _TO_RAW, rb'"caseid"\s*:'),
    ("a CIM (CGMES) model", _BY_POWSYBL, rb"iec\.ch/TC57"),
    ("a PowSyBl (IIDM) network", _BY_POWSYBL, rb'/schema/iidm|"minimumValidationLevel"'),
    ("a UCTE-DEF file", _BY_POWSYBL, rb"\A\s*##C\b"),
    (
        "an IEEE Common Data Format file",
        "Convert it with MATPOWER's cdf2mpc.",
        rb"BUS DATA FOLLOWS",
    ),
    ("a PowerFactory DGS export", _TO_RAW, rb"(?m)^\$\$(General|Elm)"),
    ("a PowerModels network", _TO_MATPOWER, rb'"(f_bus|bus_i|gen_bus)"\s*:\s*\d'),
    ("a power-grid-model data set", _TO_TABLES, rb'"u_rated"'),
    ("an Egret model", _TO_MATPOWER, rb'\A\s*\{\s*"elements"\s*:'),
    ("a PYPOWER case, which is code", "Save it as a .mat file, with savecase.", rb"(?m)^\s+ppc\["),
    ("a Parquet file", _TO_CSV, rb"\APAR1"),
    ("an SQLite database", _TO_CSV, rb"\ASQLite format 3"),
)
_BY_ENDING = (
    ("a PSS/E saved case", _TO_RAW, ".sav"),
    ("a PSLF case", _TO_RAW, ".epc"),
    ("a PowerWorld case", _TO_RAW, ".pwb .aux"),
    ("a PowerFactory project", _TO_RAW, ".pfd .dgs"),
    ("a PSS/E list of monitored elements or subsystems", "Use the branches table.", ".mon .sub"),
    ("an OpenDSS circuit", _TO_TABLES, ".dss"),
    ("a GridLAB-D model", _TO_TABLES, ".glm"),
    ("a VeraGrid (GridCal) model", _TO_RAW, ".gridcal .veragrid"),
    ("a Python pickle, which could run code", _TO_JSON, ".p .pkl .pickle"),
    ("an HDF5 file, such as PyPSA's export_to_hdf5 writes", _TO_NETCDF, ".h5 .hdf5"),
    ("an old Excel workbook", _TO_CSV, ".xls .xlsb"),
    ("an OpenDocument spreadsheet", _TO_CSV, ".ods"),
    ("an archive", "Unpack it, and name the file or folder in it.", ".zip .gz .7z .tar .bz2 .xz"),
)
# The sheets of a workbook, or the CSV files of a folder.
_BY_TABLES = (
    ("pandapower", _TO_JSON, "bus ext_grid"),
    ("pandapower", _TO_JSON, "bus dtypes"),
    ("PyPSA", _TO_NETCDF, "buses network snapshots"),
    ("SimBench", _TO_JSON, "node line linetype"),
    ("ANDES", _TO_MATPOWER, "bus pq slack"),
    ("VeraGrid (GridCal)", _TO_RAW, "config bus"),
    ("PLEXOS", _TO_TABLES, "objects memberships"),
    ("MATPOWER", _TO_MATPOWER, "bus branch gen"),
)


def refuse_other_format(path: Path) -> None:
    """Raise `InputError` if a file or folder that could not be read is of a known format."""
    with suppress(OSError):
        if found := _identified(path):
            cause = f"The file is {found[0]}, which gridtoll does not read"
            raise InputError(Problem(path.name, cause, found[1])) from None


def _identified(path: Path) -> tuple[str, str] | None:
    tables: list[str] = []
    if path.is_dir():
        tables = [file.stem for file in path.iterdir() if file.suffix.lower() == ".csv"]
    elif path.is_file():
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        for name, remedy, pattern in _BY_CONTENT:
            # A pandapower file may hold anything in its tables.
            if re.search(pattern, head) and b"pandapower" not in head[:200]:
                return name, remedy
        for name, remedy, endings in _BY_ENDING:
            if path.suffix.lower() in endings.split():
                return name, remedy
        with suppress(InputError):
            tables = sheet_names(path) if head.startswith(b"PK") else []
    for tool, remedy, needed in _BY_TABLES:
        if {*needed.split()} <= {*map(folded, tables)} and not (path.is_dir() and tool == "PyPSA"):
            return f"a {tool} {'folder of tables' if path.is_dir() else 'workbook'}", remedy
    return None
