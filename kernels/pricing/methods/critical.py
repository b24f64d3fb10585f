"""Ghayeni: used capacity by usage, the rest by the flows after the critical outages."""

from ..ledger import Evidence, Ledger


def allocate(evidence: Evidence, ledger: Ledger) -> None:
    used = evidence.loading()
    ledger.by_usage(used)
    ledger.by_claims(1 - used, {"outage": evidence.critical})
