"""One solver object for a grid, warm from each solve to the next."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel
from ..grid import Grid, Units
from ..network.factors import Factors
from .highs import settle_with_highs
from .offers import TIE_PRICE, Offers, make_offers, set_offers
from .rows import DIRECTION, GROUP, Limits, Rows, add_rows, drop_idle_rows, enlarged, make_rows
from .settle import NO_ROOM, SOLVED, settle, share_multipliers
from .solution import OVERLOAD_PRICE, Conditions, Solution

HARD_PRICE = 1e3  # in values of lost load: a limit still broken at this price cannot be met
_PATIENCE = 6


class Dispatcher:
    """Least-cost dispatch with the tie rule, under the grid's limits or under none.

    `lodf`, for all of `factors.outages`, makes the dispatch secure against them.
    """

    max_steps = 500

    def __init__(
        self,
        factors: Factors,
        units: Units,
        value_of_lost_load: float,
        *,
        constrained: bool = True,
        lodf: Floats | None = None,
    ) -> None:
        grid = factors.grid
        self.factors, self.units, self.value_of_lost_load = factors, units, value_of_lost_load
        limit_mw = np.stack([grid.min_flow, grid.max_flow, grid.emergency_rating], axis=1)
        if not constrained:
            limit_mw[:] = -np.inf, np.inf, np.inf
        lost = factors.outages
        if lodf is None:
            lost, lodf = lost[:0], np.zeros((0, grid.n_branches))
        # An outage that leaves a flow as it is puts the emergency rating on the intact flow.
        unmoved = np.where((lodf == 0).any(axis=0), limit_mw[:, 2], np.inf)
        limit_mw[:, 0] = np.maximum(limit_mw[:, 0], -unmoved)
        limit_mw[:, 1] = np.minimum(limit_mw[:, 1], unmoved)
        self.limits = Limits(limit_mw, lost, lodf, np.array([-1]), np.zeros(grid.n_branches))
        total = max(float(np.abs(units.capacity).sum()), 1.0)
        self.link_size = np.where(np.isfinite(grid.rating), grid.rating, total)
        self._offers = make_offers(grid, units, value_of_lost_load)
        self._rows = make_rows(grid, self._offers, 64)
        self._n_islands, self._out = len(grid.reference), -1

    def solve(self, conditions: Conditions, t: int) -> Solution:
        """Dispatch period `t`, above the units' minimums if those are asked for and can be met."""
        lower, upper, demand = conditions.lower[t], conditions.upper[t], conditions.demand[t]
        if conditions.minimum is not None:
            minimum = conditions.minimum[t]
            solution = self._best(minimum, upper, demand, honours_minimums=True)
            if solution.overload_mw + solution.spilled_mw == 0 or np.array_equal(minimum, lower):
                return solution
        return self._best(lower, upper, demand, honours_minimums=False)

    def start_from(self, solution: Solution) -> None:
        """Take the next solve's first guess from another solution of the same grid."""
        rows, held = self._rows, self._rows.held[0]
        rows.dual[:held] = 0.0
        rows.dual[: self._n_islands] = solution.balance_dual
        branch = solution.limit[:, 0]
        kept = ~self.factors.grid.is_link[branch] & (branch != self._out)
        self._hold(solution.limit[kept], solution.multiplier[kept])

    @contextmanager
    def doubled(self, branches: Ints) -> Iterator[None]:
        """Double some branches' limits for a while."""
        self.limits.mw[branches] *= 2
        try:
            yield
        finally:
            self.limits.mw[branches] /= 2

    @contextmanager
    def without(self, branch: int, *, splits: bool) -> Iterator[None]:
        """Take a branch out for a while, by updating the factors and not by factorising again.

        A bridge keeps its place, with its flow held at zero: that balances each part by itself.
        """
        grid, limits, n = self.factors.grid, self.limits, self._n_islands
        saved, self._out = limits.mw[branch].copy(), branch
        probes = self._offers.at[n : n + 2, 0]
        if grid.is_link[branch]:
            limits.mw[branch] = 0.0
        elif splits:
            probes[:] = grid.from_bus[branch], grid.to_bus[branch]
        else:
            limits.removed[0] = branch
            limits.removed_lodf[:] = self.factors.lodf(np.array([branch]))[0]
        self._forget_limits()
        if splits and not grid.is_link[branch]:
            self._hold(np.array([[branch, -1, 0, 0]]), np.zeros(1))
        try:
            yield
        finally:
            limits.mw[branch], limits.removed[0], probes[:] = saved, -1, grid.n_buses
            self._out = -1
            self._forget_limits()

    def _forget_limits(self) -> None:
        rows, n = self._rows, self._n_islands
        rows.held[0] = n
        rows.by_offer[:n, n : n + 2] = rows.by_bus[:n, self._offers.at[n : n + 2, 0]]

    def _hold(self, limit: Ints, multiplier: Floats) -> None:
        equations, at = self.factors.equations, self._offers.at
        while not add_rows(self._rows, limit, multiplier, equations, self.limits, at):
            self._rows = enlarged(self._rows)

    def _best(
        self, lower: Floats, upper: Floats, demand: Floats, honours_minimums: bool
    ) -> Solution:
        """Meet every limit at any price if that is possible; else pay to exceed them."""
        soft = self._settle(lower, upper, demand, honours_minimums, hard=False)
        if soft is None:
            raise RuntimeError("neither the Newton search nor HiGHS could dispatch a period")
        if soft.overload_mw + soft.spilled_mw == 0:
            return soft
        hard = self._settle(lower, upper, demand, honours_minimums, hard=True)
        if hard is not None and hard.overload_mw == 0:
            return hard
        self.start_from(soft)
        return soft

    def _settle(
        self, lower: Floats, upper: Floats, demand: Floats, honours_minimums: bool, hard: bool
    ) -> Solution | None:
        offers, limits, equations = self._offers, self.limits, self.factors.equations
        lost_load = self.value_of_lost_load
        penalty = (HARD_PRICE if hard else OVERLOAD_PRICE) * lost_load
        period = lower, upper, demand, limits.mw, self.link_size, lost_load, not hard
        flow = np.empty(len(limits.mw))

        def search(tie_price: float) -> bool:
            while True:
                set_offers(offers, *period, tie_price)
                status = settle(
                    offers, self._rows, equations, limits, penalty, self.max_steps, flow
                )
                if status != NO_ROOM:
                    return status == SOLVED and math.isfinite(offers.mw.sum())
                self._rows = enlarged(self._rows)

        drop_idle_rows(self._rows, _PATIENCE)
        # A search that zigzags is led to the answer by way of smoother problems.
        solved = search(TIE_PRICE) or [search(TIE_PRICE * 10.0**k) for k in range(6, -1, -1)][-1]
        if not solved:
            set_offers(offers, *period, TIE_PRICE)
            while not (
                found := settle_with_highs(offers, self._rows, equations, limits, penalty, flow)
            ):
                if found is None:
                    return None
                self._rows = enlarged(self._rows)

        rows, grid = self._rows, self.factors.grid
        excess = rows.by_offer[: rows.held[0]] @ offers.mw - rows.bound[: rows.held[0]]
        overload = share_multipliers(offers, rows, excess, grid.island, self._n_islands)
        return read_solution(offers, rows, grid, flow, overload, honours_minimums, not solved)


