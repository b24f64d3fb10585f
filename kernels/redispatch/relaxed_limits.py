"""What doubling each binding limit would save, and how a MW more at each bus changes that."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..dispatch.both_ways import DcOpf
from ..dispatch.conditions import Conditions
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.limits import DIRECTION, ELEMENT
from ..dispatch.solution import Solution, costed, stack
from ..lric.economic import added_cost
from .dual_simplex import DualSimplex, relax_by_newton

_EQUAL_PRICES = 1e-3


@dataclass
class Savings:
    """Money a year, summed over periods. Derivatives are (technology, bus), demand first."""

    saving: Floats  # (branch,)
    congestion_cost: float = 0.0
    shed_mwh: float = 0.0
    d_congestion_cost: Floats | float = 0.0
    d_saving: dict[int, Floats] = field(default_factory=dict)  # by branch

    def add(self, branch: int, money: float, change: Floats) -> None:
        """Add to a branch's saving, and to its derivative."""
        self.saving[branch] += money
        self.d_saving[branch] = self.d_saving.get(branch, 0.0) + change


def doubling_savings(
    opf: DcOpf, conditions: Conditions, weight: Floats, shape: Floats, marginal_cost: Floats
) -> Savings:
    """Return the congestion cost, each branch's saving, and their derivatives by bus.

    ``S_l = sum_t w_t (cost_t - cost_t with the limit of l doubled)``, over the periods in which
    `l` binds. Limits that are one constraint are doubled together and share equally. A boundary's
    saving goes to its branches, by their flows in the binding direction.

    Parameters
    ----------
    opf : the network and the rules of its dispatch.
    conditions : (period, ...) bounds, costs and limits.
    weight : (period,) hours a year.
    shape : (period, technology) the MW that an increment of one MW withdraws, for demand, which
        comes first, or has available.
    marginal_cost : (period, technology but demand) per MWh.

    Returns
    -------
    Money a year, and derivatives in money a year per MW of the increment.
    """
    lost_load, sums = opf.value_of_lost_load, Savings(np.zeros(conditions.grid.n_branches))
    for rows, part, constrained, unconstrained in opf.dispatchers(conditions):
        simplex, free = DualSimplex(constrained), unconstrained.solve_all(part)
        ideal = costed(part, lost_load, *free[:4], free.overload_mw)
        rounding = 1e-11 * np.abs(ideal.unit_cost).sum(axis=1) + 1e-6
        for t, row in enumerate(rows.tolist()):
            found = simplex.solve(part, t) or relax_by_newton(constrained, part, t)
            base, cost, price = found.base, ideal.cost[t], ideal.price[t]
            if not len(base.limit) and not base.spilled_mw and not base.shed.any():
                continue  # no limit has a price, so none costs anything
            if base.honours_minimums != free.honours_minimums[t]:
                period = part[t : t + 1].as_solved(base.honours_minimums)
                again = stack([unconstrained.solve(period, 0)], period, lost_load)
                cost, price = again.cost[0], again.price[0]
            saved = found.cost[0] - np.append(cost, found.cost[1:])
            prices = np.concatenate([found.price[:1], [price], found.price[1:]])
            added = added_cost(prices, marginal_cost[row : row + 1], lost_load)
            change = (added[0] - added[1:]) * (weight[row] * shape[row])[:, None]
            saved *= weight[row] * (saved > rounding[t])
            sums.congestion_cost += saved[0]
            sums.d_congestion_cost += change[0]
            sums.shed_mwh += weight[row] * np.abs(base.shed).sum()
            if any(group[-1] >= len(sums.saving) for group in found.groups):
                # A boundary is shared by the tie rule's flows, not by those of any optimal vertex.
                base = base._replace(flow=constrained.solve(part, t).flow)
            for group, money, d_money in zip(found.groups, saved[1:], change[1:], strict=True):
                own, d_own = money / len(group), d_money / len(group)
                for element in group.tolist():
                    if element < len(sums.saving):
                        sums.add(element, own, d_own)
                        continue
                    shares = _boundary_shares(constrained, base, element, marginal_cost[row])
                    for branch, share, d_share in zip(*shares, strict=True):
                        d_share *= shape[row, :, None]
                        sums.add(int(branch), own * share, d_own * share + own * d_share)
    return sums


def _boundary_shares(
    dispatcher: Dispatcher, solution: Solution, element: int, marginal_cost: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return the branches that share a binding boundary's saving, their shares, and derivatives.

    The derivatives are (branch, technology, bus), by a MW of demand or a MW available. The period
    of `solution` must be the last that the dispatcher solved.
    """
    grid, price = dispatcher.factors.grid, solution.price
    limit = solution.limit[solution.limit[:, ELEMENT] == element][:1]
    place = limit[:, ELEMENT], limit[:, DIRECTION], np.zeros(1, np.int64)
    _, branch, share = grid.boundaries.branch_parts(*place, solution.flow[None])
    sign = (
        limit[0, DIRECTION]
        * grid.boundaries.sign[grid.boundaries.members(element - grid.n_branches)]
    )
    branch, share, sign = branch[share > 0], share[share > 0], sign[share > 0]

    response, tie_loading = dispatcher.flow_response(branch)
    d_flow, total = sign[:, None] * response, sign @ solution.flow[branch]
    d_share = (d_flow - share[:, None] * d_flow.sum(axis=0)) / (
        total if total >= ZERO_MW else np.inf
    )
    margin = price - marginal_cost[:, None]
    runs = np.where(np.abs(margin) < _EQUAL_PRICES, tie_loading, margin > 0)
    is_served = price < dispatcher.value_of_lost_load - _EQUAL_PRICES
    return branch, share, d_share[:, None] * np.vstack([-1.0 * is_served, runs])
