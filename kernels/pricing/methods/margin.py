"""Leepreechanon et al.: used capacity, a spare circuit, and a margin held for other branches."""

import numpy as np

from ..ledger import Ledger
from ..sums.annual_sum import Claim
from .method import AllocationInputs, Method


def allocate(inputs: AllocationInputs, ledger: Ledger) -> None:
    used = inputs.loading()
    spare_circuit = np.where(inputs.circuits > 1, np.minimum(1 / inputs.circuits, 1 - used), 0.0)
    ledger.by_usage(used)
    ledger.by_usage(spare_circuit, "internal_margin")
    ledger.by_claims(1 - used - spare_circuit, {"outage": inputs.claims[Claim.MARGIN]})


MARGIN = Method(
    "margin",
    "A branch's peak loading, and a spare circuit if it has one, follow the MW traced on it. The "
    "rest falls on the users of the branches whose loss raises its peak (Leepreechanon et al.).",
    allocate,
    needs=(Claim.MARGIN,),
)
