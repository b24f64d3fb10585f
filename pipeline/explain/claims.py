"""The payers' claims on some branches, kept by period and, where they have one, by outage.

A run sums the claims over both, so they are worked out again here, for the few that are asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ...kernels.flows import plain_sums
from ...kernels.flows.outages import ReserveTerms
from ...kernels.flows.reserve import reserve_terms
from ...kernels.flows.uncertainty import add_uncertainty
from ...kernels.network.outage_set import OutageSet
from ...kernels.pricing.methods import needs_of
from ...kernels.pricing.sums.annual_sum import AnnualSum, Claim
from ...kernels.redispatch.contingencies import State
from ...scenarios.sampling import error_states
from ...scenarios.system import outage_names, outage_rates
from ..graph.blocks import Blocks, cut
from ..physics.forecast_errors import move_limits
from ..physics.solved_periods import SolvedPeriods
from ..stages.allocation.batches import Batches
from ..stages.critical.sampled import OutageSample
from ..stages.schedule.held import HeldStorage, StoreOutputs
from .year import Block, Year

OTHER_OUTAGES = "(not critical)"


@dataclass(frozen=True)
class OutageClaims:
    outage: Texts
    by_outage: Floats  # (outage, side, branch)
    by_period: csr_array  # (period, side * branches + branch)


@dataclass(frozen=True)
class BranchOutages:
    """What each outage of branches that the payers use does to the branches that they pay for."""

    names: Texts
    members: csr_array  # (outage, branch) ones
    reserve: dict[Claim, OutageClaims]
    peak_rise: Floats  # (outage, branch) ``q_k max(0, m_lk - m_l)``


def scan_branch_outages(year: Year, branches: Ints, wanted: Sequence[Claim]) -> BranchOutages:
    """Take every outage in every period again, for some monitored branches.

    `wanted` holds `Claim.OUTAGE`, `Claim.UNWEIGHTED_OUTAGE`, both or neither.
    """
    model, system = year.model, year.physics.system
    is_used = np.asarray(year.usage.any(axis=0), float)
    outages = system.outages[system.outages.incidence(len(is_used)) @ is_used > 0]
    members, rate = outages.incidence(len(is_used)), outage_rates(model, outages)
    is_weighted = np.array([claim is Claim.OUTAGE for claim in wanted], bool)
    sums = _Sums(year, outages, branches, np.where(is_weighted[:, None], rate, 1.0))
    add = sums.add_dc if year.physics.is_linear else sums.add_ac
    by_period: list[list[csr_array]] = [[] for _ in wanted]
    for block in year:
        hourly = np.zeros((len(wanted), len(block.own_mw), 2, len(branches)))
        add(block, hourly)
        for blocks, values in zip(by_period, hourly, strict=True):
            blocks.append(block.by_period(values))

    names, unweighted = outage_names(model, outages), sums.by_outage.transpose(2, 0, 1)
    reserve = {
        claim: OutageClaims(names, unweighted * own[:, None, None], vstack(parts, "csr"))
        for claim, own, parts in zip(wanted, sums.rates, by_period, strict=True)
    }
    return BranchOutages(names, members, reserve, sums.rise.T * rate[:, None])


class _Sums:
    """Adds blocks of periods with the run's own kernels, and fills in their hourly claims."""

    def __init__(self, year: Year, outages: OutageSet, branches: Ints, rates: Floats) -> None:
        self._year, self._outages, self._branches, self.rates = year, outages, branches, rates
        self._settings, self._peak_mw = year.model.settings.allocation, year.peak_mw[branches]
        self.rise = np.zeros((len(branches), len(outages)))
        self.by_outage = np.zeros((2, *self.rise.shape))

    def add_dc(self, block: Block, hourly: Floats) -> None:
        snapshots, branches, tracer = block.snapshots, self._branches, self._year.tracer()
        solved = SolvedPeriods(
            snapshots.period, block.row_weight, snapshots.flow, snapshots.injection
        )
        for alike, scan in solved.scans(self._year.physics.system, self._outages):
            if len(self.rates):
                threshold, fraction = self._settings.reserve_threshold, alike.fractions(tracer)
                terms = ReserveTerms(alike.weight, self.rates, threshold, fraction)
                rows = np.searchsorted(solved.period, alike.period)
                hourly[:, rows] = scan.reserve_claims(branches, terms, self.by_outage)
            if Claim.MARGIN in needs_of(self._settings.declared().values()):
                for some, rise in scan.rises(branches, self._peak_mw):
                    self.rise[some] = np.maximum(self.rise[some], rise.toarray())

    def add_ac(self, block: Block, hourly: Floats) -> None:
        grid, branches = self._year.model.grid, self._branches
        members = self._outages.incidence(grid.n_branches)
        for row, hours in enumerate(block.row_weight if len(self._outages) else ()):
            snapshot = block.snapshots[row : row + 1]
            after = np.abs(self._year.physics.flows_after(snapshot, self._outages)[0].T[branches])
            rise = after - self._peak_mw[:, None]
            np.maximum(self.rise, rise * (rise >= ZERO_MW), out=self.rise)
            flow, threshold = snapshot.flow[0, branches], self._settings.reserve_threshold
            indices = plain_sums.reserve_indices(flow, after, grid.rating[branches], threshold)
            lost_mw = members @ block.own_mw[row].T
            self.by_outage += hours * indices.toarray() * lost_mw.T[:, None]
            if len(self.rates):
                hourly[:, row] = plain_sums.reserve_claims(indices, self.rates, lost_mw).mT


