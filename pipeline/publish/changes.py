"""What changes from one result to another: each user's charges, its benefit, and the totals.

A *benefit* is a rise in a user's surplus. The surpluses, the congestion rent and the variable cost
add up to zero, so the benefits of the same users add up to ``saving - rent_change``.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ...kernels.arrays import Floats
from ...scenarios.impact import Impact
from ...scenarios.phrases import a_few, some
from ...scenarios.sweep_plan import SCENARIO
from ..graph.table_stage import Columns, stacked

if TYPE_CHECKING:
    import pandas as pd

FIGURES = (
    "saving",
    "shed_saving",
    "added_cost",
    "benefit_cost_ratio",
    "rent_change",
    "bill_change",
)
YEAR = "forecast.year"
_MOST_WARNINGS = 10
_PRICE_ERROR = 1e-5  # per MWh: a smaller gain is the solver's rounding
_ROUNDING = 1e-9  # relative


class ComparedResults(Protocol):
    """The results of a run, or of one point of a sweep."""

    @property
    def summary(self) -> Mapping[str, Any]: ...

    def table(self, name: str) -> "pd.DataFrame | None": ...


@dataclass(frozen=True)
class Comparison:
    tables: dict[str, Columns]
    figures: dict[str, float]  # those of `FIGURES`, with NaN for one that is not known
    warnings: list[str]


def compared(before: ComparedResults, after: ComparedResults) -> Comparison:
    """Return the tables `changes` and, if both results have surpluses, `benefits`."""
    warnings: list[str] = []
    old, new = (_by_user(side) for side in (before, after))
    zone = _zones(old, new)
    tables = {"changes": _changes(charges_of(before), charges_of(after), zone, warnings)}
    figures = dict.fromkeys(FIGURES, np.nan)
    figures["added_cost"] = rise(before, after, "branch_cost")
    if all("surplus" in users and users["surplus"].notna().any() for users in (old, new)):
        figures |= _savings(before, after, old, new, figures["added_cost"])
        tables["benefits"] = _benefits(before, after, zone, figures["added_cost"])
        warnings += _cautions(before, after, old, new)
    return Comparison(tables, figures, warnings)


class ScenarioChanges:
    """Compares a sweep's scenarios with its first. Its points come with the scenario fastest."""

    def __init__(self, keys: Sequence[str], discount_rate: float) -> None:
        self._keys, self._discount_rate = keys, discount_rate
        self._first: tuple[list[Any], ComparedResults | None] = (
            [],
            None,
        )  # its other settings, and itself
        self._rows: list[Columns] = []
        self._warnings: dict[str, dict[str, str]] = {}  # by scenario, and by kind

    def add(
        self, leading: Columns, point: ComparedResults | None, *, is_first: bool
    ) -> dict[str, Columns]:
        """Return the tables of a point, with these `leading` columns. It is None if it failed."""
        others = [values[0] for key, values in leading.items() if key != SCENARIO]
        if is_first:
            self._first = others, point
            return {}
        found = Comparison({}, dict.fromkeys(FIGURES, np.nan), [])
        first_others, first = self._first
        if first and point and first_others == others:  # an unfinished sweep may lack the first
            found = compared(first, point)
        self._rows.append(leading | found.figures)
        said = self._warnings.setdefault(str(leading[SCENARIO][0]), {})
        for text in found.warnings:
            said.setdefault(re.sub(r"[-\d,]+", "", text), text)  # once, whatever its figures
        return found.tables

    def appraisal(self) -> Columns:
        """Return the table of each later scenario's figures."""
        return appraised(stacked(self._rows), self._keys, self._discount_rate) if self._rows else {}

    def warnings(self) -> list[str]:
        """Return each warning once, with the scenarios that it holds for."""
        by_text: dict[str, list[str]] = {}
        for scenario, said in self._warnings.items():
            for text in said.values():
                by_text.setdefault(text, []).append(scenario)
        return [
            f"Comparing {a_few(scenarios)} with the first scenario: {text}"
            for text, scenarios in list(by_text.items())[:_MOST_WARNINGS]
        ]


