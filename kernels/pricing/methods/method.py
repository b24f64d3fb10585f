"""What an allocation method declares, and what it is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ..claims import Claims
from ..ledger import Ledger, ratio
from ..sums.annual_sum import AnnualSum, Claim, Counterflow

Need = Claim | AnnualSum


@dataclass(frozen=True)
class AllocationInputs:
    """All that the methods decide on, for a block of branches."""

    pricing_capacity: Floats  # (branch,) MW
    peak_mw: Floats
    circuits: Floats
    is_link: Flags
    hours: float  # the sum of the weights
    usage: Claims  # traced MWh
    claims: Mapping[Need, Claims]  # of the methods' `needs`, those by payer
    sums: Mapping[Need, Floats]  # and those by branch alone
    usage_share: float
    counterflow: Counterflow
    reserve_floor: Floats | float = 0.0  # (branch,) MWh

    def loading(self) -> Floats:
        """Return ``min(1, m_l / C_l)``."""
        return np.minimum(1.0, ratio(self.peak_mw, self.pricing_capacity))


@dataclass(frozen=True)
class Method:
    name: str  # as in `allocation.methods`
    description: str  # for the report and `explain`; "{usage_share}" and "{counterflow}" are filled
    allocate: Callable[[AllocationInputs, Ledger], None]  # books the whole of every branch's cost
    needs: tuple[Need, ...] = ()

    @property
    def annual_sums(self) -> tuple[AnnualSum, ...]:
        return tuple(need for need in self.needs if isinstance(need, AnnualSum))

    @property
    def needs_impedances(self) -> bool:
        return any(isinstance(need, Claim) or need.needs_impedances for need in self.needs)

    def described(self, usage_share: float, counterflow: Counterflow) -> str:
        counts_as = {"zero": "nothing", "absolute": "its magnitude", "credit": "a credit"}
        return self.description.format(
            usage_share=f"{100 * usage_share:.4g}%", counterflow=counts_as[counterflow]
        )
