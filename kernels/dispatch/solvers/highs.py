"""The DC OPF as a programme for HiGHS, which is the plain version of the Newton search.

HiGHS also takes any period in which that search stalls. Its costs and prices are optimal, but
equally cheap units are not made to share.
"""

import numpy as np
from scipy.sparse import csc_array, eye_array, hstack

from ...arrays import Floats, Ints
from ...network.equations import Equations
from ..limits import DIRECTION, PeriodLimits
from ..offers import SEGMENTS, Offers
from ..rows import ConstraintRows, add_rows, dispatch_flows, set_bounds
from ..screening import missing_limits

_STEPS = 0.5 ** np.arange(22.0)
_KNOTS = np.r_[-_STEPS, 0.0, _STEPS[::-1]]
_REFINEMENTS = 14
_NO_LIMIT_MW = 1e6


def solve_with_highs(
    offers: Offers,
    rows: ConstraintRows,
    equations: Equations,
    limits: PeriodLimits,
    penalty: float,
    flow: Floats,
) -> bool | None:
    """Solve for the offers as set. Return false if `rows` is full, None if there is no optimum."""
    offers.lower[: offers.first[SEGMENTS]] = 0.0
    np.maximum(offers.lower, -_NO_LIMIT_MW, out=offers.lower)
    np.minimum(offers.upper, _NO_LIMIT_MW, out=offers.upper)
    while True:
        set_bounds(rows, limits.mw, offers.fixed_injection, 0.0, penalty)
        if not _solve_held_rows(offers, rows, penalty):
            return None
        dispatch_flows(offers, equations, limits, flow)
        wanted = missing_limits(rows.key, rows.held[0], limits, equations.susceptance, flow)
        if len(wanted) == 0:
            return True
        if not add_rows(rows, wanted, np.zeros(len(wanted)), equations, limits, offers.at):
            return False


def _solve_held_rows(offers: Offers, rows: ConstraintRows, penalty: float) -> bool:
    # HiGHS's quadratic solver can hang on degenerate problems. So a quadratic cost becomes linear
    # pieces, which are finest around the last answer.
    bend = offers.curvature - offers.tie
    curved, straight = np.flatnonzero(bend > 0), np.flatnonzero(bend <= 0)
    lower, upper = offers.lower[curved, None], offers.upper[curved, None]
    owner = np.r_[straight, np.repeat(curved, len(_KNOTS) - 1)]
    for _ in range(_REFINEMENTS if len(curved) else 1):
        around = np.clip(offers.mw[curved, None], lower, upper)
        knots = np.clip(around + _KNOTS * (upper - lower), lower, upper)
        slope = offers.price[curved, None] + bend[curved, None] * (knots[:, 1:] + knots[:, :-1]) / 2
        price = np.r_[offers.price[straight], slope.ravel()]
        width = np.r_[(offers.upper - offers.lower)[straight], np.diff(knots).ravel()]
        above_lower = _linear_programme(offers, rows, penalty, owner, price, width)
        if above_lower is None:
            return False
        mw = offers.lower + np.bincount(owner, above_lower, len(bend))
        offers.mw[:] = np.clip(mw, offers.lower, offers.upper)
    return True


def _linear_programme(
    offers: Offers, rows: ConstraintRows, penalty: float, owner: Ints, price: Floats, width: Floats
) -> Floats | None:
    """Return the MW taken of each piece of the offers, and set the rows' multipliers."""
    import highspy

    m = int(rows.held[0])
    is_limit = rows.key[:m, DIRECTION] != 0
    matrix = csc_array(hstack([csc_array(rows.by_offer[:m])[:, owner], -eye_array(m)]))
    bound = rows.bound[:m] - rows.by_offer[:m] @ offers.lower
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = matrix.shape
    problem.col_cost_ = np.r_[price, np.full(m, penalty)]
    problem.col_lower_ = np.zeros(matrix.shape[1])
    problem.col_upper_ = np.r_[width, np.where(is_limit, np.inf, 0.0)]
    problem.row_lower_, problem.row_upper_ = np.where(is_limit, -np.inf, bound), bound
    problem.a_matrix_.start_, problem.a_matrix_.index_ = matrix.indptr, matrix.indices
    problem.a_matrix_.value_ = matrix.data

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.passModel(problem)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = solver.getSolution()
    rows.dual[:m] = np.clip(-np.asarray(solution.row_dual), *rows.dual_range[:m].T)
    return np.asarray(solution.col_value[: len(owner)])
