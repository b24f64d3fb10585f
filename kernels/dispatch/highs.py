"""The same dispatch by HiGHS, for a period in which the Newton search stalls.

Costs and prices are optimal, but equally cheap units are not made to share.
"""

import numpy as np
from scipy.sparse import csc_array, eye_array, hstack

from ..arrays import Floats
from ..network.solves import Equations
from .offers import Offers
from .rows import DIRECTION, Limits, Rows, add_rows, dispatch_flows, missing_limits, set_bounds


def settle_with_highs(
    offers: Offers, rows: Rows, equations: Equations, limits: Limits, penalty: float, flow: Floats
) -> bool | None:
    """Solve for the offers as set. Return false if `rows` is full, None if there is no optimum."""
    offers.lower[: offers.first[0]] = 0.0
    while True:
        set_bounds(rows, limits.mw, offers.fixed_injection, 0.0, penalty)
        if not _solve_held_rows(offers, rows, penalty):
            return None
        dispatch_flows(offers, equations, limits, flow)
        wanted = missing_limits(rows.key, rows.count[0], limits, equations.gain, flow)
        if len(wanted) == 0:
            return True
        if not add_rows(rows, wanted, np.zeros(len(wanted)), equations, limits, offers.at):
            return False


def _solve_held_rows(offers: Offers, rows: Rows, penalty: float) -> bool:
    import highspy

    m, n = int(rows.count[0]), len(offers.mw)
    is_limit = rows.key[:m, DIRECTION] != 0
    matrix = csc_array(hstack([csc_array(rows.by_offer[:m]), -eye_array(m)]))
    model = highspy.HighsModel()
    problem = model.lp_
    problem.num_row_, problem.num_col_ = m, n + m
    problem.col_cost_ = np.r_[offers.price, np.full(m, penalty)]
    problem.col_lower_ = np.r_[offers.lower, np.zeros(m)]
    problem.col_upper_ = np.r_[offers.upper, np.where(is_limit, np.inf, 0.0)]
    problem.row_lower_ = np.where(is_limit, -np.inf, rows.bound[:m])
    problem.row_upper_ = rows.bound[:m]
    problem.a_matrix_.start_, problem.a_matrix_.index_ = matrix.indptr, matrix.indices
    problem.a_matrix_.value_ = matrix.data
    bend = np.r_[offers.curvature - offers.tie, np.zeros(m)]
    if bend.any():
        model.hessian_.dim_ = n + m
        model.hessian_.start_ = np.r_[0, np.cumsum(bend > 0)]
        model.hessian_.index_, model.hessian_.value_ = np.flatnonzero(bend > 0), bend[bend > 0]

    solver = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", 1), ("time_limit", 120.0)):
        solver.setOptionValue(option, value)
    solver.passModel(model)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return False
    solution = solver.getSolution()
    offers.mw[:] = np.clip(solution.col_value[:n], offers.lower, offers.upper)
    rows.dual[:m] = np.clip(-np.asarray(solution.row_dual), *rows.dual_range[:m].T)
    return True
