"""Leepreechanon et al.: used capacity, a spare circuit, and a margin held for other branches."""

import numpy as np

from ..ledger import Evidence, Ledger


def allocate(evidence: Evidence, ledger: Ledger) -> None:
    used = evidence.loading()
    spare_circuit = np.where(
        evidence.circuits > 1, np.minimum(1 / evidence.circuits, 1 - used), 0.0
    )
    ledger.by_usage(used)
    ledger.by_usage(spare_circuit, "internal_margin")
    claims = evidence.peak_rise @ evidence.outage_usage_shares
    ledger.by_claims(1 - used - spare_circuit, {"outage": claims})
