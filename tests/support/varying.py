"""Seeded systems in which everything varies by period, and any one period as a static case."""

from dataclasses import replace

import numpy as np
from brute_force import plain

from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.network.topology import grid_without
from gridtoll.scenarios.model import ByPeriod, PlannedOutages
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System
from support.made_up import random_case

PERIODS = np.arange(8)


def varying_system(folder, seed, *, secure=False, quadratic=False):
    case = random_case(
        seed, 14, len(PERIODS), quadratic=quadratic, tightness=0.8 if secure else 1.2
    )
    security = "n-1" if secure else "none"
    study = case.study(folder, dispatch__security=security, dispatch__minimum_output="ignore")
    system, rng = System.of(study.model()), np.random.default_rng(seed)
    grid, link = system.grid, np.flatnonzero(system.grid.is_link)

    def series(element, low, high, times=1.0):
        return ByPeriod(np.array(element), rng.uniform(low, high, (8, len(element))) * times)

    lines = rng.permutation(np.flatnonzero(np.isfinite(grid.rating) & ~grid.is_link))
    rated = np.r_[lines[:8], link]
    grid.min_flow[lines[8:]] *= 0.5  # as angle limits do
    start = np.array([1, 2, 3, 6, 4])
    periods = replace(
        system.periods,
        rating=series(rated, 0.6, 1.3, grid.rating[rated]),
        link_flow=series(link, -10, 10) if seed % 2 else ByPeriod(),
        marginal_cost=series([2, 1], 5, 60),
        cost_factor=series([1, 3, 5], 0.5, 2),
        minimum=series([4], -30, -5),
        planned=PlannedOutages(
            np.arange(5) == 4, np.r_[rng.choice(lines, 3, replace=False), link, 3], start, start + 2
        ),
    )
    lost = np.concatenate([rng.choice(grid.n_branches, 2, replace=False) for _ in range(8)])
    return replace(system, periods=periods, listed=OutageSet.from_list(np.arange(16) // 2, lost))


def with_boundaries(system, seed):
    """Add three boundaries that bind in some periods. The first has the link, and a series."""
    grid, rng = system.grid, np.random.default_rng(seed)
    periods = np.arange(len(system.periods))
    flow = system.opf.solve(conditions_in(system, periods)).constrained.flow
    weights = np.zeros((3, grid.n_branches))
    for row, way in zip(weights, (1, -1, 1), strict=True):
        members = rng.choice(grid.n_branches - 1, 3, replace=False)
        row[members] = way * np.where(flow[:, members].mean(axis=0) < 0, -1, 1)
    weights[0, -1] = -1
    limit = 0.7 * np.abs(flow @ weights.T).max(axis=0)
    grid = replace(grid, boundaries=plain.boundaries_of(weights, -0.9 * limit, limit))
    series = ByPeriod(np.array([0]), limit[0] * rng.uniform(0.6, 1.2, (len(periods), 1)))
    return replace(system, grid=grid, periods=replace(system.periods, boundary_limit=series))


def alone_in(system, t):
    """Return period `t`'s grid, units, lower and upper bounds and demand, one series at a time."""
    periods, planned = system.periods, system.periods.planned
    grid, units = (
        replace(part, **{k: v.copy() for k, v in vars(part).items() if np.ndim(v)})
        for part in (system.grid, system.units)
    )

    def now(series):
        return zip(series.element, series.values[t] if len(series.element) else [], strict=True)

    for branch, mw in now(periods.rating):
        times = mw / grid.rating[branch]
        for limit in grid.rating, grid.emergency_rating, grid.min_flow, grid.max_flow:
            limit[branch] *= times
    least, most = grid.boundaries.min_flow.copy(), grid.boundaries.max_flow.copy()
    for boundary, mw in now(periods.boundary_limit):
        least[boundary], most[boundary] = least[boundary] * mw / most[boundary], mw
    grid = replace(grid, boundaries=replace(grid.boundaries, min_flow=least, max_flow=most))
    for link, mw in now(periods.link_flow):
        grid.min_flow[link] = grid.max_flow[link] = mw
    for unit, cost in now(periods.marginal_cost):
        units.segment_slope[units.segment_unit == unit], units.quadratic_cost[unit] = cost, 0.0
    for unit, factor in now(periods.cost_factor):
        units.segment_slope[units.segment_unit == unit] *= factor
        units.quadratic_cost[unit] *= factor
        units.constant_cost[unit] *= factor
    for unit, mw in now(periods.minimum):
        units.minimum[unit] = mw
    is_out = (planned.start <= t) & (t < planned.stop)
    lower, upper = np.minimum(units.minimum, 0.0), periods.available.at([t])[0]
    for bound in lower, upper:
        bound[planned.element[is_out & planned.is_unit]] = 0.0
    grid = grid_without(grid, planned.element[is_out & ~planned.is_unit])
    return grid, units, lower, upper, periods.demand([t])[0]
