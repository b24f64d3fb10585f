"""Split the branches' costs among the users, a block of branches at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.flows.reserve import reserve_floor
from ....kernels.grid import Grid
from ....kernels.pricing.claims import Claims, SparseClaims
from ....kernels.pricing.ledger import COMPONENTS, Ledger, ratio
from ....kernels.pricing.methods import METHODS, needs_of, priced_bases
from ....kernels.pricing.methods.method import AllocationInputs, Need
from ....kernels.pricing.sampling_error import sampling_errors
from ....kernels.pricing.sums.annual_sum import AnnualSum, Claim
from ....scenarios.model import Model
from ....scenarios.settings import AllocationSettings
from ....scenarios.zones import Zones
from ...graph.blocks import Blocks, cut
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from ...store.arrays import ArrayLayout
from .costs import Costs
from .inputs import YearSums

CAUSES = {"outage": Claim.OUTAGE, "uncertainty": Claim.UNCERTAINTY}


@dataclass(frozen=True)
class Charges:
    charges: Floats  # (method, component, user)
    reliability: Floats  # (cause, side, user) branch cost, by reliability contributions
    compensation: csr_array  # (method * zones + zone, owner)
    # The sampling error of the `reserve` method, in two parts. Both are empty without a sample.
    uncertainty_error: Floats  # (replicate, uncertain unit) changes of that component
    other_error: Floats  # (user,) of the other components, as if all branches erred together


@dataclass(frozen=True, eq=False)
class Allocation(Stage[slice, Charges]):
    name = "allocation"

    year: YearSums
    costs: Costs
    settings: AllocationSettings
    circuits: Floats
    zones: Zones
    block_branches: int
    writes_arrays: bool

    @classmethod
    def of(cls, model: Model, year: YearSums, costs: Costs, writes_arrays: bool) -> "Allocation":
        own = model.settings.allocation, model.assets.circuits, Zones.of(model)
        return cls(year, costs, *own, Blocks.of(model).branches, writes_arrays)

    @property
    def grid(self) -> Grid:
        return self.year.grid

    def blocks(self) -> Sequence[slice]:
        return cut(self.grid.n_branches, self.block_branches)

    def arrays(self) -> Mapping[str, ArrayLayout]:
        if not self.writes_arrays:
            return {}
        n_branches, n_users = self.grid.n_branches, len(self.grid.user_bus)
        methods = (len(self.settings.methods), len(COMPONENTS))

        def by_branch_and_user(
            dims: tuple[str, ...], sizes: tuple[int, ...], units: str
        ) -> ArrayLayout:
            chunks = (*(1 for _ in dims), self.block_branches, n_users)
            layout = (*dims, "branch", "user"), (*sizes, n_branches, n_users), chunks, units
            return ArrayLayout(*layout, compressed=True, omits_zeros=True)

        arrays = {
            "charge": by_branch_and_user(("method", "component"), methods, "{currency}/year"),
            "contribution": by_branch_and_user(("cause",), (len(CAUSES),), "MWh/year"),
        }
        if bases := priced_bases(self.settings.methods):
            arrays["unit_charge"] = ArrayLayout(
                ("method", "component", "basis", "branch", "side"),
                (*methods, len(bases), n_branches, 2),
                (*methods, len(bases), self.block_branches, 2),
                "{currency}/MWh",
                compressed=True,
            )
        return arrays

    def workload(self, size: Size) -> Workload:
        sums = size.sums * len(self.settings.methods)
        return Workload(1e-7 * sums, 4.3 * sums if self.writes_arrays else None)

    def coordinates(self, model: Model) -> Mapping[str, Any]:
        labels = {
            "method": np.array(self.settings.methods, dtype=str),
            "component": np.array(COMPONENTS),
            "cause": np.array(list(CAUSES)),
        }
        if bases := priced_bases(self.settings.methods):
            labels |= {"basis": np.array(bases), "side": np.array(["source", "sink"])}
        return labels

    def compute(self, block: slice) -> Charges:
        methods = self.settings.methods
        needs = dict.fromkeys([*CAUSES.values(), *needs_of(methods)])
        inputs = self._inputs(block, *self.year.claims(needs, block), self.year.sums(needs, block))
        ledgers = [self._ledger(method, block, inputs) for method in methods]
        causes = [inputs.claims[claim] for claim in CAUSES.values()]
        if self.writes_arrays:
            self._write_arrays(block, inputs, ledgers, causes)

        cost = self.costs.total.annual_cost[block, None]
        claimed = causes[0].totals + causes[1].totals
        per_claim = ratio(cost, np.maximum(claimed, np.reshape(inputs.reserve_floor, (-1, 1))))
        members, owners = self.zones.groups, self.zones.ownership(block).T
        paid = [csr_array(ledger.by_group(members).T) @ owners for ledger in ledgers]
        shape = (len(methods), len(COMPONENTS), len(self.grid.user_bus))
        return Charges(
            np.reshape([ledger.by_user() for ledger in ledgers], shape),
            np.array([claims.by_side_and_user(per_claim) for claims in causes]),
            vstack([csr_array((0, owners.shape[1])), *paid], "csr"),
            *self._sampling_errors(block, inputs),
        )

    def _sampling_errors(self, block: slice, inputs: AllocationInputs) -> tuple[Floats, Floats]:
        sums, settings = self.year.uncertainty.total, self.settings
        if not (sums.differences and "reserve" in settings.methods):
            return np.zeros((0, 0)), np.zeros(0)
        cost, outage = self.costs.total.annual_cost[block], inputs.claims[Claim.OUTAGE]
        part = np.array([1 - settings.usage_share, 0.0])  # forecast errors move no sink's charge
        errors = sampling_errors(
            cost * settings.generation_share * part[0],
            outage.totals[:, 0],
            sums.contribution[block],
            [difference[block] for difference in sums.differences.values()],
            inputs.reserve_floor,
        )
        ledger = Ledger(cost, settings.generation_share, inputs.usage, self.year.energy)
        ledger.per_claim(errors.per_outage_claim[:, None] * part, outage, "outage")
        ledger.by_usage(errors.unclaimed[:, None] * part)
        return errors.by_unit, ledger.by_user().sum(axis=0)

    def critical_outage_charges(self, claims: csr_array) -> Floats:
        """Return each user's `outage` charge by the `critical` method, were these its claims."""
        every_branch = slice(0, self.grid.n_branches)
        usage = SparseClaims(self.year.outages.usage)
        inputs = self._inputs(every_branch, usage, {Claim.CRITICAL: SparseClaims(claims)}, {})
        charges = self._ledger("critical", every_branch, inputs).by_user()
        return np.asarray(charges[COMPONENTS.index("outage")])

    def _inputs(
        self,
        block: slice,
        usage: Claims,
        claims: Mapping[Need, Claims],
        sums: Mapping[Need, Floats],
    ) -> AllocationInputs:
        peak = self.year.peak_mw[block] * (self.year.peak_mw[block] >= ZERO_MW)
        return AllocationInputs(
            pricing_capacity=self.costs.total.pricing_capacity[block],
            peak_mw=peak,
            circuits=self.circuits[block],
            is_link=self.grid.is_link[block],
            hours=float(self.year.dispatch.system.periods.weight.sum()),
            usage=usage,
            claims=claims,
            sums=sums,
            usage_share=self.settings.usage_share,
            counterflow=self.settings.counterflow,
            reserve_floor=reserve_floor(
                peak, self.grid.rating[block], self.settings.reserve_floor_hours
            ),
        )

    def _ledger(self, method: str, block: slice, inputs: AllocationInputs) -> Ledger:
        cost = self.costs.total.annual_cost[block]
        ledger = Ledger(cost, self.settings.generation_share, inputs.usage, self.year.energy)
        METHODS[method].allocate(inputs, ledger)
        return ledger

    def _write_arrays(
        self, block: slice, inputs: AllocationInputs, ledgers: list[Ledger], causes: list[Claims]
    ) -> None:
        for m, ledger in enumerate(ledgers):
            for c, component in enumerate(COMPONENTS):
                if (money := ledger.by_branch(component)) is not None:
                    self.write("charge", (m, c, block), money)
        for c, claims in enumerate(causes):
            if claims.totals.any():
                both_sides = claims.by_branch_and_user(np.ones_like(claims.totals))
                self.write("contribution", (c, block), both_sides)
        if bases := priced_bases(self.settings.methods):
            prices = [_unit_charges(ledger, inputs, bases) for ledger in ledgers]
            self.write("unit_charge", (*[slice(None)] * 3, block), np.array(prices))


def _unit_charges(ledger: Ledger, inputs: AllocationInputs, bases: list[str]) -> Floats:
    """Return (component, basis, branch, side) prices, from which `explain` finds the periods."""
    basis = {inputs.usage: "traced_mwh"} | {
        claims: need.name for need, claims in inputs.claims.items() if isinstance(need, AnnualSum)
    }
    prices = np.zeros((len(COMPONENTS), len(bases), *ledger.price_of_energy.shape))
    prices[COMPONENTS.index("residual"), bases.index("energy")] = ledger.price_of_energy
    for (component, claims), price in ledger.prices.items():
        if claims in basis:
            prices[COMPONENTS.index(component), bases.index(basis[claims])] = price
    return prices
