"""The allocation methods. The settings, the stages, the report and `explain` all read this list."""

from collections.abc import Iterable

from . import critical, margin, marginal, pro_rata, reserve, used_capacity
from .method import Method, Need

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


def needs_of(methods: Iterable[str]) -> list[Need]:
    """Return what some methods need from the year, each once."""
    return list(dict.fromkeys(need for name in methods for need in METHODS[name].needs))


def priced_bases(methods: Iterable[str]) -> list[str]:
    """Name what the `unit_charge` array prices; nothing unless a method declares a sum."""
    declared = {own.name: own for name in methods for own in METHODS[name].annual_sums}
    by_payer = [name for name, own in declared.items() if own.by_payer]
    return ["energy", "traced_mwh", *by_payer] if declared else []
