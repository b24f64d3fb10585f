"""What is legal but is more often a slip than meant."""

from collections import defaultdict

import numpy as np

from ....kernels.arrays import ZERO_MW
from ....kernels.grid import Grid, Units
from ...impact import Impact
from ...model import ForecastErrors, Labels, Periods
from ...phrases import a_few, counted, some
from ...problems import Findings, Problem
from ...settings import Settings
from ...tables import folded

_WRONG_UNIT = 50  # a ratio that no study has, and that kW or GW for MW would give
_LOSSES = 0.1  # of the load: by so much a solved case may be out of balance
_SAMPLED_PERIODS = 200
_ROUNDING_MW = 0.01
_LARGEST_MW = 100_000  # of any real branch or unit


def flag_system(
    grid: Grid,
    units: Units,
    periods: Periods,
    labels: Labels,
    settings: Settings,
    findings: Findings,
) -> None:
    if len(periods.given_flow.element):
        _flag_ratings(grid, periods, labels, findings)
        _flag_imbalance(grid, periods, labels, findings)
        return
    _flag_supply(units, periods, settings, findings)
    _flag_ratings(grid, periods, labels, findings)
    _check_islands(grid, periods, labels, settings, findings)
    if settings.dispatch.is_given:
        _flag_given_outputs(units, periods, labels, findings)
        return
    is_dear = units.marginal_cost_at_capacity() > settings.dispatch.value_of_lost_load
    if len(ids := labels.unit[is_dear & ~units.is_fixed & (units.capacity > 0)]):
        findings.warn(
            f"Load is shed before the full output of {some(ids, 'unit')} is used, "
            "as that costs more than dispatch.value_of_lost_load.",
            Impact.TOTALS,
        )


def _flag_given_outputs(units: Units, periods: Periods, labels: Labels, findings: Findings) -> None:
    if len(ids := labels.unit[units.is_variable & ~units.is_fixed]):
        findings.warn(
            f"Outputs are given, so availability does not set that of {some(ids, 'unit')}. "
            "Use periods.output for that.",
            Impact.SOME_CHARGES,
        )
    demand = periods.total_demand()
    if (gap := np.abs(demand - periods.scheduled.total()).max()) > _LOSSES * np.abs(demand).max():
        findings.assumptions.append(
            f"The given outputs miss the load by up to {gap:,.6g} MW, which the units on the "
            "reference bus take up."
        )


