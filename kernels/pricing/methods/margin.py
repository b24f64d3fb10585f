"""Leepreechanon et al.: used capacity, a spare circuit, and a margin held for other branches."""

import numpy as np

from ..ledger import AllocationInputs, Ledger


def allocate(inputs: AllocationInputs, ledger: Ledger) -> None:
    used = inputs.loading()
    spare_circuit = np.where(inputs.circuits > 1, np.minimum(1 / inputs.circuits, 1 - used), 0.0)
    ledger.by_usage(used)
    ledger.by_usage(spare_circuit, "internal_margin")
    claims = inputs.peak_rise @ inputs.outage_usage_shares
    ledger.by_claims(1 - used - spare_circuit, {"outage": claims})
