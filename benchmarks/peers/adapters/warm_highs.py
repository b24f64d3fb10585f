"""No package, but one HiGHS model with bus angles, whose bounds change from period to period."""

import highspy
import numpy as np
from scipy.sparse import block_array, csc_array, diags_array

from ..case import Case, Floats, Stopwatch


def dispatch(case: Case, watch: Stopwatch) -> Floats:
    highs, shifted = _model(case)
    offers = np.arange(len(case.offer_bus), dtype=np.int32)
    buses, output = np.arange(case.n_buses, dtype=np.int32), np.empty(case.offer_low.shape)
    # The sample is some days, shuffled. In order of time, each start is as warm as in a year.
    with watch:
        for t in np.argsort(case.period):
            balance = case.demand[t] + shifted
            highs.changeColsBounds(len(offers), offers, case.offer_low[t], case.offer_high[t])
            highs.changeRowsBounds(len(buses), buses, balance, balance)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise RuntimeError(f"HiGHS: {highs.modelStatusToString(highs.getModelStatus())}")
            output[t] = highs.getSolution().col_value[: len(offers)]
    return output


def _model(case: Case) -> tuple[highspy.Highs, Floats]:
    """Return the model, and the MW that phase shifters draw from each bus.

    Its columns are offers, links and angles, and its rows the buses' balances and the lines' flows.
    """
    lines, links, n_offers = case.lines, np.flatnonzero(case.is_link), len(case.offer_bus)
    branch, ends = np.arange(len(case.from_bus)), np.r_[case.from_bus, case.to_bus]
    signs = np.repeat([1.0, -1.0], len(branch))
    incidence = csc_array((signs, (np.tile(branch, 2), ends)), (len(branch), case.n_buses))
    flow = diags_array(1 / case.reactance[lines]) @ incidence[lines]
    offset = -case.base_mva * case.shift_rad[lines] / case.reactance[lines]
    at_bus = csc_array(
        (np.ones(n_offers), (case.offer_bus, np.arange(n_offers))), (case.n_buses, n_offers)
    )
    balance = [at_bus, -incidence[links].T, -incidence[lines].T @ flow]
    matrix = block_array([balance, [None, None, flow]], format="csc")
    angle = np.where(np.isin(np.arange(case.n_buses), case.reference), 0.0, np.inf)
    reach = np.r_[np.zeros(n_offers), case.rating[links], angle]

    model = highspy.HighsModel()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.r_[case.offer_linear, np.zeros(len(reach) - n_offers)]
    lp.col_lower_, lp.col_upper_ = -reach, reach
    lp.row_lower_ = np.r_[np.zeros(case.n_buses), -case.rating[lines] - offset]
    lp.row_upper_ = np.r_[np.zeros(case.n_buses), case.rating[lines] - offset]
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if len(curved := np.flatnonzero(case.offer_quadratic)):
        hessian = model.hessian_
        hessian.dim_, hessian.start_ = len(reach), np.searchsorted(curved, range(len(reach) + 1))
        hessian.index_, hessian.value_ = curved, 2 * case.offer_quadratic[curved]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.passModel(model)
    return highs, incidence[lines].T @ offset
