"""A network under construction: readers add rows, and it fills the gaps and validates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...kernels.arrays import Floats, Ints, Texts
from ..impact import Impact
from ..network import Boundary, Branches, Buses, Generators, Loads, Network, Series, Unmodelled
from ..phrases import a_few
from ..problems import Findings, InputError
from .checks import Rows, find_problems
from .files import check_count
from .placeholders import PLACEHOLDER_MW, marginal_costs, shed_by_bus, stands_for_shedding


@dataclass(frozen=True)
class _Shunts:
    """Shunts in service: MW drawn and Mvar fed in at 1 per unit. They are added to their buses."""

    id: Texts
    bus: Ints
    mw: Floats
    mvar: Floats


_TEXTS = {"id", "name", "area", "owner", "technology", "bus", "from_bus", "to_bus"}
_TEXTS |= {"zone", "demand_zone", "profile"}
_FLAGS = {"in_service", "is_reference", "holds_voltage", "is_link", "monitored", "must_run"}
_FLAGS |= {"is_held", "is_slack", "is_committable", "has_free_level", "is_cyclic"}
_UNIT_SERIES = ("availability", "output", "minimum", "cost", "solution")
_LARGE = 0.05  # of the mean load: what may move more than this is refused
_BUS_COLUMNS = ("bus", "from_bus", "to_bus")
_KINDS = {
    "buses": Buses,
    "branches": Branches,
    "generators": Generators,
    "loads": Loads,
    "shunts": _Shunts,
}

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
        "monitored": True,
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
    "shunts": {"mw": 0, "mvar": 0},
}


@dataclass
class Draft:
    """Takes the columns of `Buses`, `Branches`, `Generators` and `Loads`, with buses by id."""

    file: str
    findings: Findings
    base_mva: float = 100.0
    paths: list[Path] = field(default_factory=list)
    series: dict[str, Series] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    has_impedances: bool = True
    multi_section_lines: dict[tuple[str, str, str], tuple[str, ...]] = field(default_factory=dict)
    table_rows: dict[str, dict[str, tuple[str, float]]] = field(default_factory=dict)
    # What `approximate` was given: each with the mean MW that it may move, and its hint.
    _approximated: list[tuple[Unmodelled, float, str]] = field(default_factory=list)
    boundaries: list[Boundary] = field(default_factory=list)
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

    def add_rows(self, kind: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Append rows that all have the same keys, among them their `line`."""
        columns: dict[str, list[Any]] = {}
        for row in rows:
            for name, value in row.items():
                columns.setdefault(name, []).append(value)
        if columns:
            self.add(kind, columns.pop("line"), "", **columns)

    def add_links(self, lines: Iterable[int] | None = None, file: str = "", **given: Any) -> None:
        """Append HVDC links, rated at the larger of their limits. They follow all lines."""
        given = {"scheduled_flow_mw": 0, **given, "is_link": True}
        self.add("branches", lines, file, **given)

    def warn(self, text: str, impact: Impact = Impact.SOME_FIGURES) -> None:
        self.findings.warnings.append(impact.of(f"{Path(self.file).name}: {text}"))

    def assume(self, text: str) -> None:
        self.findings.assumptions.append(f"{Path(self.file).name}: {text.removesuffix('.')}.")

    def leave_out(
        self,
        what: str,
        names: Sequence[str] | Texts,
        hint: str = "",
        impact: Impact = Impact.SOME_FIGURES,
    ) -> None:
        """Warn of something that the file holds and gridtoll does not model, if there is any."""
        if len(names):
            self.warn(f"not modelled: {what} ({a_few(names)}). {hint}".strip(), impact)

    def approximate(
        self,
        what: str,
        names: Sequence[str] | Texts,
        mw: float,
        hint: str,
        remedy: str,
        *,
        even_given: bool = False,
    ) -> None:
        """Warn as `leave_out` does, and refuse a dispatch if the mean `mw` at stake are large.

        With `even_given`, a study of given outputs is refused too.
        """
        if len(names):
            left_out = Unmodelled(what, tuple(map(str, names)), remedy, even_given)
            self._approximated.append((left_out, float(mw), hint))

    def leave_out_losses(
        self, what: str, links: Sequence[str] | Texts, loss_mw: float, hint: str = ""
    ) -> None:
        """Name the links that have losses, of `loss_mw` in all."""
        remedy = "Add a load for them at each link's second bus, and set them to 0."
        self.approximate(what, links, loss_mw, hint, remedy, even_given=True)

    def shunt_mw(self) -> float:
        return float(self._joined("shunts")["mw"].sum())

    def live_branches(self) -> Texts:
        rows = self._joined("branches")
        return np.asarray(rows["id"][rows["in_service"]])

    def network(self) -> Network:
        """Return the network, or raise everything that is wrong with it."""
        tables = {kind: self._joined(kind) for kind in _KINDS}
        peak = float(np.abs(tables["loads"]["mw"]).sum())
        if "load" in self.series:
            peak = max(peak, np.abs(self.series["load"].values).sum(axis=1).max(initial=0))
        unmodelled = self._weigh_approximations(tables)
        self._leave_out_shedding(tables["generators"], peak)
        self._bound_unlimited(tables, peak)
        if problems := find_problems(self.file, self.base_mva, tables):
            raise InputError(problems)
        position = {bus: i for i, bus in enumerate(tables["buses"]["id"].tolist())}
        self._switch_off_idle(tables["branches"])
        built: dict[str, Any] = {}
        for kind, rows in tables.items():
            columns: dict[str, Any] = {c.name: rows[c.name] for c in fields(_KINDS[kind])}
            for name in columns.keys() & _BUS_COLUMNS:
                columns[name] = np.array([position[b] for b in rows[name].tolist()], np.int64)
            if "cost" in columns:
                columns["cost"] = tuple(columns["cost"])
            built[kind] = _KINDS[kind](**columns)
        shunts, buses = built.pop("shunts"), built["buses"]
        np.add.at(buses.shunt_mw, shunts.bus, shunts.mw)
        np.add.at(buses.shunt_mvar, shunts.bus, shunts.mvar)
        return Network(
            self.file,
            self.base_mva,
            series=self.series,
            paths=tuple(self.paths),
            has_impedances=self.has_impedances,
            settings=self.settings,
            multi_section_lines=self.multi_section_lines,
            table_rows=self.table_rows,
            unmodelled=unmodelled,
            boundaries=tuple(self.boundaries),
            **built,
        )

    def _weigh_approximations(self, tables: dict[str, Rows]) -> tuple[Unmodelled, ...]:
        load = (
            np.abs(tables["loads"]["mw"]).sum() or np.abs(tables["generators"]["output_mw"]).sum()
        )
        large = []
        for left_out, mw, hint in self._approximated:
            impact = Impact.TOTALS if mw > _LARGE * load else Impact.SOME_CHARGES
            self.leave_out(left_out.what, left_out.ids, hint, impact)
            large += [left_out] * (impact is Impact.TOTALS)
        return tuple(large)

    def _joined(self, kind: str) -> Rows:
        if not self._parts[kind]:
            self.add(kind, id=[])
        parts = self._parts[kind]
        columns = {name: np.concatenate([p[name] for p in parts]) for name in parts[0].columns}
        if kind == "branches":
            order = np.argsort(columns["is_link"], kind="stable")
            columns = {name: values[order] for name, values in columns.items()}
        return Rows(kind, columns)

    def _leave_out_shedding(self, units: Rows, peak_mw: float) -> None:
        is_shedding = stands_for_shedding(units, peak_mw)
        if not is_shedding.any():
            return
        ids, price = units["id"][is_shedding], float(marginal_costs(units)[is_shedding].max())
        units["in_service"][is_shedding] = False
        self.settings["dispatch.value_of_lost_load"] = price
        self.assume(
            f"units that stand for load shedding are not plant ({a_few(ids)}): what they would "
            f"supply is unserved energy, at {price:,g} per MWh (dispatch.value_of_lost_load)"
        )
        for kind in [kind for kind in self.series if kind in _UNIT_SERIES]:
            series = self.series.pop(kind)
            kept = ~np.isin(series.columns, [*ids, *(ids + "_mw")])
            if kind == "solution" and (shed := shed_by_bus(series, ids, units["bus"][is_shedding])):
                self.series["shed"] = shed
            if kept.any():
                columns = tuple(np.array(series.columns)[kept].tolist())
                self.series[kind] = replace(series, columns=columns, values=series.values[:, kept])

    def _bound_unlimited(self, tables: dict[str, Rows], peak_mw: float) -> None:
        """Give unlimited units and links a size: shares and tariffs are in proportion to it."""
        units, branches = tables["generators"], tables["branches"]
        sizes = [peak_mw, np.abs(units["output_mw"]).sum(), 0.5]
        size = float(np.ceil(2 * max(filter(np.isfinite, sizes))))
        # With no load to compare it with, a placeholder is as good a size as any.
        endless = max(PLACEHOLDER_MW, 10 * size) if peak_mw else np.inf
        rating = branches["rating_mw"]
        huge = (rating >= endless) & np.isfinite(rating) & ~branches["is_link"]
        rating[huge], branches["emergency_rating_mw"][huge] = np.inf, np.nan
        if huge.any():
            names = branches["id"][huge]
            self.assume(f"branches of {endless:,.0f} MW or more are unrated ({a_few(names)})")
        for rows, low, high in (
            (units, "minimum_mw", "capacity_mw"),
            (branches, "min_flow_mw", "max_flow_mw"),
        ):
            below, above = rows[low] <= -endless, rows[high] >= endless
            rows[low][below], rows[high][above] = -size, size
            if len(names := rows["id"][(below | above) & rows["in_service"]]):
                self.assume(
                    f"{rows.kind} with no MW limit get {size:,.0f} MW, twice the network's load "
                    f"or generation ({a_few(names)})"
                )
        limit = np.maximum(np.abs(branches["min_flow_mw"]), np.abs(branches["max_flow_mw"]))
        np.copyto(branches["rating_mw"], limit, where=branches["is_link"])

    def _switch_off_idle(self, branches: Rows) -> None:
        for why, idle in (
            ("branches with both ends on one bus", branches["from_bus"] == branches["to_bus"]),
            ("links with no capacity", branches["is_link"] & (branches["rating_mw"] == 0)),
        ):
            if len(names := branches["id"][idle & branches["in_service"]]):
                self.warn(f"{why} carry nothing and are left out ({a_few(names)}).", Impact.NOTHING)
            branches["in_service"][idle] = False


def default_row(kind: str) -> dict[str, Any]:
    """Return, by column, a row of "buses", "branches" or "generators" that gives nothing."""
    given = _DEFAULTS[kind]
    row = {c.name: _column(c.name, given.get(c.name), 1)[0] for c in fields(_KINDS[kind])}
    return row | dict.fromkeys(row.keys() & _BUS_COLUMNS, 0)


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
