"""Which outages are critical, and how far a filtered allocation is from the full one."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats, Ints
from ..pricing.ledger import ratio


def severities(after: Floats, base: Floats) -> Floats:
    """Return how far each outage moves each index: ``100 (v_k - v_0) / |v_0|``.

    Where ``v_0`` is zero, the largest ``|v_k|`` takes its place as the divisor.

    Parameters
    ----------
    after : (outage, index) the values ``v_k``, each in its index's own unit.
    base : (index,) the values ``v_0`` with no outage.

    Returns
    -------
    (outage, index) percent.
    """
    divisor = np.where(base != 0, np.abs(base), np.abs(after).max(axis=0, initial=0.0))
    return 100 * ratio(after - base, divisor)


def idle_branch_shares(moved: csr_array, base: Floats) -> Floats:
    """Return each outage's part in putting a flow on idle branches, summed over those branches.

    ``share_k = sum_l moved_kl / sum_j moved_jl``, over the branches `l` whose `base` is zero.

    Parameters
    ----------
    moved : (outage, branch) MWh by which each outage changes each flow.
    base : (branch,) MWh that each branch carries with no outage.

    Returns
    -------
    (outage,) a number of branches.
    """
    shares: Floats = moved @ ratio((base < ZERO_MW).astype(float), moved.sum(axis=0))
    return shares


def ranked(severity: Floats) -> Ints:
    """Return the outages in order of severity, the worst first and ties in their own order.

    Parameters
    ----------
    severity : (outage,) percent. It is rounded to two decimals, so that noise decides no tie.

    Returns
    -------
    (outage,) positions in `severity`.
    """
    return np.argsort(-severity.round(2), kind="stable")