def _flag_imbalance(grid: Grid, periods: Periods, labels: Labels, findings: Findings) -> None:
    """Flows of the wrong sign or unit, or outputs of another year, show as buses out of balance."""
    flow = periods.given_flow
    bus = np.r_[grid.user_bus, grid.to_bus[flow.element], grid.from_bus[flow.element]]
    sample = slice(None, None, -(-len(periods) // _SAMPLED_PERIODS))
    demand, carried = periods.demand(sample), flow.values[sample]
    arriving = np.hstack([periods.scheduled.at(sample), -demand, carried, -carried])
    gap = np.abs([np.bincount(bus, mw, grid.n_buses) for mw in arriving])
    if gap.max() > _ROUNDING_MW:
        notes = findings.warnings
        if gap.sum() < 2 * _LOSSES * np.abs(demand).sum():
            notes = findings.assumptions
        notes.append(
            f"With the given flows, buses are out of balance by {gap.sum(axis=1).mean():,.6g} MW "
            f"in all, on average; bus {labels.bus[gap.sum(axis=0).argmax()]} the most. "
            "A flow is positive from its branch's first bus."
        )


def flag_spellings(labels: Labels, findings: Findings) -> None:
    """Charges add up by zone and owner, so a second spelling makes a second payer."""
    for noun, names in (
        ("zone", labels.bus_zone),
        ("demand zone", labels.bus_demand_zone),
        ("owner", labels.branch_owner),
    ):
        spellings = defaultdict(list)
        for name in np.unique(names).tolist():
            spellings[folded(name).rstrip(".")].append(f"'{name}'")
        if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
            findings.warn(
                f"Some names differ only in spelling, and each counts as a separate {noun}: "
                f"{a_few(alike)}.",
                Impact.SOME_CHARGES,
            )


def flag_errors(errors: ForecastErrors, units: Units, labels: Labels, findings: Findings) -> None:
    largest = np.abs(errors.joint_mw).max(axis=0, initial=0)
    if len(ids := labels.unit[errors.unit][largest > 2 * units.capacity[errors.unit] + ZERO_MW]):
        findings.warn(
            f"The states hold errors of over twice the capacity of {some(ids, 'unit')}. "
            "Are they in MW?",
            Impact.SOME_CHARGES,
        )


def _flag_supply(units: Units, periods: Periods, settings: Settings, findings: Findings) -> None:
    demand, fixed = periods.total_demand(), units.is_fixed.astype(np.float64)
    supply = periods.available.total(1 - fixed) + periods.scheduled.total(fixed)
    supply += periods.given_shed.values.sum(axis=1) if len(periods.given_shed.element) else 0
    peak, capacity = demand.max(), units.capacity.sum()
    sizes = f"The load peaks at {peak:,.6g} MW, and the units have {capacity:,.6g} MW"
    if peak <= ZERO_MW:
        findings.warn("The total load is never positive.", Impact.TOTALS)
    elif peak > _WRONG_UNIT * capacity > 0:
        findings.warn(
            f"{sizes}. Is the load in kW? periods.load_multiplier converts it.", Impact.TOTALS
        )
    elif capacity > _WRONG_UNIT * peak and np.ptp(demand) > 0:
        findings.warn(
            f"{sizes}. Is the load in GW (see periods.load_multiplier), or a column of "
            "multipliers (to be headed 'factor')?",
            Impact.TOTALS,
        )
    elif (short := demand > supply + ZERO_MW).any():
        outcome = "put on the reference bus" if settings.dispatch.is_given else "shed"
        findings.warn(
            f"The load exceeds the available capacity in {counted(int(short.sum()), 'period')}, "
            f"by up to {(demand - supply).max():,.6g} MW, which will be {outcome}.",
            Impact.TOTALS,
        )


def _flag_ratings(grid: Grid, periods: Periods, labels: Labels, findings: Findings) -> None:
    is_rated = np.isfinite(grid.rating) & ~grid.is_link
    if not is_rated.any() and not grid.is_link.all():
        findings.warn(
            "No line or transformer has a rating, so none is ever congested or reinforced. "
            "Give rating_mw in the branches table.",
            Impact.TOTALS,
        )
    elif len(ids := labels.branch[np.isinf(grid.rating)]):
        findings.assumptions.append(f"With no rating, there is no limit on {some(ids, 'branch')}.")
    huge = max(_LARGEST_MW, _WRONG_UNIT * periods.total_demand().max())
    if is_rated.any() and np.median(grid.rating[is_rated]) > huge / 2:
        findings.warn(
            f"The median rating is {np.median(grid.rating[is_rated]):,.6g} MW, far above the load. "
            "Are ratings in kW, or placeholders? Assumed costs grow with them.",
            Impact.TOTALS,
        )
    if len(ids := labels.branch[np.isfinite(grid.rating) & (grid.emergency_rating < grid.rating)]):
        findings.warnings.append(
            f"The emergency rating is below the normal one for {some(ids, 'branch')}."
        )


def _check_islands(
    grid: Grid, periods: Periods, labels: Labels, settings: Settings, findings: Findings
) -> None:
    """Report the islands that may be unable to meet their load.

    An island with no unit lives on its links, if it has any.
    """
    load_island = grid.island[grid.load_bus]
    start, end = grid.island[grid.from_bus], grid.island[grid.to_bus]
    held = periods.link_flow
    steady = grid.scheduled_flow * ~np.isin(np.arange(grid.n_branches), held.element)
    linked = np.union1d(start[start != end], end[start != end])
    unsupplied = np.setdiff1d(np.union1d(load_island, linked), grid.island[grid.unit_bus])
    if not settings.dispatch.is_given:
        if len(ids := labels.load[np.isin(load_island, np.setdiff1d(unsupplied, linked))]):
            findings.warn(
                f"No unit can reach {some(ids, 'load')}, which will be shed.", Impact.TOTALS
            )
        return
    for island in unsupplied[:1000]:
        inside = load_island == island
        demand = periods.load.total(1.0 * inside) + periods.shunt_mw[inside].sum()
        inward = 1.0 * (end == island) - (start == island)
        imports = steady @ inward + (held.values @ inward[held.element] if len(held.element) else 0)
        if (worst := np.abs(demand - imports).max()) > ZERO_MW:
            cause = (
                f"The island of {some(labels.bus[grid.island == island], 'bus')} is out of balance "
                f"by {worst:,.6g} MW and has no unit to take that up"
            )
            remedy = "Connect it or take it out of service, or dispatch the network at least cost."
            findings.problems.append(Problem("", cause, remedy, key="dispatch.mode"))
        if len(findings.problems) >= 10:
            break
