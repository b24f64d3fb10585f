"""The capacity that is used on average by usage shares, and the rest like a postage stamp."""

import numpy as np

from ..ledger import Ledger, ratio
from ..sums.annual_sum import FLOW_MWH
from .method import AllocationInputs, Method


def allocate(inputs: AllocationInputs, ledger: Ledger) -> None:
    """``min(1, F_l / (C_l sum_t w_t))`` goes by usage shares."""
    used = np.minimum(1.0, ratio(inputs.sums[FLOW_MWH], inputs.pricing_capacity * inputs.hours))
    ledger.by_usage(used)
    ledger.by_energy(1 - used)


USED_CAPACITY = Method(
    "used-capacity",
    "A branch's mean loading follows the MW traced on it. The rest of its cost follows energy.",
    allocate,
    needs=(FLOW_MWH,),
)
