"""Reconciling marginal charges with the revenue that one side must raise."""

import numpy as np

from ..arrays import Floats


def reconcile(lric: Floats, basis_mw: Floats, revenue: float, rule: str) -> tuple[Floats, str]:
    """Turn one side's LRICs into tariffs that raise its revenue: ``tariff @ basis_mw = revenue``.

    The rule "adder" adds one amount to every LRIC, "multiplier" scales them all by one factor, and
    "none" leaves them as they are.

    Parameters
    ----------
    lric : (user,) money per MW and year.
    basis_mw : (user,) capacity or peak demand, MW.
    revenue : money a year.

    Returns
    -------
    tariff : (user,) money per MW and year.
    rule : the rule that was used. A multiplier that would not be positive gives way to the adder.
    """
    if rule == "none" or not basis_mw.any():
        return lric, rule
    raised = float(lric @ basis_mw)
    # A sum that cancels to rounding would give a multiplier of any size.
    if rule == "multiplier" and revenue > 0 and raised > 1e-9 * float(np.abs(lric) @ basis_mw):
        return lric * (revenue / raised), rule
    return lric + (revenue - raised) / basis_mw.sum(), "adder"
