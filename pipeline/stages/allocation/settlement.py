"""The second pass over the year, which turns prices by branch into charges by user.

A study without the matrix by branch and user knows its traced claims by their totals alone. Those
give the prices, and the money that a price raises is then one transposed tracing solve for each
period and owner. So the passes here cost about as much as the first ones.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack, kron

from ....kernels.arrays import Floats
from ....kernels.flows.outages import ReserveTerms
from ....kernels.flows.screening import MOST_PAIRS
from ....kernels.flows.tracing import Accounts, Tracer, add_traced_mw
from ....kernels.pricing.distinct_prices import Tariffs
from ....kernels.pricing.ledger import COMPONENTS, ratio
from ....kernels.pricing.methods import TRACED_MWH, basis_of, needs_of
from ....kernels.pricing.sums.annual_sum import Claim
from ....scenarios.model import Model
from ....scenarios.zones import Zones
from ...graph.blocks import TileSize
from ...graph.merging import merge
from ...graph.stage import Result
from ...graph.workload import Size, Workload
from ..flows.outages import Outages
from ..flows.tiles import Tile, TiledStage
from .allocation import Allocation

_VALUES_AT_ONCE = 16_000_000  # of the totals by owner and user


@dataclass(frozen=True)
class Raised:
    """The money that some tariffs raise."""

    by_payer: Floats  # (tariff, side, user)
    by_owner: csr_array  # (owner * tariffs + tariff, side * zones + zone)


@dataclass(frozen=True, eq=False)
class SecondPass(TiledStage[Result]):
    allocation: Allocation

    @property
    def outages(self) -> Outages:
        return self.allocation.year.outages

    @property
    def zones(self) -> Zones:
        return self.allocation.zones

    def holding(self, branches: slice) -> csr_array:
        """Return the (owner, branch) fractions of some branches, and zeros for the others."""
        every_branch = eye_array(self.grid.n_branches, format="csr")
        return csr_array(self.zones.ownership(branches) @ every_branch[branches])

    def raised(
        self,
        accounts: Sequence[Accounts],
        tracer: Tracer,
        add: Callable[[Sequence[tuple[Accounts, Floats]]], None],
    ) -> list[Raised]:
        """Return what some sets of the owners' accounts raise.

        `add` takes a few accounts of each set at a time, and adds them to their totals.
        """
        groups, n_columns, n_users = self.zones.groups, len(tracer.columns), len(self.grid.user_bus)
        by_payer = [np.zeros((own.shape[1], 2 * n_users)) for own in accounts]
        by_owner = [csr_array((math.prod(own.shape), 2 * groups.count)) for own in accounts]
        most = max(_VALUES_AT_ONCE // max(sum(map(len, by_payer)) * n_columns, 1), 1)
        for turn in zip_longest(*(own.in_use(most) for own in accounts)):
            sums = {i: (own[1], tracer.zeros(*own[1].shape)) for i, own in enumerate(turn) if own}
            add(list(sums.values()))
            for i, (_, total) in sums.items():
                by_payer[i][:, tracer.columns] += total.sum(axis=0)
                rows = (turn[i][0][:, None] * total.shape[1] + np.arange(total.shape[1])).ravel()
                money = tracer.expand(total.reshape(len(rows), n_columns)) @ groups.matrix
                by_owner[i] += eye_array(by_owner[i].shape[0], format="csc")[:, rows] @ money
        return [
            Raised(money.reshape(len(money), 2, n_users), csr_array(paid))
            for money, paid in zip(by_payer, by_owner, strict=True)
        ]

    def solves_seconds(self, size: Size, each: float) -> float:
        """Return the time of `each` full transposed solves in every period that is charged."""
        return float(np.count_nonzero(self.charging_weight) * each * 6e-9 * size.branches)


@dataclass(frozen=True, eq=False)
class ReserveCharges(SecondPass[Raised]):
    """What the prices of the reserve that outages use raise."""

    name = "reserve-charges"

    @cached_property
    def tariffs(self) -> list[Tariffs]:
        """The tariffs of each weighting of the outages."""
        return [self.allocation.tariffs(basis_of(Claim[name])) for name in self.outages.weightings]

    def workload(self, size: Size) -> Workload:
        each = 1.5 * size.reserve_scan_seconds + len(self.branch_blocks) * size.tracing_seconds
        solves = 4 * len(self.branch_blocks) + len(self.zones.owner)
        return Workload(
            self.screening_seconds(size)
            + np.count_nonzero(self.charging_weight) * each
            + self.solves_seconds(size, solves),
            memory={
                "periods": self.held_bytes(size) + size.tracing_bytes,
                "outages": 12 * min(self.size.branches * size.outages, MOST_PAIRS),
            },
        )

    def compute(self, block: Tile) -> Raised:
        price = np.concatenate([own.price for own in self.tariffs], axis=1)
        rates = np.repeat(self.outages.rates, [own.price.shape[1] for own in self.tariffs], axis=0)
        solved = self.solved(block, with_users=True)
        tracer, solved = Tracer.for_injections(self.grid, solved.injection), solved.charged()

        def add(sums: Sequence[tuple[Accounts, Floats]]) -> None:
            for alike, scan in solved.scans(self.system, self.system.outages):
                terms = ReserveTerms(alike.weight, rates, self.outages.reserve_threshold)
                scan.add_reserve_charges(tracer, alike.injection, terms, *sums[0])

        return self.raised([Accounts.of(self.holding(block.branches), price)], tracer, add)[0]


@dataclass(frozen=True, eq=False)
class MarginPrices(SecondPass[csr_array]):
    """The `margin` method's money for each outage, ``sum_l price_l q_k max(0, m_lk - m_l)``.

    The result is (owner, (tariff * 2 + side) * outages + outage).
    """

    name = "margin-prices"

    @cached_property
    def tariffs(self) -> Tariffs:
        return self.allocation.tariffs(basis_of(Claim.MARGIN))

    def workload(self, size: Size) -> Workload:
        by_owner = 24 * min(len(self.zones.owner), size.branches) * size.outages
        return Workload(self.outages.rises_seconds(size), 2 * by_owner, {"sums": 3 * by_owner})

    def compute(self, block: Tile) -> csr_array:
        price = self.tariffs.price.reshape(self.grid.n_branches, -1)
        holding, rate = self.holding(block.branches), diags_array(self.outages.outage_rate)
        total = csr_array((holding.shape[0], price.shape[1] * rate.shape[0]))
        for branches, rise in self.outages.rises(block) if price[block.branches].any() else ():
            held = holding[:, branches]
            total += hstack([held @ diags_array(own) @ rise @ rate for own in price[branches].T])
        return csr_array(total)


@dataclass(frozen=True, eq=False)
class UsageCharges(SecondPass[dict[str, Raised]]):
    """What the prices of traced MWh raise: the branches' own, and those of `MarginPrices`."""

    name = "usage-charges"

    margin: MarginPrices | None

    @cached_property
    def tariffs(self) -> dict[str, Tariffs]:
        own = {TRACED_MWH: self.allocation.tariffs(TRACED_MWH)}
        return own | ({basis_of(Claim.MARGIN): self.margin.tariffs} if self.margin else {})

    def workload(self, size: Size) -> Workload:
        solves = 3 * len(self.allocation.settings.methods) + len(self.zones.owner) * bool(
            self.margin
        )
        tracing = size.tracing_seconds * np.count_nonzero(self.charging_weight)
        held = self.held_bytes(size) + size.tracing_bytes
        return Workload(tracing + self.solves_seconds(size, solves), memory={"periods": held})

    def compute(self, block: Tile) -> dict[str, Raised]:
        solved = self.solved(block, with_users=True)
        tracer, solved = Tracer.for_injections(self.grid, solved.injection), solved.charged()

        def add(sums: Sequence[tuple[Accounts, Floats]]) -> None:
            for traced, weight in solved.traced(tracer):
                for accounts, total in sums:
                    add_traced_mw(traced, weight, total, accounts)

        raised = self.raised(list(self._accounts.values()), tracer, add)
        return dict(zip(self._accounts, raised, strict=True))

    @cached_property
    def _accounts(self) -> dict[str, Accounts]:
        holding = self.holding(slice(0, self.grid.n_branches))
        accounts = {TRACED_MWH: Accounts.of(holding, self.tariffs[TRACED_MWH].price)}
        if self.margin and (n_tariffs := self.margin.tariffs.price.shape[1]):
            # An outage's money goes by its usage shares: a price on each branch that it removes.
            members = self.system.outages.incidence(self.grid.n_branches)
            per_mwh = ratio(np.ones(1), members @ self.allocation.year.traced.traced_mwh)
            money, n_outages = self.margin.total, members.shape[0]
            prices = csr_array((money.shape[0], self.grid.n_branches * 2 * n_tariffs))
            for own, place in enumerate(np.eye(2 * n_tariffs)):
                on_outages = money[:, own * n_outages : (own + 1) * n_outages]
                prices += on_outages @ diags_array(per_mwh[:, own % 2]) @ kron(members, place[None])
            accounts[basis_of(Claim.MARGIN)] = Accounts.of_rows(csr_array(prices), n_tariffs)
        return accounts


