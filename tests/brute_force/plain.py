"""The brute force on bare arrays, for the tests of kernels and single stages."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from gridtoll.kernels.boundaries import Boundaries

from .methods import marginal_use as use
from .methods import tracing
from .methods.dispatch import Dispatch
from .methods.network import Topology, significant
from .methods.periods import periods_of
from .methods.year import Year


def year_of(model, results):
    """Return the year that gridtoll dispatched, for the brute force's formulas to go on from."""
    output, shed, flow = (results.dataset[name].values for name in ("output", "shed", "flow"))
    periods, links = periods_of(model), flow[:, model.grid.is_link]
    dispatches = [
        Dispatch(*solved, price=None, limits=None, multiplier=None, binding=None)
        for solved in zip(periods, output, shed, links, strict=True)
    ]
    return Year(model, periods, dispatches)


def is_lost(grid, lost):
    """Flag one branch or several (-1 is none), and those that are absent."""
    return np.isin(np.arange(grid.n_branches), np.append(lost, grid.absent))


def topology(grid, lost=-1):
    return Topology(grid, np.flatnonzero(is_lost(grid, lost)))


def ptdf(grid, lost=-1):
    """Return dense (branch, bus) factors, for any slack, and the phase shifters' flows."""
    network = topology(grid, lost)
    return network.ptdf, network.shift_flow


def link_injection(grid, lost=-1):
    """Return (bus, branch) MW injected per MW on each link."""
    at_bus = np.eye(grid.n_buses)
    return (at_bus[:, grid.to_bus] - at_bus[:, grid.from_bus]) * (
        grid.is_link & ~is_lost(grid, lost)
    )


def flows(grid, injection, link_flow, lost=-1):
    """Solve the network afresh, without branch `lost`."""
    return topology(grid, lost).flow(injection, link_flow[grid.is_link])


def trace(grid, flow, injection):
    """Return (side, branch, user) MW."""
    return tracing.trace(topology(grid), significant(injection), significant(flow))


def marginal_use(grid, flow, injection, counterflow):
    """Return (side, branch, user) MW; zeros on links."""
    return use.transfers(topology(grid), significant(injection), significant(flow), counterflow)


def without_branch(grid, lost):
    """Return the grid with a branch really removed, its islands found again."""
    kept = ~is_lost(grid, lost)
    others = ("base_mva", "island", "reference", "unit_bus", "load_bus", "has_impedances", "absent")
    others += ("angle_limit_mw", "unmonitored")  # only a rating by period reads them
    others += ("slack_units", "boundaries")
    limits = grid.boundaries.min_flow, grid.boundaries.max_flow
    grid = replace(grid, boundaries=boundaries_of(boundary_weights(grid)[:, kept], *limits))
    grid = replace(grid, **{k: v[kept] for k, v in vars(grid).items() if k not in others})
    island = Topology(grid).island.astype(np.int64)
    reference = np.unique(island, return_index=True)[1]
    return replace(grid, island=island, reference=reference, absent=grid.absent[:0])


def boundary_weights(grid):
    """Return the (boundary, branch) signs."""
    boundaries = grid.boundaries
    weights = np.zeros((len(boundaries), grid.n_branches))
    for b, row in enumerate(weights):
        row[boundaries.branch[boundaries.members(b)]] = boundaries.sign[boundaries.members(b)]
    return weights


def boundaries_of(weights, min_flow, max_flow):
    boundary, branch = np.nonzero(weights)
    first = np.searchsorted(boundary, np.arange(len(weights) + 1))
    return Boundaries(first, branch.copy(), weights[boundary, branch], min_flow, max_flow)


