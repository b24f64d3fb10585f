"""The allocation methods. The settings, the stages, the report and `explain` all read this list."""

from collections.abc import Iterable

from ..sums.annual_sum import AnnualSum, Claim
from . import critical, margin, marginal, pro_rata, reserve, used_capacity
from .method import Method, Need

TRACED_MWH = "traced_mwh"

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        reserve.RESERVE,
        margin.MARGIN,
        pro_rata.TRACING,
        pro_rata.POSTAGE_STAMP,
        reserve.RESERVE_OUTAGES,
        reserve.RESERVE_UNWEIGHTED,
        critical.CRITICAL,
        marginal.MARGINAL_PARTICIPATION,
        marginal.MW_MILE,
        used_capacity.USED_CAPACITY,
    )
}
ANNUAL_SUMS = {own.name: own for method in METHODS.values() for own in method.annual_sums}


def needs_of(methods: Iterable[Method]) -> list[Need]:
    """Return what some methods need from the year, each once."""
    return list(dict.fromkeys(need for method in methods for need in method.needs))


def basis_of(need: Need) -> str:
    """Return the name under which the `unit_charge` array prices a sum by payer."""
    return need.name.lower() if isinstance(need, Claim) else need.name


def priced_bases(methods: Iterable[Method]) -> list[str]:
    """Name what the `unit_charge` array prices: energy, traced MWh, then the methods' sums."""
    needs = needs_of(methods)
    declared = [need for need in needs if isinstance(need, AnnualSum) and need.by_payer]
    claims = [need for need in needs if isinstance(need, Claim)]
    return ["energy", TRACED_MWH, *map(basis_of, declared), *map(basis_of, claims)]