def charges_of(outcome: ComparedResults) -> dict[str, "pd.Series"]:
    """Return what each user pays, by method. A tariff is the method `lric-<trigger>`."""
    found = {}
    for name, key, money, prefix in (
        ("charges", "method", "total", ""),
        ("tariffs", "trigger", "charge", "lric-"),
    ):
        if (table := outcome.table(name)) is not None:
            for method, rows in table.groupby(key, sort=False):
                found[f"{prefix}{method}"] = rows.set_index("user")[money]
    return found


def appraised(points: Columns, keys: Sequence[str], discount_rate: float) -> Columns:
    """Return a table of points with their `net_present_value`, if `forecast.year` is swept.

    Points that differ in the year alone have the same: every year's ``saving - added_cost``,
    linear between the swept years, discounted to the first of them.
    """
    if YEAR not in keys:
        return points
    year, net = points[YEAR], points["saving"] - points["added_cost"]
    rate = np.broadcast_to(points.get("finance.discount_rate", discount_rate), len(year))
    alike: dict[tuple[Any, ...], list[int]] = {}
    for row in np.argsort(year, kind="stable").tolist():
        alike.setdefault(tuple(points[key][row] for key in keys if key != YEAR), []).append(row)
    values = np.empty(len(year))
    for rows in alike.values():
        every = np.arange(year[rows[0]], year[rows[-1]] + 1.0)
        discount = (1 + rate[rows[0]]) ** (every[0] - every)
        values[rows] = np.interp(every, year[rows], net[rows]) @ discount
    return points | {"net_present_value": values}


def _by_user(outcome: ComparedResults) -> "pd.DataFrame":
    users = outcome.table("users")
    assert users is not None
    return users.set_index("user")


def _zones(old: "pd.DataFrame", new: "pd.DataFrame") -> dict[str, str]:
    """Return every user's zone, those of `old` first."""
    zone = dict.fromkeys([*old.index, *new.index], "")
    for users in (old, new):
        if "zone" in users:
            zone |= users["zone"].dropna().to_dict()
    return zone


def _changes(
    old: Mapping[str, "pd.Series"],
    new: Mapping[str, "pd.Series"],
    zone: Mapping[str, str],
    warnings: list[str],
) -> Columns:
    if alone := [method for method in {**old, **new} if (method in old) != (method in new)]:
        warnings.append(
            f"Only one of the two results has {some(alone, 'method')}, so the changes leave "
            f"{'it' if len(alone) == 1 else 'them'} out."
        )
    users, methods = list(zone), [method for method in new if method in old]
    before, after = (
        np.reshape([side[m].reindex(users, fill_value=0.0) for m in methods], (-1, len(users)))
        for side in (old, new)
    )
    size = np.abs(before)
    has_base = size > _ROUNDING * np.nansum(size, axis=1, keepdims=True)
    table = {
        "method": np.array(methods, str)[:, None],
        "user": np.array(users, str),
        "zone": np.array(list(zone.values()), str),
        "before": before,
        "after": after,
        "change": after - before,
        "percent": 100 * (after - before) / np.where(has_base, size, np.nan),
    }
    return stacked([table])


def _figure(outcome: ComparedResults, name: str) -> float:
    value = outcome.summary.get(name)
    return np.nan if value is None else float(value)


def rise(before: ComparedResults, after: ComparedResults, name: str) -> float:
    """Return by how much a figure of the summary rises; NaN if either result lacks it."""
    old, new = _figure(before, name), _figure(after, name)
    return 0.0 if abs(new - old) <= 1e-12 * abs(old) else new - old


def schedule_noise(outcome: ComparedResults) -> float:
    """Return the most by which a result's commitment may cost more than the cheapest one."""
    return float(
        np.nan_to_num(_figure(outcome, "schedule_gap") * _figure(outcome, "dispatch_cost"))
    )


