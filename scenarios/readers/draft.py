"""A network under construction: readers add rows, and it fills the gaps and validates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..network import Branches, Buses, Generators, Loads, Network, Series
from ..problems import Findings, InputError
from .checks import Rows, find_problems
from .files import check_count

_TEXTS = {"id", "name", "area", "owner", "technology", "bus", "from_bus", "to_bus"}
_FLAGS = {"in_service", "is_reference", "holds_voltage", "is_link"}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus")
_KINDS = {"buses": Buses, "branches": Branches, "generators": Generators, "loads": Loads}

# What a reader need not give. Any other number is NaN, a text empty and a flag false.
_DEFAULTS: dict[str, dict[str, object]] = {
    "buses": {
        "in_service": True,
        "area": "1",
        "shunt_mw": 0,
        "shunt_mvar": 0,
        "voltage": 1,
        "angle_deg": 0,
        "min_voltage": 0.9,
        "max_voltage": 1.1,
    },
    "branches": {
        "in_service": True,
        "resistance": 0,
        "reactance": 0,
        "charging": 0,
        "tap": 1,
        "shift_deg": 0,
        "min_angle_deg": -np.inf,
        "max_angle_deg": np.inf,
        "rating_mw": np.inf,
    },
    "generators": {
        "in_service": True,
        "minimum_mw": 0,
        "output_mw": 0,
        "output_mvar": 0,
        "min_mvar": -np.inf,
        "max_mvar": np.inf,
        "voltage": 1,
    },
    "loads": {"mvar": 0},
}


def listed(names: Iterable[object], most: int = 5) -> str:
    """Name the first few of many things."""
    every = [str(name) for name in names]
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


@dataclass
class Draft:
    """Takes the columns of `Buses`, `Branches`, `Generators` and `Loads`, with buses by id."""

    file: str
    findings: Findings
    base_mva: float = 100.0
    paths: list[Path] = field(default_factory=list)
    series: dict[str, Series] = field(default_factory=dict)
    _parts: dict[str, list[Rows]] = field(default_factory=lambda: {kind: [] for kind in _KINDS})

    def add(
        self, kind: str, lines: Iterable[int] | None = None, file: str = "", **given: Any
    ) -> None:
        """Append rows of one kind; `lines` and `file` say where they stand, for messages."""
        count = len(given["id"])
        check_count(file or self.file, count + sum(map(len, self._parts[kind])), kind)
        columns = {
            column.name: _column(
                column.name, given.pop(column.name, _DEFAULTS[kind].get(column.name)), count
            )
            for column in fields(_KINDS[kind])
        }
        if given:
            raise TypeError(f"{kind} have no {', '.join(given)}")
        columns["file"] = np.full(count, file or self.file, dtype=object)
        columns["line"] = np.zeros(count, int) if lines is None else np.fromiter(lines, int, count)
        self._parts[kind].append(Rows(kind, columns))

    def add_links(self, lines: Iterable[int] | None = None, file: str = "", **given: Any) -> None:
        """Append HVDC links, rated at the larger of their limits. They follow all lines."""
        rating = np.maximum(np.abs(given["min_flow_mw"]), np.abs(given["max_flow_mw"]))
        given = {"scheduled_flow_mw": 0, **given, "is_link": True, "rating_mw": rating}
        self.add("branches", lines, file, **given)

    def warn(self, text: str) -> None:
        self.findings.warnings.append(f"{Path(self.file).name}: {text}")

    def assume(self, text: str) -> None:
        self.findings.assumptions.append(f"{Path(self.file).name}: {text}")

    def leave_out(self, what: str, names: Sequence[object] | Any, hint: str = "") -> None:
        """Warn of something that the file holds and gridtoll does not model, if there is any."""
        if len(names):
            self.warn(f"not modelled: {what} ({listed(names)}). {hint}".strip())

    def network(self) -> Network:
        """Return the network, or raise everything that is wrong with it."""
        tables = {kind: self._joined(kind) for kind in _KINDS}
        if problems := find_problems(self.file, self.base_mva, tables):
            raise InputError(problems)
        position = {bus: i for i, bus in enumerate(tables["buses"]["id"].tolist())}
        tables["branches"] = self._without_self_loops(tables["branches"])
        built: dict[str, Any] = {}
        for kind, rows in tables.items():
            columns: dict[str, Any] = {c.name: rows[c.name] for c in fields(_KINDS[kind])}
            for name in columns.keys() & _BUS_COLUMNS:
                columns[name] = np.array([position[b] for b in rows[name].tolist()], np.int64)
            if "cost" in columns:
                columns["cost"] = tuple(columns["cost"])
            built[kind] = _KINDS[kind](**columns)
        return Network(
            self.file, self.base_mva, series=self.series, paths=tuple(self.paths), **built
        )

    def _joined(self, kind: str) -> Rows:
        if not self._parts[kind]:
            self.add(kind, id=[])
        parts = self._parts[kind]
        columns = {name: np.concatenate([p[name] for p in parts]) for name in parts[0].columns}
        if kind == "branches":
            order = np.argsort(columns["is_link"], kind="stable")
            columns = {name: values[order] for name, values in columns.items()}
        return Rows(kind, columns)

    def _without_self_loops(self, branches: Rows) -> Rows:
        loop = branches["in_service"] & (branches["from_bus"] == branches["to_bus"])
        self.leave_out("branches with both ends on one bus", branches["id"][loop])
        in_service = branches["in_service"] & ~loop
        return Rows(branches.kind, {**branches.columns, "in_service": in_service})


def _column(name: str, values: Any, count: int) -> Any:
    if name == "cost":
        costs = np.full(count, None, dtype=object)
        costs[:] = values
        return costs
    if name in _TEXTS:
        array = np.asarray("" if values is None else values, dtype=object).astype(np.str_)
    elif name in _FLAGS:
        array = np.asarray(False if values is None else values, dtype=np.bool_)
    else:
        array = np.asarray(np.nan if values is None else values, dtype=np.float64)
    return np.broadcast_to(array, count).copy()
