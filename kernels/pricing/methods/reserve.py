"""Kim and Joo: a fixed share by usage, the rest by the reserve that each user calls on."""

from ..ledger import Ledger
from ..sums.annual_sum import Claim
from .method import AllocationInputs, Method


def _reserve_method(name: str, calls: str, **components: Claim) -> Method:
    def allocate(inputs: AllocationInputs, ledger: Ledger) -> None:
        claims = {component: inputs.claims[claim] for component, claim in components.items()}
        ledger.by_usage(inputs.usage_share)
        ledger.by_claims(1 - inputs.usage_share, claims, inputs.reserve_floor)

    description = (
        "{usage_share} of a branch's cost follows the MW traced on it. The rest follows the calls "
        f"on its spare capacity: {calls} (Kim and Joo)."
    )
    return Method(name, description, allocate, needs=tuple(components.values()))


RESERVE = _reserve_method(
    "reserve",
    "by outages, weighted by their rates, and by forecast errors",
    outage=Claim.OUTAGE,
    uncertainty=Claim.UNCERTAINTY,
)
RESERVE_OUTAGES = _reserve_method(
    "reserve-outages", "by outages, weighted by their rates", outage=Claim.OUTAGE
)
RESERVE_UNWEIGHTED = _reserve_method(
    "reserve-unweighted", "by outages, all counted alike", outage=Claim.UNWEIGHTED_OUTAGE
)
