"""What every network must satisfy, whatever its format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import ZERO_MW, Flags
from ..network import Cost
from ..phrases import nearest, shortened
from ..problems import Problem

_SHOWN = 10  # rows named for each kind of fault
_HUGE = 1e15  # beyond this, sums lose every digit that matters
_ONE = {
    "buses": "bus",
    "branches": "branch",
    "generators": "generator",
    "loads": "load",
    "shunts": "shunt",
}
_FINITE = {
    "buses": ("shunt_mw", "shunt_mvar", "voltage", "angle_deg"),
    "branches": ("resistance", "reactance", "charging", "tap", "shift_deg"),
    "generators": ("output_mw", "output_mvar", "voltage"),
    "loads": ("mw", "mvar"),
    "shunts": ("mw", "mvar"),
}
_NOT_NEGATIVE = (
    "emergency_rating_mw",
    "length_km",
    "annual_cost",
    "capital_cost",
    "forced_outage_rate",
    "failure_rate",
    "repair_hours",
    "circuits",
    "expansion_factor",
    "forecast_error",
    "storage_mwh",
    "charge_mw",
    "start_cost",
    "stop_cost",
    "min_up_hours",
    "min_down_hours",
)
_FRACTIONS = ("charge_efficiency", "discharge_efficiency", "standing_loss", "initial_charge")
_RANGES = (("minimum_mw", "capacity_mw"), ("min_flow_mw", "max_flow_mw"))


@dataclass(frozen=True)
class Rows:
    """A network's table by column, with each row's `file` and `line` (0 if unknown)."""

    kind: str
    columns: Mapping[str, NDArray[Any]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["id"])

    def faults(
        self, bad: Flags, cause: Callable[[int], str], remedy: str, column: str | None = None
    ) -> Iterator[Problem]:
        found = np.flatnonzero(bad)
        for i in found[:_SHOWN]:
            text = f"{_ONE[self.kind]} '{shortened(self['id'][i])}' {cause(i)}"
            if len(found) > _SHOWN and i == found[_SHOWN - 1]:
                text += f"; {len(found) - _SHOWN:,} more {self.kind} have this fault"
            yield Problem(self["file"][i], text, remedy, int(self["line"][i]) or None, column)

    def wrong(self, name: str, bad: Flags, remedy: str) -> Iterator[Problem]:
        values = self[name]
        return self.faults(
            bad,
            lambda i: f"has no {name}" if np.isnan(values[i]) else f"has {name} {values[i]:g}",
            remedy,
            name,
        )


def find_problems(file: str, base_mva: float, tables: Mapping[str, Rows]) -> list[Problem]:
    if not len(tables["buses"]):
        return [Problem(file, "the network has no buses", "Check that the file is complete.")]
    problems = []
    if not 0 < base_mva < _HUGE:
        problems.append(Problem(file, f"the base is {base_mva:g} MVA", "Give a positive base."))
    for rows in tables.values():
        if rows.kind != "shunts":
            problems += _ids(rows)
        problems += _numbers(rows)
        for end in ("bus", "from_bus", "to_bus"):
            if end in rows.columns:
                problems += _unknown_buses(rows, end, tables["buses"])
    loads, units = tables["loads"], tables["generators"]
    problems += loads.faults(
        np.isin(loads["id"], units["id"]),
        lambda _: "has the id of a generator",
        "Rename one of them: results list both as users.",
    )
    problems += units.faults(
        units["in_service"] & np.array([not _usable(cost) for cost in units["cost"]], bool),
        lambda _: "has a cost that is not finite, or cost points that do not rise in MW",
        "Correct its cost.",
    )
    return problems


def _ids(rows: Rows) -> Iterator[Problem]:
    repeated = np.ones(len(rows), bool)
    repeated[np.unique(rows["id"], return_index=True)[1]] = False
    empty = rows["id"] == ""
    yield from rows.faults(empty, lambda _: "has no id", "Give it one.")
    yield from rows.faults(repeated & ~empty, lambda _: "comes twice", "Give each its own id.")


def _unknown_buses(rows: Rows, end: str, buses: Rows) -> Iterator[Problem]:
    def cause(i: int) -> str:
        name = str(rows[end][i])
        near = nearest(name, buses["id"][:5000].tolist())
        hint = f" (the nearest is '{near}')" if near else ""
        return f"is on bus '{shortened(name)}', which is not among the buses{hint}"

    return rows.faults(~np.isin(rows[end], buses["id"]), cause, "Correct it, or add the bus.", end)


def _numbers(rows: Rows) -> Iterator[Problem]:
    live = rows.columns.get("in_service", np.ones(len(rows), bool))
    for name in _FINITE[rows.kind]:
        yield from rows.wrong(name, live & ~(np.abs(rows[name]) < _HUGE), "Give a finite number.")
    for name in _NOT_NEGATIVE:
        if name in rows.columns:
            yield from rows.wrong(name, live & (rows[name] < 0), "The value cannot be negative.")
    for name in _FRACTIONS if rows.kind == "generators" else ():
        share = rows[name]
        outside = (share < 0) | (share > 1) | ((share == 0) & name.endswith("efficiency"))
        yield from rows.wrong(name, live & outside, "Give a fraction, such as 0.9.")
    if rows.kind == "branches":
        yield from rows.wrong("tap", live & (rows["tap"] <= 0), "Give a positive ratio.")
        unknown = live & ~rows["is_link"] & ~(rows["rating_mw"] > 0)
        yield from rows.wrong("rating_mw", unknown, "Give a positive number.")
        live = live & rows["is_link"]
        flow = rows["scheduled_flow_mw"]
        yield from rows.wrong("scheduled_flow_mw", live & ~np.isfinite(flow), "Give a number.")
    for low, high in _RANGES:
        if low in rows.columns:
            yield from _range(rows, live, low, high)


def _range(rows: Rows, live: Flags, low: str, high: str) -> Iterator[Problem]:
    for name in (low, high):
        yield from rows.wrong(name, live & ~(np.abs(rows[name]) < _HUGE), "Give a finite number.")
    yield from rows.faults(
        live & (rows[low] > rows[high] + ZERO_MW),
        lambda i: f"has {low} {rows[low][i]:g}, above its {high} of {rows[high][i]:g}",
        "Correct one of them.",
    )


def _usable(cost: Cost | None) -> bool:
    if cost is None:
        return True
    numbers = [cost.constant, cost.linear, cost.quadratic, *(x for p in cost.points for x in p)]
    mw = [point[0] for point in cost.points]
    return all(abs(x) < _HUGE for x in numbers) and mw == sorted(set(mw))