def critical_claims(year: Year, branches: Ints, ranking: pd.DataFrame) -> OutageClaims:
    """Return the payers' claims under the `critical` method, by a redispatch after each outage.

    `ranking` is the `outages` table. A sampled period holds the claims of all that it stands for.
    """
    model, settings = year.model, year.model.settings.critical
    store, data = model.storage.unit, year.dataset
    value = data["energy_value"][:, store].to_numpy() if "energy_value" in data else None
    outputs = StoreOutputs(data["output"][:, store].to_numpy(), value)
    held = HeldStorage.of(model, year.physics.system, outputs)
    sample = OutageSample.of(model, held, settings.periods)
    names = sample.names(model)
    listed = _positions(names.tolist(), ranking["outage"].tolist())
    is_critical = ranking["critical"].to_numpy(bool)
    critical, others = listed[is_critical], listed[~is_critical]
    own_rows = np.r_[critical, others] if settings.remainder == "linear" else critical
    on_base = others if settings.remainder == "base" else others[:0]

    periods = sample.periods[0]
    by_outage, blocks = np.zeros((len(own_rows) + 1, 2, len(branches))), []
    for some in cut(len(periods), Blocks.of(model).periods):
        system, weight = sample.contingencies(some)
        by_period = np.zeros((len(periods[some]), 2, len(branches)))
        for row, total in enumerate(by_outage):
            state: State = system.base
            hours = weight * system.applies[:, on_base].sum(axis=1)
            if row < len(own_rows):
                after = system.redispatched if row < len(critical) else system.rebalanced
                state, hours = after(int(own_rows[row])), weight * system.applies[:, own_rows[row]]
            mwh = year.own_mw(state.flow, state.injection)[:, :, branches] * hours[:, None, None]
            total += mwh.sum(axis=0)
            by_period += mwh
        blocks.append(csr_array(by_period.reshape(len(by_period), -1)))

    in_year = csr_array(
        (np.ones(len(periods)), (periods, np.arange(len(periods)))),
        shape=(len(model.periods), len(periods)),
    )
    return OutageClaims(
        np.append(names[own_rows], OTHER_OUTAGES), by_outage, in_year @ vstack(blocks, "csr")
    )


def _positions(names: list[str], listed: list[str]) -> Ints:
    """Find an ordered selection of `names`, among which a branch and a unit may share an id."""
    positions = [-1]
    for name in listed:
        positions.append(names.index(name, positions[-1] + 1))
    return np.array(positions[1:], dtype=np.int64)


def priced_sum(year: Year, annual: AnnualSum, price: Floats) -> Floats:
    """Return (method, component, period) money, for (method, component, branch, side) prices."""
    n_users, branches = len(year.model.labels.user), np.flatnonzero(price.any(axis=(0, 1, 3)))
    users = np.arange(n_users) if year.user is None else np.array([year.user])
    payers = np.concatenate([users, n_users + users])
    batches = Batches(year.physics, branches, payers, year.model.settings.allocation.counterflow)
    prices = price[:, :, branches].reshape(-1, 2 * len(branches))
    money = np.zeros((len(prices), len(year.weight)))
    for block in year:
        hourly = np.zeros((len(prices), len(block.own_mw)))
        weighted = np.flatnonzero(block.row_weight)
        for rows, batch in batches.of(block.snapshots[weighted]):
            for some, claims in annual.pieces(batch):
                by_side = claims.reshape(len(claims), 2 * len(branches), len(users)).sum(axis=2)
                hourly[:, weighted[rows[some]]] = prices @ by_side.T
        money[:, block.periods] = hourly[:, block.row] * block.weight
    return money.reshape(*price.shape[:2], -1)


def uncertainty_claims(year: Year, branches: Ints) -> csr_array:
    """Return the payers' (period, branch) claims for their forecast errors."""
    model, unit, settings = year.model, year.model.errors.unit, year.model.settings
    states = error_states(model)
    as_share = settings.uncertainty.contribution == "share"
    is_own = np.ones(len(unit)) if year.user is None else (unit == year.user) * 1.0
    probability, blocks = states.probability.copy(), []
    for block in year:
        snapshots, claims = block.snapshots, np.zeros((len(block.row), len(branches)))
        flow = snapshots.flow.take(branches, axis=1)
        threshold, scale = reserve_terms(
            flow, model.grid.rating[branches], settings.allocation.reserve_threshold
        )
        limits = move_limits(year.physics, snapshots)
        for t, row in enumerate(block.row.tolist()):
            if not block.weight[t]:
                continue
            if t and row == block.row[t - 1] and block.weight[t - 1] and not states.is_sampled:
                claims[t] = claims[t - 1]
                continue
            one = slice(row, row + 1)
            moves = states.moves(np.array([block.periods.start + t]), limits.of(one))
            sensitivity = year.physics.error_sensitivity(snapshots[one])[branches]
            terms, by_unit = (flow[one], threshold[one], scale[one]), np.zeros(sensitivity.shape)
            add_uncertainty(*terms, sensitivity, moves, probability, as_share, by_unit)
            claims[t] = by_unit @ is_own
        blocks.append(csr_array(claims * block.weight[:, None]))
    return vstack(blocks, "csr")
