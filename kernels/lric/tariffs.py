"""Reconciling marginal charges with the revenue that one side must raise."""

import numpy as np

from ..arrays import Floats


def reconcile(lric: Floats, basis_mw: Floats, revenue: float, rule: str) -> tuple[Floats, str]:
    """Return tariffs per MW, and the rule used: a multiplier may give way to the adder."""
    if rule == "none" or not basis_mw.any():
        return lric, rule
    raised = float(lric @ basis_mw)
    # A sum that cancels to rounding would give a multiplier of any size.
    if rule == "multiplier" and revenue > 0 and raised > 1e-9 * float(np.abs(lric) @ basis_mw):
        return lric * (revenue / raised), rule
    return lric + (revenue - raised) / basis_mw.sum(), "adder"
