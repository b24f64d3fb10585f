"""What an allocation method declares, and what it is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Ints, empty_by_default
from ..claims import Claims
from ..ledger import Ledger, ratio
from ..sums.annual_sum import AnnualSum, Claim, Counterflow

Need = Claim | AnnualSum


@dataclass(frozen=True)
class AllocationInputs:
    """The costs, ratings and annual sums that the methods decide on, for a block of branches."""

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
    branches: Ints = empty_by_default(np.int64)  # their positions among those in service

    def loading(self) -> Floats:
        """Return ``min(1, m_l / C_l)``."""
        return np.minimum(1.0, ratio(self.peak_mw, self.pricing_capacity))


@dataclass(frozen=True)
class Method:
    """A way of sharing the branches' costs. `allocation.methods` takes one beside the names.

    Parameters
    ----------
    name
        What the tables and the report call the method.
    description
        A sentence for the report and `explain`. "{usage_share}" and "{counterflow}" are filled in.
    allocate
        A function ``allocate(inputs, ledger)``, which is called for each block of branches. It
        books fractions of each branch's cost in the ledger, and they must add up to one.
    needs
        The sums over the year that the function reads from `inputs`: each an `AnnualSum` or a
        `Claim`.
    """

    name: str
    description: str
    allocate: Callable[[AllocationInputs, Ledger], None]
    needs: tuple[Need, ...] = ()

    @property
    def annual_sums(self) -> tuple[AnnualSum, ...]:
        return tuple(need for need in self.needs if isinstance(need, AnnualSum))

    @property
    def needs_impedances(self) -> bool:
        return any(isinstance(need, Claim) or need.needs_impedances for need in self.needs)

    def described(self, usage_share: float, counterflow: Counterflow) -> str:
        """Return the description, with the study's own settings put into it."""
        counts_as = {"zero": "nothing", "absolute": "its magnitude", "credit": "a credit"}
        text = self.description.replace("{usage_share}", f"{100 * usage_share:.4g}%")
        return text.replace("{counterflow}", counts_as[counterflow])
