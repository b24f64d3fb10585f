"""Kim and Joo: a fixed share by usage, the rest by the reserve that each user calls on."""

from scipy.sparse import csr_array

from ..ledger import AllocationInputs, Ledger


def with_uncertainty(inputs: AllocationInputs, ledger: Ledger) -> None:
    _allocate(inputs, ledger, outage=inputs.outage, uncertainty=inputs.uncertainty)


def outages_alone(inputs: AllocationInputs, ledger: Ledger) -> None:
    _allocate(inputs, ledger, outage=inputs.outage)


def unweighted(inputs: AllocationInputs, ledger: Ledger) -> None:
    _allocate(inputs, ledger, outage=inputs.unweighted_outage)


def _allocate(inputs: AllocationInputs, ledger: Ledger, **contributions: csr_array) -> None:
    ledger.by_usage(inputs.usage_share)
    ledger.by_claims(1 - inputs.usage_share, contributions)