def read_solution(
    offers: Offers,
    rows: Rows,
    grid: Grid,
    flow: Floats,
    overload_mw: float,
    honours_minimums: bool,
    used_fallback: bool,
) -> Solution:
    """Return what the offers' MW and the rows' multipliers stand for."""
    output, price = np.zeros(len(grid.unit_bus)), np.zeros(grid.n_buses)
    room = rows.held[0] + offers.first[2] - offers.first[1]
    limit, multiplier = np.empty((room, 4), np.int64), np.empty(room)
    n_limits, spilled = _read_off(offers, rows, output, price, limit, multiplier)
    return Solution(
        output,
        offers.mw[offers.first[2] : offers.first[3]].copy(),
        flow,
        price,
        limit[:n_limits],
        multiplier[:n_limits],
        rows.dual[: len(grid.reference)].copy(),
        overload_mw,
        spilled,
        honours_minimums,
        used_fallback,
    )


@kernel
def _read_off(
    offers: Offers, rows: Rows, output: Floats, price: Floats, limit: Ints, multiplier: Floats
) -> tuple[int, float]:
    """Write outputs, prices and multipliers; return how many limits have one, and the spill."""
    segments, links, loads, spills = (
        offers.first[0],
        offers.first[1],
        offers.first[2],
        offers.first[3],
    )
    mw, count = offers.mw, rows.held[0]
    for j in range(segments, links):
        start, end = offers.segment[j - segments, 0], offers.segment[j - segments, 1]
        output[offers.at[j, 2]] += mw[j] - min(max(0.0, start), end)
    spilled = 0.0
    for j in range(loads, len(mw)):
        if abs(mw[j]) < ZERO_MW / 10:
            mw[j] = 0.0
        if j >= spills:
            spilled += abs(mw[j])
            if j - spills < len(output):
                output[j - spills] += mw[j]

    found = 0
    for i in range(count):
        if rows.dual[i] != 0:
            for bus in range(len(price)):
                price[bus] -= rows.dual[i] * rows.by_bus[i, bus]
            if rows.key[i, DIRECTION] != 0:
                for column in range(3):
                    limit[found, column] = rows.key[i, column]
                limit[found, 3], multiplier[found] = rows.key[i, GROUP], rows.dual[i]
                found += 1
    for j in range(links, loads):  # a link's limits are its variable's bounds
        worth = 0.0
        for i in range(count):
            worth -= rows.dual[i] * rows.by_offer[i, j]
        if (worth > 0 and mw[j] == offers.upper[j]) or (worth < 0 and mw[j] == offers.lower[j]):
            limit[found, 0], limit[found, 1] = offers.at[j, 2], -1
            limit[found, 2], limit[found, 3] = 1 if worth > 0 else -1, count + j - links
            multiplier[found] = abs(worth)
            found += 1
    return found, spilled
