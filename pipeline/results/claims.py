"""The users' claims on some branches, worked out again from results that store no such matrix.

A few users take a forward tracing solve each, whatever the branches. Otherwise each branch takes
a transposed one, whatever the users.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, diags_array, vstack

from ...kernels.arrays import Floats, Ints
from ...kernels.flows.outages import ReserveTerms, in_order
from ...kernels.flows.tracing import Accounts, Tracer, add_traced_mw, traced_fraction
from ...kernels.pricing.ledger import ratio
from ...kernels.pricing.methods import ANNUAL_SUMS, TRACED_MWH, basis_of
from ...kernels.pricing.sums.annual_sum import AnnualSum, Claim
from ...scenarios.model import Model
from ...scenarios.sampling import charging_weight
from ...scenarios.system import outage_rates
from ..graph.blocks import Blocks, TileSize, cut
from ..physics.interface import Snapshots
from ..physics.solved_periods import SolvedPeriods
from ..stages.allocation.batches import Batches
from .snapshots import stored_physics, stored_snapshots

_FEW_USERS, _FEW_BRANCHES = 4, 32
_VALUES_AT_ONCE = 24_000_000
_CLAIMS = {basis_of(claim): claim for claim in Claim}


class StoredClaims:
    def __init__(self, model: Model, dataset: xr.Dataset) -> None:
        self._model, self._dataset, self._grid = model, dataset, model.grid
        self._physics = stored_physics(model)
        self._system = self._physics.system
        self._weight = charging_weight(model.periods, model.settings.allocation.peak_periods)
        self._every_branch = np.arange(model.grid.n_branches)
        # Dask asks for a block of branches at a time, and these serve all the blocks.
        self._of_user = lru_cache(8 * _FEW_USERS)(self._of_user_on_every_branch)
        self._usage_of = lru_cache(1)(self._usage_on_every_branch)

    def of(self, basis: str, branches: Ints, users: Ints) -> Floats:
        """Return the (branch, side, user) claims of a `basis` of the `unit_charge` array.

        The branches and the users are rising, and each is there once.
        """
        if basis == "energy":
            energy = self._dataset["charged_energy"].to_numpy()[:, users]
            return np.broadcast_to(energy, (len(branches), *energy.shape))
        if basis == basis_of(Claim.UNCERTAINTY):
            return self._uncertainty(branches, users)
        if len(users) <= _FEW_USERS and len(branches) > _FEW_BRANCHES:
            return np.stack([self._of_user(basis, user)[branches] for user in users.tolist()], 2)
        if basis in ANNUAL_SUMS:
            return self._declared(ANNUAL_SUMS[basis], branches, users)
        if basis == TRACED_MWH:
            return self._usage(Accounts.by_branch(branches), users)
        if _CLAIMS[basis] is Claim.MARGIN:
            return self._margin(branches, users)
        tracer = self._tracer(users)
        total, accounts = tracer.zeros(len(branches), 1), Accounts.by_branch(branches)
        for solved in self._parts():
            for alike, scan in solved.charged().scans(self._system, self._system.outages):
                terms = self._terms(_CLAIMS[basis], alike, slice(None))
                scan.add_reserve_charges(tracer, alike.injection, terms, accounts, total)
        return self._by_side(tracer, total, users)

    def _of_user_on_every_branch(self, basis: str, user: int) -> Floats:
        """Return (branch, side) claims."""
        users, total = np.array([user]), np.zeros((self._grid.n_branches, 2))
        if basis in ANNUAL_SUMS:
            return self._declared(ANNUAL_SUMS[basis], self._every_branch, users)[..., 0]
        tracer = self._tracer(users)
        if basis == TRACED_MWH:
            for solved in self._parts():
                for traced, weight in solved.charged().traced(tracer):
                    total += np.tensordot(weight, traced.mw * traced_fraction(traced), 1).T
            return total
        lost_mwh = self._members @ self._of_user(TRACED_MWH, user)
        used = np.flatnonzero(lost_mwh.any(axis=1))
        if _CLAIMS[basis] is Claim.MARGIN:
            share = (lost_mwh * self._margin_per_mwh)[used]
            for some in cut(len(total), max(_VALUES_AT_ONCE // max(len(used), 1), 1)):
                total[some] = self._rises(self._every_branch[some], used) @ share
            return total
        for solved in self._parts():
            for alike, scan in solved.charged().scans(self._system, self._system.outages[used]):
                terms = self._terms(_CLAIMS[basis], alike, used)
                terms = terms._replace(fraction=alike.fractions(tracer))
                [hourly] = scan.reserve_claims(self._every_branch, terms, np.zeros((0, 0, 0)))
                total += np.tensordot(alike.weight, hourly, 1).T
        return total

    def _usage(self, accounts: Accounts, users: Ints) -> Floats:
        tracer = self._tracer(users)
        total = tracer.zeros(*accounts.shape)
        for solved in self._parts():
            for traced, weight in solved.charged().traced(tracer):
                add_traced_mw(traced, weight, total, accounts)
        return self._by_side(tracer, total, users)

    def _usage_on_every_branch(self, users: tuple[int, ...]) -> csr_array:
        blocks = cut(self._grid.n_branches, max(_VALUES_AT_ONCE // len(users), 1))
        accounts = (Accounts.by_branch(self._every_branch[some]) for some in blocks)
        usage = (self._usage(own, np.array(users)).reshape(-1, 2 * len(users)) for own in accounts)
        return csr_array(vstack([csr_array(rows) for rows in usage], "csr"))

    def _margin(self, branches: Ints, users: Ints) -> Floats:
        rise = self._rises(branches, np.arange(len(self._system.outages)))
        # By side, the (branch, lost branch) claims for each MWh that is traced on the latter.
        per_mwh = [rise @ diags_array(own) @ self._members for own in self._margin_per_mwh.T]
        if len(branches) <= _FEW_BRANCHES:
            prices = np.stack([own.toarray() for own in per_mwh], 2).reshape(len(branches), -1)
            return self._usage(Accounts.of_rows(csr_array(prices), 1), users)
        usage = self._usage_of(tuple(users.tolist()))
        by_side = usage[:, : len(users)], usage[:, len(users) :]
        return np.stack([a.toarray() @ b for a, b in zip(per_mwh, by_side, strict=True)], 1)

    def _rises(self, branches: Ints, outages: Ints) -> csr_array:
        """Return (branch, outage) ``max(0, m_lk - m_l)``."""
        peak = self._dataset["peak_flow"].to_numpy()[branches]
        highest = csr_array((len(branches), len(outages)))
        for solved in self._parts():
            for _, scan in solved.scans(self._system, self._system.outages[outages]):
                highest = highest.maximum(in_order(list(scan.rises(branches, peak))))
        return highest

    def _uncertainty(self, branches: Ints, users: Ints) -> Floats:
        claims, unit = np.zeros((len(branches), 2, len(users))), self._model.errors.unit
        if len(own := np.flatnonzero(np.isin(unit, users))):
            stored = self._dataset["error_contribution"][branches[0] : branches[-1] + 1].to_numpy()
            claims[:, 0, np.searchsorted(users, unit[own])] = stored[branches - branches[0]][:, own]
        return claims

    def _declared(self, annual: AnnualSum, branches: Ints, users: Ints) -> Floats:
        payers, settings = np.r_[users, len(self._grid.user_bus) + users], self._model.settings
        batches = Batches(self._physics, branches, payers, settings.allocation.counterflow)
        total = np.zeros((len(branches), len(payers)))
        for solved in map(SolvedPeriods.charged, self._parts()):
            snapshots = Snapshots(solved.period, {"flow": solved.flow}, solved.injection)
            for rows, batch in batches.of(snapshots):
                total += annual.total(batch, solved.weight[rows])
        return total.reshape(len(branches), 2, len(users))

    @property
    def _members(self) -> csr_array:
        return self._system.outages.incidence(self._grid.n_branches)

    @property
    def _margin_per_mwh(self) -> Floats:
        """The (outage, side) rate ``q_k``, over the MWh that all users have on the outage."""
        rate = outage_rates(self._model, self._system.outages)
        return ratio(rate[:, None], self._members @ self._dataset[TRACED_MWH].to_numpy())

    def _terms(self, claim: Claim, solved: SolvedPeriods, outages: Ints | slice) -> ReserveTerms:
        rate = outage_rates(self._model, self._system.outages)[None, outages]
        rate = rate if claim is Claim.OUTAGE else np.ones_like(rate)
        return ReserveTerms(solved.weight, rate, self._model.settings.allocation.reserve_threshold)

    def _tracer(self, users: Ints) -> Tracer:
        is_payer = np.isin(np.arange(len(self._grid.user_bus)), users).astype(float)
        return Tracer(self._grid, -is_payer, is_payer)

    def _by_side(self, tracer: Tracer, total: Floats, users: Ints) -> Floats:
        payers = np.r_[users, len(self._grid.user_bus) + users]
        claims: Floats = tracer.expand(total[:, 0])[:, payers].toarray()
        return claims.reshape(len(total), 2, len(users))

    def _parts(self) -> Iterator[SolvedPeriods]:
        def read(periods: Ints) -> tuple[Floats, Floats]:
            return self._physics.traceable(stored_snapshots(self._physics, self._dataset, periods))

        blocks = cut(len(self._weight), Blocks.of(self._model).periods)
        for some in cut(len(blocks), TileSize.for_charges(self._model).period_blocks):
            yield SolvedPeriods.read(self._system, blocks[some], self._weight, read)