@dataclass(frozen=True, eq=False)
class Settlement:
    """What every user pays: the allocation's own sums, with those of the second pass."""

    allocation: Allocation
    reserve: ReserveCharges | None
    usage: UsageCharges | None

    @classmethod
    def of(cls, model: Model, allocation: Allocation) -> "Settlement":
        if allocation.year.matrix:
            return cls(allocation, None, None)
        outages, reserve, margin = allocation.year.outages, None, None
        common = outages.dispatch, outages.analysis, outages.charging_weight
        if len(outages.outage_rate):
            reserve = ReserveCharges(*common, TileSize.for_charges(model), allocation)
            if Claim.MARGIN in needs_of(allocation.settings.declared().values()):
                margin = MarginPrices(*common, outages.size, allocation)
        each_block = TileSize(max(model.grid.n_branches, 1), 1)
        return cls(allocation, reserve, UsageCharges(*common, each_block, allocation, margin))

    @property
    def charges(self) -> Floats:
        """The (method, component, user) money."""
        return np.asarray(self._money[: self._n_methods].sum(axis=2))

    @property
    def reliability(self) -> Floats:
        """The (cause, side, user) branch cost, by reliability contributions."""
        return self._money[-2, [COMPONENTS.index("outage"), COMPONENTS.index("uncertainty")]]

    @property
    def other_error(self) -> Floats:
        """Each user's sampling error outside `uncertainty`, as if all branches erred together."""
        return np.asarray(self._money[-1].sum(axis=(0, 1)))

    @property
    def compensation(self) -> csr_array:
        """The (method * zones + zone, owner) money."""
        total, zones = self.allocation.total.compensation, self.allocation.zones
        for scale, raised in self._raised():
            by_method = scale[: self._n_methods].sum(axis=1)
            money = raised.by_owner.tocoo()
            owner, tariff = np.divmod(money.row, scale.shape[2])
            side, zone = np.divmod(money.col, len(zones.name))
            row = np.arange(self._n_methods)[:, None] * len(zones.name) + zone
            place = row.ravel(), np.tile(owner, self._n_methods)
            paid = (by_method[:, tariff, side] * money.data).ravel()
            total = merge(total, csr_array((paid, place), total.shape))
        return total

    @property
    def _n_methods(self) -> int:
        return len(self.allocation.settings.methods)

    @cached_property
    def _money(self) -> Floats:
        money = self.allocation.total.money.copy()
        for scale, raised in self._raised():
            money += np.einsum("lcts,tsu->lcsu", scale, raised.by_payer)
        return money

    def _raised(self) -> Sequence[tuple[Floats, Raised]]:
        """Return each pass's money, after its (ledger, component, tariff, side) multiples."""
        found = []
        if self.reserve:
            scale = np.concatenate([own.scale for own in self.reserve.tariffs], axis=1)
            found.append((scale, self.reserve.total))
        if self.usage:
            found += [
                (self.usage.tariffs[name].scale, own) for name, own in self.usage.total.items()
            ]
        by_line = self._n_methods + 2, len(COMPONENTS)
        return [(s.reshape(*by_line, -1, 2), raised) for s, raised in found if s.size]
