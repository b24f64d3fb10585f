"""Split the branches' costs into a price for each kind of claim, a block of branches at a time.

The claims that are held by user are charged here. `settlement.py` charges the others.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.flows.reserve import reserve_floor
from ....kernels.grid import Grid
from ....kernels.pricing.claims import Claims, HeldClaims
from ....kernels.pricing.distinct_prices import Tariffs
from ....kernels.pricing.ledger import COMPONENTS, Ledger, ratio
from ....kernels.pricing.methods import TRACED_MWH, basis_of, needs_of, priced_bases
from ....kernels.pricing.methods.method import AllocationInputs, Method, Need
from ....kernels.pricing.sampling_error import sampling_errors
from ....kernels.pricing.sums.annual_sum import Claim
from ....scenarios.model import Model
from ....scenarios.settings import AllocationSettings
from ....scenarios.zones import Zones
from ...graph.blocks import Blocks, cut
from ...graph.merging import merged_by
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from ...store.arrays import ArrayLayout
from ...store.dataset import Variable
from .costs import Costs
from .inputs import YearSums

CAUSES = {"outage": Claim.OUTAGE, "uncertainty": Claim.UNCERTAINTY}


_BRANCHES_WITHOUT_MATRIX, _VALUES_BY_ZONE = 4096, 2_000_000


@dataclass(frozen=True)
class Charges:
    """The ledgers are the methods', then that of `reliability`, then the sampling error's."""

    money: Floats  # (ledger, component, side, user)
    compensation: csr_array  # (method * zones + zone, owner)
    uncertainty_error: Floats  # (replicate, uncertain unit) changes; empty without a sample
    # By basis, the (branch, (ledger * components + component) * 2 + side) prices left to charge.
    unsettled: dict[str, csr_array] = merged_by(
        lambda first, second: {n: csr_array(vstack([first[n], second[n]], "csr")) for n in first}
    )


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
        zones, size = Zones.of(model), Blocks.of(model).branches
        if not (year.matrix or (year.declared and year.declared.arrays())):
            most = min(_BRANCHES_WITHOUT_MATRIX, _VALUES_BY_ZONE // max(len(zones.name), 1))
            size = min(max(size, most), model.grid.n_branches)
        own = model.settings.allocation, model.assets.circuits, zones
        return cls(year, costs, *own, size, writes_arrays)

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

        bases = len(priced_bases(self.settings.declared().values()))
        arrays = {
            "unit_charge": ArrayLayout(
                ("method", "component", "basis", "branch", "side"),
                (*methods, bases, n_branches, 2),
                (*methods, bases, self.block_branches, 2),
                "{currency}/MWh",
                compressed=True,
            ),
            "branch_charge": ArrayLayout(
                ("method", "component", "branch"),
                (*methods, n_branches),
                (*methods, self.block_branches),
                "{currency}/year",
                compressed=True,
            ),
        }
        if self.year.matrix:
            return arrays | {
                "charge": by_branch_and_user(("method", "component"), methods, "{currency}/year"),
                "contribution": by_branch_and_user(("cause",), (len(CAUSES),), "MWh/year"),
            }
        if n_units := len(self.year.uncertainty.errors.unit):
            shapes = (n_branches, n_units), (self.block_branches, n_units)
            dims = "branch", "uncertain_unit"
            arrays["error_contribution"] = ArrayLayout(dims, *shapes, "MWh/year", compressed=True)
        return arrays

    def workload(self, size: Size) -> Workload:
        n_methods = len(self.settings.methods)
        small = 400.0 * n_methods * (size.branches + size.users * min(len(self.cuts), 9))
        if not self.year.matrix:
            by_payer = len(self.year.declared.arrays()) if self.year.declared else 0
            return Workload(3e-6 * n_methods * size.branches + 2e-8 * by_payer * size.sums, small)
        sums = size.sums * n_methods
        if not self.writes_arrays:
            return Workload(1e-8 * sums, small)
        return Workload(1e-7 * sums, small + 4.3 * sums)

    def coordinates(self, model: Model) -> Mapping[str, Any]:
        labels = {
            "method": np.array(self.settings.methods, dtype=str),
            "component": np.array(COMPONENTS),
            "cause": np.array(list(CAUSES)),
            "basis": np.array(priced_bases(self.settings.declared().values())),
            "side": np.array(["source", "sink"]),
        }
        if "error_contribution" in self.arrays():
            labels["uncertain_unit"] = model.labels.unit[model.errors.unit]
        return labels

    def variables(self) -> Mapping[str, Variable]:
        return {
            TRACED_MWH: Variable(("branch", "side"), self.year.traced.traced_mwh, "MWh/year"),
            "charged_energy": Variable(("side", "user"), self.year.energy, "MWh/year"),
            "peak_flow": Variable(("branch",), self.year.outages.intact_peak, "MW"),
        }

    def compute(self, block: slice) -> Charges:
        methods = self.settings.runnable().values()
        needs = dict.fromkeys([*CAUSES.values(), *needs_of(methods)])
        inputs = self._inputs(block, needs)
        bases = {TRACED_MWH: inputs.usage} | {basis_of(n): own for n, own in inputs.claims.items()}
        ledgers = [self._ledger(method, block, inputs) for method in methods]
        if self.writes_arrays:
            self._write_arrays(block, bases, ledgers)

        members, owners = self.zones.groups, self.zones.ownership(block).T
        paid = [csr_array(ledger.by_group(members).T) @ owners for ledger in ledgers]
        uncertainty_error, other_error = self._sampling_errors(block, inputs)
        ledgers += [self._reliability(block, inputs), other_error]
        return Charges(
            np.array([ledger.by_payer() for ledger in ledgers]),
            vstack([csr_array((0, owners.shape[1])), *paid], "csr"),
            uncertainty_error,
            {
                basis: _unsettled(ledgers, claims)
                for basis, claims in bases.items()
                if not isinstance(claims, HeldClaims)
            },
        )

    def tariffs(self, basis: str) -> Tariffs:
        """Return the prices of one basis that a second pass over the year has to charge."""
        return Tariffs.of(
            self.total.unsettled[basis].toarray().reshape(self.grid.n_branches, -1, 2)
        )

    def _reliability(self, block: slice, inputs: AllocationInputs) -> Ledger:
        """Share each branch's whole cost, on either side, by the reliability contributions."""
        causes = {name: inputs.claims[claim] for name, claim in CAUSES.items()}
        claimed = np.sum([claims.totals for claims in causes.values()], axis=0)
        per_claim = ratio(
            np.ones(1), np.maximum(claimed, np.reshape(inputs.reserve_floor, (-1, 1)))
        )
        ledger = Ledger(
            2 * self.costs.total.annual_cost[block], 0.5, inputs.usage, self.year.energy
        )
        for name, claims in causes.items():
            ledger.per_claim(per_claim, claims, name)
        return ledger

    def _sampling_errors(self, block: slice, inputs: AllocationInputs) -> tuple[Floats, Ledger]:
        """Return the `reserve` method's errors: of `uncertainty`, and of its other components."""
        sums, settings = self.year.uncertainty.total, self.settings
        cost, outage = self.costs.total.annual_cost[block], inputs.claims[Claim.OUTAGE]
        ledger = Ledger(cost, settings.generation_share, inputs.usage, self.year.energy)
        if not (sums.differences and "reserve" in settings.methods):
            return np.zeros((0, 0)), ledger
        part = np.array([1 - settings.usage_share, 0.0])  # forecast errors move no sink's charge
        errors = sampling_errors(
            cost * settings.generation_share * part[0],
            outage.totals[:, 0],
            sums.contribution[block],
            [difference[block] for difference in sums.differences.values()],
            inputs.reserve_floor,
        )
        ledger.per_claim(errors.per_outage_claim[:, None] * part, outage, "outage")
        ledger.by_usage(errors.unclaimed[:, None] * part)
        return errors.by_unit, ledger

    def _inputs(self, block: slice, needs: Collection[Need]) -> AllocationInputs:
        usage, claims = self.year.claims(needs, block)
        peak = self.year.outages.intact_peak[block]
        peak = peak * (peak >= ZERO_MW)
        return AllocationInputs(
            pricing_capacity=self.costs.total.pricing_capacity[block],
            peak_mw=peak,
            circuits=self.circuits[block],
            is_link=self.grid.is_link[block],
            hours=float(self.year.dispatch.system.periods.weight.sum()),
            usage=usage,
            claims=claims,
            sums=self.year.sums(needs, block),
            usage_share=self.settings.usage_share,
            counterflow=self.settings.counterflow,
            branches=np.arange(block.start, block.stop),
            reserve_floor=reserve_floor(
                peak, self.grid.rating[block], self.settings.reserve_floor_hours
            ),
        )

    def _ledger(self, method: Method, block: slice, inputs: AllocationInputs) -> Ledger:
        cost = self.costs.total.annual_cost[block]
        ledger = Ledger(cost, self.settings.generation_share, inputs.usage, self.year.energy)
        method.allocate(inputs, ledger)
        return ledger

    def _write_arrays(self, block: slice, bases: dict[str, Claims], ledgers: list[Ledger]) -> None:
        names = priced_bases(self.settings.declared().values())
        prices = np.zeros((len(ledgers), len(COMPONENTS), len(names), block.stop - block.start, 2))
        for own, ledger in zip(prices, ledgers, strict=True):
            own[COMPONENTS.index("residual"), names.index("energy")] = ledger.price_of_energy
            for b, name in enumerate(names[1:], 1):
                own[:, b] = ledger.prices_of(bases[name])
        self.write("unit_charge", (*[slice(None)] * 3, block), prices)
        energy = np.broadcast_to(self.year.energy.sum(axis=1), prices.shape[3:])
        totals = [energy, *(bases[name].totals for name in names[1:])]
        self.write(
            "branch_charge", (slice(None), slice(None), block), (prices * totals).sum((2, 4))
        )
        if "error_contribution" in self.arrays():
            self.write(
                "error_contribution", (block,), self.year.uncertainty.total.contribution[block]
            )
        if not self.year.matrix:
            return
        for m, ledger in enumerate(ledgers):
            for c, component in enumerate(COMPONENTS):
                if (money := ledger.by_branch(component)) is not None:
                    self.write("charge", (m, c, block), money)
        for c, claims in enumerate(bases[basis_of(claim)] for claim in CAUSES.values()):
            if isinstance(claims, HeldClaims) and claims.totals.any():
                both_sides = claims.by_branch_and_user(np.ones_like(claims.totals))
                self.write("contribution", (c, block), both_sides)


def _unsettled(ledgers: list[Ledger], claims: Claims) -> csr_array:
    prices = np.array([ledger.prices_of(claims) for ledger in ledgers]) * (claims.totals != 0)
    return csr_array(np.moveaxis(prices, 2, 0).reshape(len(claims.totals), -1))
