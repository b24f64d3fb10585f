"""Kim and Joo: a fixed share by usage, the rest by the reserve that each user calls on."""

from scipy.sparse import csr_array

from ..ledger import Evidence, Ledger


def with_uncertainty(evidence: Evidence, ledger: Ledger) -> None:
    _allocate(evidence, ledger, outage=evidence.outage, uncertainty=evidence.uncertainty)


def outages_alone(evidence: Evidence, ledger: Ledger) -> None:
    _allocate(evidence, ledger, outage=evidence.outage)


def unweighted(evidence: Evidence, ledger: Ledger) -> None:
    _allocate(evidence, ledger, outage=evidence.unweighted_outage)


def _allocate(evidence: Evidence, ledger: Ledger, **contributions: csr_array) -> None:
    ledger.by_usage(evidence.usage_share)
    ledger.by_claims(1 - evidence.usage_share, contributions)
