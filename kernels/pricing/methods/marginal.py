"""The methods that charge for marginal use, ``M_lu``. On a link that is the traced MW."""

import numpy as np

from ..ledger import Ledger, ratio
from ..sums.annual_sum import FLOW_MWH
from ..sums.marginal_use import MARGINAL_USE
from .method import AllocationInputs, Method


def marginal_participation(inputs: AllocationInputs, ledger: Ledger) -> None:
    """Share ``M_lu / sum_u M_lu``, or ``M_lu / F_l`` with credits; the rest by usage shares.

    A link has no `MARGINAL_USE`, so all of it is the rest.
    """
    use = inputs.claims[MARGINAL_USE]
    if inputs.counterflow == "credit":
        ledger.by_usage(1 - ledger.per_claim(ratio(np.ones(1), inputs.sums[FLOW_MWH]), use))
    else:
        ledger.by_claims(1.0, {"usage": use})


def mw_mile(inputs: AllocationInputs, ledger: Ledger) -> None:
    """Share ``M_lu / (C_l sum_t w_t)``, scaled down to at most 1 a side; the rest by energy."""
    use, is_link = inputs.claims[MARGINAL_USE], inputs.is_link[:, None]
    used = np.where(is_link, inputs.usage.totals, use.totals)
    capacity = np.maximum(inputs.pricing_capacity[:, None] * inputs.hours, used)
    ledger.per_claim(ratio(np.ones(1), capacity), use)
    ledger.per_claim(ratio(is_link.astype(float), capacity), inputs.usage)
    ledger.by_energy(1 - ratio(used, capacity))


_USE = (
    "A user's marginal use of a branch is its MW times the flow that one MW of it causes; use "
    "against the flow counts as {counterflow}."
)
MARGINAL_PARTICIPATION = Method(
    "marginal-participation",
    f"The whole of a branch's cost follows marginal use. {_USE}",
    marginal_participation,
    needs=(MARGINAL_USE, FLOW_MWH),
)
MW_MILE = Method(
    "mw-mile",
    "Each user pays for its marginal use as a part of the branch's capacity, and the rest of the "
    f"cost follows energy. {_USE}",
    mw_mile,
    needs=(MARGINAL_USE,),
)