class Programme:
    """One period's dispatch with every limit written out. Variables: units, shed, branch links."""

    def __init__(self, grid, units, lower, upper, demand, secure_against=(), lost_load=1e4):
        self.grid, self.units, self.demand, self.lost_load = grid, units, demand, lost_load
        self.links = np.flatnonzero(grid.is_link)
        at_bus = np.eye(grid.n_buses)
        users, loads = at_bus[:, grid.user_bus], at_bus[:, grid.load_bus] @ demand
        self.n_units = len(lower)
        self.bounds = np.c_[
            np.r_[lower, np.minimum(demand, 0), grid.min_flow[self.links]],
            np.r_[upper, np.maximum(demand, 0), grid.max_flow[self.links]],
        ]
        self.size = np.r_[upper, np.abs(demand), grid.rating[self.links]]
        member = np.eye(len(grid.reference))[grid.island].T
        self.balance = member @ np.c_[users, link_injection(grid)[:, self.links]], member @ loads
        rows, limits = [], []
        for lost in (-1, *secure_against):
            factors, shifted = ptdf(grid, lost)
            row = factors @ np.c_[users, link_injection(grid, lost)[:, self.links]]
            rating = grid.emergency_rating
            least, most = (grid.min_flow, grid.max_flow) if np.min(lost) < 0 else (-rating, rating)
            fixed, carries = shifted - factors @ loads, ~grid.is_link & ~is_lost(grid, lost)
            for sign, limit in (1, most), (-1, least):
                rated = np.isfinite(limit) & carries
                rows.append(sign * row[rated])
                limits.append(sign * (limit - fixed)[rated])
            if np.min(lost) < 0:  # a boundary limits the intact network alone
                row[self.links] += np.eye(len(self.bounds))[len(self.bounds) - len(self.links) :]
                weights, ends = boundary_weights(grid), grid.boundaries
                for sign, limit in (1, ends.max_flow), (-1, ends.min_flow):
                    rated = np.isfinite(limit)
                    rows.append(sign * (weights @ row)[rated])
                    limits.append(sign * (limit - weights @ fixed)[rated])
        self.limits = np.vstack(rows), np.concatenate(limits)

    def variables(self, solution):
        return np.r_[solution.output, solution.shed, solution.flow[self.links]]

    def violation(self, x):
        outside = np.r_[self.bounds[:, 0] - x, x - self.bounds[:, 1]]
        imbalance = np.abs(self.balance[0] @ x - self.balance[1])
        return np.r_[outside, imbalance, self.limits[0] @ x - self.limits[1]].max()

    def cost(self, x):
        shed = x[self.n_units : self.n_units + len(self.demand)]
        running = self.units.running_cost(x[None, : self.n_units]).sum()
        return running + self.lost_load * np.abs(shed).sum()

    def minimise(self, around, ceiling=None):
        """Solve the LP whose quadratic costs are their tangents at `around`; None if infeasible.

        Its optimum bounds the true one from below, and meets it if `around` is optimal. With a
        `ceiling` on the cost it minimises the tie term's tangent instead.
        """
        units, n, m = self.units, len(around), self.n_units
        p = around[:m]
        # Each unit's cost is a variable above all its segments' lines.
        inside = np.clip(0.0, units.segment_start, units.segment_end)
        at = np.zeros((len(inside), m))
        at[np.arange(len(inside)), units.segment_unit] = inside
        linear = (
            replace(units, quadratic_cost=0 * units.quadratic_cost).running_cost(at).sum(axis=1)
        )
        member = np.eye(m)[units.segment_unit]
        lines = np.c_[
            member * units.segment_slope[:, None], np.zeros((len(inside), n - m)), -member
        ]
        cost = np.r_[2 * units.quadratic_cost * p, self.lost_load * np.sign(self.demand)]
        cost, constant = (
            np.r_[cost, np.zeros(len(self.links)), np.ones(m)],
            -units.quadratic_cost @ p**2,
        )
        rows = [np.pad(self.limits[0], ((0, 0), (0, m))), lines]
        limits = [self.limits[1], units.segment_slope * inside - linear]
        if ceiling is not None:
            rows, limits = [*rows, cost[None]], [*limits, [ceiling - constant]]
            cost, constant = np.r_[self.tie_gradient(around), np.zeros(m)], 0.0
        found = linprog(
            cost,
            np.vstack(rows),
            np.concatenate(limits),
            np.pad(self.balance[0], ((0, 0), (0, m))),
            self.balance[1],
            np.vstack([self.bounds, np.tile([-np.inf, np.inf], (m, 1))]),
        )
        return found.fun + constant if found.success else None

    def tie_gradient(self, x):
        return 2 * x / np.maximum(self.size, 1e-9)
