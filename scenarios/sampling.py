"""The periods that are solved or charged on: samples, peaks, and one of each run of repeats."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ..kernels.arrays import Floats, Ints
from ..kernels.dispatch.conditions import Conditions, VaryingLimits
from ..kernels.flows.states import States, automatic_states
from .model import ByPeriod, Model, Periods
from .system import System


def sample_periods(system: System, count: int | Literal["all"]) -> tuple[Ints, Floats]:
    """Return `count` periods spread over residual demand, and the weight that each stands for."""
    periods = system.periods
    if count == "all" or count >= len(periods):
        distinct, stands_for = distinct_periods(periods, slice(0, len(periods)))
        return distinct, np.bincount(stands_for, periods.weight).astype(float)
    variable = periods.available.total(system.units.is_variable.astype(float))
    residual = np.subtract(periods.total_demand(), variable)
    # Rounded, so that periods that are equal but for the order of a sum still tie.
    groups = np.array_split(np.argsort(residual.round(7), kind="stable"), count)
    chosen = np.array([group[len(group) // 2] for group in groups])
    return chosen, np.array([periods.weight[group].sum() for group in groups])


def distinct_periods(periods: Periods, block: slice) -> tuple[Ints, Ints]:
    """Return the first period of each run with equal inputs, and each period's run.

    Hourly series run as half-hours repeat every value, and need solving only once.
    """
    is_new = np.zeros(block.stop - block.start, dtype=bool)
    is_new[0] = True
    tables = [profile.shapes for profile in (periods.load, periods.available, periods.scheduled)]
    tables += [
        s.values for s in vars(periods).values() if isinstance(s, ByPeriod) and len(s.element)
    ]
    for table in tables:
        is_new[1:] |= (table[block][1:] != table[block][:-1]).any(axis=1)
    edges = np.r_[periods.planned.start, periods.planned.stop, periods.never_repeated] - block.start
    is_new[edges[(edges >= 0) & (edges < len(is_new))]] = True
    return block.start + np.flatnonzero(is_new), np.cumsum(is_new) - 1


def conditions_in(
    system: System, periods: Ints, load_growth: float = 1.0, copies: float = 1.0
) -> Conditions:
    """Return what some periods ask of the dispatch, with loads and units grown by those factors."""
    series, grid, units = system.periods, system.grid, system.units.times(copies)

    def values(of: ByPeriod) -> tuple[Ints, Floats]:
        return of.element, of.values[periods] if len(of.element) else np.zeros((len(periods), 0))

    least = np.tile(units.minimum, (len(periods), 1))
    least[:, series.minimum.element] = values(series.minimum)[1] * copies
    most = np.where(units.is_fixed, series.scheduled.at(periods), series.available.at(periods))
    is_out = system.absent_units(periods)
    least[is_out] = most[is_out] = 0.0
    demand = series.demand(periods, load_growth)
    honour = system.dispatch.minimum_output == "honour"
    conditions = Conditions.of(grid, units, least, most * copies, demand, honour=honour)
    if len(series.set_point.element):
        unit, mw = values(series.set_point)
        conditions = conditions.with_set_points(unit, np.where(is_out[:, unit], 0.0, mw * copies))
    if len(series.marginal_cost.element):
        conditions = conditions.with_marginal_cost(*values(series.marginal_cost))
    if len(series.cost_factor.element):
        conditions = conditions.with_cost_factor(*values(series.cost_factor))
    limits = VaryingLimits.of(grid, *values(series.rating), *values(series.link_flow))
    return replace(
        conditions,
        limits=limits,
        is_absent=system.absent_branches(periods),
        boundary_limits=system.boundary_limits(periods),
    )


def charged_periods(model: Model) -> int:
    """Return the number of periods that the charges are based on."""
    return min(len(model.periods), model.settings.allocation.peak_periods or len(model.periods))


def error_states(model: Model) -> States:
    """Return the states of a study's forecast errors."""
    errors, settings = model.errors, model.settings.uncertainty
    count = settings.max_states
    if count == "auto":
        count = automatic_states(len(errors.unit), charged_periods(model))
    joint = errors.joint_mw, errors.joint_probability
    return States(errors.deviation_mw, *joint, count, settings.seed)


def by_falling_load(periods: Periods) -> Ints:
    """Return the periods from the highest total load to the lowest, ties by time."""
    # Rounded, so that periods that are equal but for the order of a sum still tie.
    return np.argsort(-periods.total_demand().round(7), kind="stable")


def charging_weight(periods: Periods, peak_periods: int | None) -> Floats:
    """Return each period's weight in the charges: with `peak_periods`, these stand for the year."""
    if peak_periods is None or peak_periods >= len(periods):
        return periods.weight
    peaks, weight = by_falling_load(periods)[:peak_periods], np.zeros(len(periods))
    weight[peaks] = periods.weight[peaks] * (periods.weight.sum() / periods.weight[peaks].sum())
    return weight
