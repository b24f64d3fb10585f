"""Ghayeni: used capacity by usage, the rest by the flows after the critical outages."""

from ..ledger import AllocationInputs, Ledger


def allocate(inputs: AllocationInputs, ledger: Ledger) -> None:
    used = inputs.loading()
    ledger.by_usage(used)
    ledger.by_claims(1 - used, {"outage": inputs.critical})