def _savings(
    before: ComparedResults,
    after: ComparedResults,
    old: "pd.DataFrame",
    new: "pd.DataFrame",
    added_cost: float,
) -> dict[str, float]:
    saving = rise(after, before, "variable_cost")
    shed = [users["variable_cost"][users["kind"] == "load"].sum() for users in (old, new)]
    bills = [_figure(side, "redispatch_bill") for side in (before, after)]  # a nodal study has none
    is_costly = added_cost > _ROUNDING * _figure(before, "branch_cost")
    return {
        "saving": saving,
        "shed_saving": float(shed[0] - shed[1]),
        "benefit_cost_ratio": saving / added_cost if is_costly else np.nan,
        "rent_change": rise(before, after, "congestion_rent"),
        "bill_change": np.nan if np.isnan(bills).all() else float(np.diff(np.nan_to_num(bills))[0]),
    }


def _net_surplus(outcome: ComparedResults) -> "pd.Series":
    """Under a market, the loads also bear the operator's payments less the rent, by energy.

    The payments are the redispatch bill, but for the value of lost load: the loads that are shed
    bear that in their own surplus already.
    """
    users = _by_user(outcome)
    demand = users["energy_mwh"] * (users["kind"] == "load")
    if np.isnan(_figure(outcome, "redispatch_bill")) or not demand.any():
        return users["surplus"]
    owed = users["redispatch_payment"].sum() - _figure(outcome, "congestion_rent")
    return users["surplus"] - owed * demand / demand.sum()


def _benefits(
    before: ComparedResults, after: ComparedResults, zone: Mapping[str, str], added_cost: float
) -> Columns:
    old, new = _net_surplus(before), _net_surplus(after)
    users = [user for user in old.index if user in new.index]
    benefit: Floats = (new[users] - old[users]).to_numpy()
    rounding = _PRICE_ERROR * np.maximum(_by_user(after)["energy_mwh"][users].to_numpy(), 1.0)
    gain = np.where(benefit > rounding, benefit, 0.0)
    share = gain / (gain.sum() or np.nan)
    return {
        "user": np.array(users, str),
        "zone": np.array([zone[user] for user in users], str),
        "benefit": benefit,
        "cost_share": share,
        "allocated_cost": share * added_cost,
    }


def _cautions(
    before: ComparedResults, after: ComparedResults, old: "pd.DataFrame", new: "pd.DataFrame"
) -> list[str]:
    warnings = []
    loads = [users[users["kind"] == "load"] for users in (old, new)]
    was, now = loads[0]["energy_mwh"].align(loads[1]["energy_mwh"], fill_value=0.0)
    shed = [_figure(side, "unserved_mwh") for side in (before, after)]
    demand = was.sum() + shed[0], now.sum() + shed[1]
    slack = 1e-6 * max(demand)
    if abs(demand[1] - demand[0]) > slack or (now - was).abs().sum() > slack + sum(shed):
        warnings.append(
            Impact.TOTALS.of(
                f"Demand differs: {demand[0]:,.0f} MWh a year before, and {demand[1]:,.0f} after. "
                "A load's surplus leaves out the value of what it consumes, so the saving and the "
                "benefits count more demand as a loss."
            )
        )
    generators = [set(users.index[users["kind"] == "generator"]) for users in (old, new)]
    if alone := sorted(generators[0] ^ generators[1]):
        warnings.append(
            f"Only one of the two results has {a_few(alone)}. The benefits leave out such a "
            "unit's surplus, and added_cost counts the cost of branches, not of plant."
        )
    noise = max(schedule_noise(before), schedule_noise(after))
    if noise > abs(rise(after, before, "variable_cost")):
        warnings.append(
            Impact.TOTALS.of(
                f"The saving may be noise: a commitment can cost up to {noise:,.0f} a year more "
                "than the cheapest. Lower schedule.gap."
            )
        )
    if abs(moved := rise(before, after, "unrated_cost")) > 0.5:
        warnings.append(
            Impact.TOTALS.of(
                f"The assumed cost of unrated branches follows their flows, and moves added_cost "
                f"by {moved:,.0f}. Give their annual_cost in the branches table."
            )
        )
    return warnings
