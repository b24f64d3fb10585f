"""Ghayeni: used capacity by usage, the rest by the flows after the critical outages."""

from ..ledger import Ledger
from ..sums.annual_sum import Claim
from .method import AllocationInputs, Method


def allocate(inputs: AllocationInputs, ledger: Ledger) -> None:
    used = inputs.loading()
    ledger.by_usage(used)
    ledger.by_claims(1 - used, {"outage": inputs.claims[Claim.CRITICAL]})


CRITICAL = Method(
    "critical",
    "A branch's peak loading follows the MW traced on it. The rest follows the MW traced on it "
    "after each critical outage, on a sample of periods that stand for the others (Ghayeni).",
    allocate,
    needs=(Claim.CRITICAL,),
)
