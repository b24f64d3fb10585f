"""The allocation methods. Each books the whole of every branch's cost in a ledger."""

from collections.abc import Callable

from ..ledger import AllocationInputs, Ledger
from . import critical, margin, pro_rata, reserve

METHODS: dict[str, Callable[[AllocationInputs, Ledger], None]] = {
    "postage-stamp": pro_rata.postage_stamp,
    "tracing": pro_rata.tracing,
    "reserve": reserve.with_uncertainty,
    "reserve-outages": reserve.outages_alone,
    "reserve-unweighted": reserve.unweighted,
    "margin": margin.allocate,
    "critical": critical.allocate,
}
