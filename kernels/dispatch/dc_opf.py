"""The DC optimal power flow of one period.

    minimise    sum_u cost_u(p_u) + VoLL sum_d |shed_d|
    such that   lower_u <= p_u <= upper_u,    shed_d between 0 and demand_d
                sum of `injection` over each island = 0                              (lambda)
                min_l <= f_l <= max_l,    f = PTDF injection + f_shift               (mu)
                |f_l + sum_j LODF_lj f_j| <= emergency_l,  for each outage if secure (mu)
                min_b <= sum_l sign_bl f_l <= max_b,       for each boundary         (mu)

A bus's `injection` is its outputs, link arrivals and shed load, less its demand and link
departures. A link's flow is a variable. With the shadow prices `mu`, signed by direction,

    LMP_b = lambda - sum_l mu_l PTDF_lb

Few limits bind, so each becomes a row only once it is reached. A small term in
``p^2 / available`` makes the optimum unique, and is then taken out of the prices.
"""

import numpy as np

from ..arrays import ZERO_MW, Floats
from ..compiled import subroutine
from ..network.equations import Equations
from .limits import PeriodLimits
from .offers import PERTURBATION_MW, SEGMENTS, SHED, Offers
from .rows import ConstraintRows, add_rows, dispatch_flows, set_bounds
from .screening import missing_limits
from .solvers.newton import HIGH, LOW, add_multiple, dot, maximise_dual, solve_rows

SOLVED, STALLED, NO_ROOM = range(3)


@subroutine
def _set_variables(offers: Offers, rows: ConstraintRows, start: int, stop: int) -> bool:
    """Set variables `start` to `stop` from the multipliers; say whether any is not zero."""
    z = offers.unclipped
    for j in range(start, stop):
        z[j] = -offers.price[j]
    for i in range(rows.held[0]):
        if rows.dual[i] != 0:
            add_multiple(z[start:], -rows.dual[i], rows.by_offer[i, start:], stop - start)
    used = False
    for j in range(start, stop):
        z[j] /= offers.curvature[j]
        offers.mw[j] = min(max(z[j], offers.lower[j]), offers.upper[j])
        used |= offers.mw[j] != 0
    return used


@subroutine
def _largest_dual(rows: ConstraintRows) -> float:
    largest = 0.0
    for i in range(rows.held[0]):
        largest = max(largest, abs(rows.dual[i]))
    return largest


@subroutine
def _centre_ties(offers: Offers, rows: ConstraintRows, n: int) -> None:
    """Centre the tie term on the present solution, so that it no longer moves prices or costs."""
    z, x, q = offers.unclipped, offers.mw, offers.curvature
    free, n_free = np.empty(n, np.int64), 0
    move = np.zeros(n)
    for j in range(n):
        if j < offers.first[SEGMENTS]:
            offers.lower[j] = 0.0
        if x[j] == z[j] and offers.lower[j] < offers.upper[j]:
            free[n_free] = j
            n_free += 1
            move[j] = offers.tie[j] * x[j] / q[j]
        z[j] += offers.tie[j] * x[j] / q[j]
    # Shift the multipliers to match, or the search would have to find its way back.
    held, step, m = np.empty(rows.held[0], np.int64), np.empty(rows.held[0]), 0
    for i in range(rows.held[0]):
        if rows.dual_range[i, LOW] < rows.dual[i] < rows.dual_range[i, HIGH]:
            held[m], step[m] = i, dot(rows.by_offer[i], move, n)
            m += 1
    solve_rows(rows.by_offer, held, m, free, n_free, q, step)
    for r in range(m):
        i = held[r]
        change = min(
            max(step[r], rows.dual_range[i, LOW] - rows.dual[i]),
            rows.dual_range[i, HIGH] - rows.dual[i],
        )
        rows.dual[i] += change
        for j in range(n):
            z[j] -= change * rows.by_offer[i, j] / q[j]


@subroutine
def solve_dc_opf(
    offers: Offers,
    rows: ConstraintRows,
    equations: Equations,
    limits: PeriodLimits,
    penalty: float,
    max_steps: int,
    flow: Floats,
) -> int:
    """Solve one period from the rows' present multipliers, and return the status.

    The solution is left in `offers.mw`, `rows.dual` and `flow`. Exceeding a limit costs `penalty`
    per MWh. The first pass has eased limits and the tie term; the second takes both out again.
    """
    everything, ordinary = len(offers.mw), offers.first[SHED]
    set_bounds(rows, limits.mw, offers.fixed_injection, PERTURBATION_MW, penalty)
    _set_variables(offers, rows, 0, ordinary)
    # Shedding and spill are many variables and seldom used: they join when prices call for them.
    n = everything if _set_variables(offers, rows, ordinary, everything) else ordinary
    checked = np.empty(len(flow))
    farthest = _largest_dual(rows)
    for ease in (PERTURBATION_MW, 0.0):
        if ease == 0:
            _centre_ties(offers, rows, n)
        just_centred = ease == 0
        while True:
            set_bounds(rows, limits.mw, offers.fixed_injection, ease, penalty)
            if not maximise_dual(
                rows.by_offer,
                rows.bound,
                rows.dual,
                rows.dual_range,
                rows.held[0],
                offers.lower,
                offers.upper,
                offers.curvature,
                offers.unclipped,
                offers.mw,
                n,
                max_steps,
            ):
                return STALLED
            reached = _largest_dual(rows)
            if ease > 0 and farthest > 4 * reached + 100:
                # The way back from high prices leaves its rounding in how ties are split.
                _set_variables(offers, rows, 0, n)
                farthest = reached
                continue
            farthest = max(farthest, reached)
            if n < everything and _set_variables(offers, rows, ordinary, everything):
                n = everything
                continue
            if limits.applies or ease == 0:
                dispatch_flows(offers, equations, limits, flow)
            if not limits.applies:
                break
            moved = 0.0
            for b in range(len(flow)):
                if just_centred:
                    moved = max(moved, abs(flow[b] - checked[b]))
                checked[b] = flow[b]
            if just_centred and moved < ZERO_MW / 4:  # every limit this near is already held
                break
            just_centred = False
            wanted = missing_limits(rows.key, rows.held[0], limits, equations.susceptance, flow)
            if len(wanted) == 0:
                break
            if not add_rows(rows, wanted, np.zeros(len(wanted)), equations, limits, offers.at):
                return NO_ROOM
    return SOLVED
