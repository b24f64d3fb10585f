"""The payers' reliability claims on some branches, kept by outage and by period.

A run sums these over both, so they are worked out again here, for the few that are asked about.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ...kernels.flows.outages import BATCH_PERIODS
from ...kernels.flows.pairs import Pairs, PairSums, add_pairs
from ...kernels.flows.reserve import reserve_terms
from ...kernels.flows.uncertainty import add_uncertainty
from ...scenarios.sampling import error_states
from ..graph.blocks import cut
from ..physics.interface import Snapshots
from .year import Year

_OUTAGES_AT_A_TIME = 256


@dataclass(frozen=True)
class Claims:
    outage: Texts
    by_outage: Floats  # (outage, side, branch)
    by_period: csr_array  # (period, side * branches + branch)


@dataclass(frozen=True)
class BranchOutages:
    """What losing each branch that the payers use does to the branches that they pay for."""

    lost: Ints
    reserve: dict[str, Claims]  # "weighted" by the outage rate, or "unweighted"
    peak_rise: Floats  # (outage, branch) ``q_k max(0, m_lk - m_l)``


def scan_branch_outages(year: Year, branches: Ints, weightings: list[str]) -> BranchOutages:
    model, outages = year.model, year.physics.factors.outages
    lost = outages[year.usage[:, outages].any(axis=0)]
    rate, sides = model.assets.outage_rate[lost], np.flatnonzero(year.usage.any(axis=1))
    rates = np.where(np.array(weightings, str)[:, None] == "weighted", rate, 1.0)
    find_pairs = _ac_pairs if model.settings.dispatch.model == "ac" else _dc_pairs
    pairs_in = find_pairs(year, lost, branches)
    peak, by_outage = np.zeros((len(branches), len(lost))), np.zeros((len(branches), len(lost), 2))
    by_period: list[list[csr_array]] = [[] for _ in weightings]
    for block in year:
        hourly = []
        for day in cut(len(block.own_mw), BATCH_PERIODS):
            threshold, scale = reserve_terms(
                block.snapshots.flow[day].T.take(branches, axis=0),
                model.grid.rating[branches, None],
                model.settings.allocation.reserve_threshold,
            )
            on_lost = block.own_mw[day].take(lost, axis=2).transpose(1, 2, 0).copy()
            hours = block.row_weight[day]
            hourly.append(np.zeros((len(rates), 2, *threshold.shape)))
            sums = PairSums(peak, by_outage, hourly[-1])
            for pairs in pairs_in(block.snapshots[day]):
                add_pairs(pairs, threshold, scale, on_lost, sides, hours, rates, sums)
        for blocks, values in zip(by_period, np.concatenate(hourly, axis=3), strict=True):
            blocks.append(block.by_period(values.transpose(2, 0, 1)))

    names, rise = model.labels.branch[lost], peak.T - year.peak_mw[branches]
    reserve = {
        name: Claims(names, by_outage.transpose(1, 2, 0) * own[:, None, None], vstack(parts, "csr"))
        for name, own, parts in zip(weightings, rates, by_period, strict=True)
    }
    return BranchOutages(lost, reserve, rise * (rise >= ZERO_MW) * rate[:, None])


def _dc_pairs(year: Year, lost: Ints, branches: Ints) -> Callable[[Snapshots], Iterator[Pairs]]:
    """Leave out the pairs in which the outage cannot reach the reserve threshold or the peak."""
    lodf = np.empty((len(branches), len(lost)))
    for some in cut(len(lost), _OUTAGES_AT_A_TIME):
        lodf[:, some] = year.physics.factors.lodf(lost[some])[:, branches].T
    strength, margin = np.abs(lodf), year.model.settings.allocation.reserve_threshold - 1

    def pairs(day: Snapshots) -> Iterator[Pairs]:
        own, displaced = day.flow.T.take(branches, axis=0), day.flow.T.take(lost, axis=0)
        size = np.abs(own)
        room = np.minimum(margin * size.min(axis=1), year.peak_mw[branches] - size.max(axis=1))
        moved = strength * np.abs(displaced).max(axis=1)
        chosen = np.flatnonzero(moved > room[:, None] + ZERO_MW / 2)
        b, k = np.divmod(chosen, max(len(lost), 1))
        yield Pairs(k, b, k, lodf.take(chosen), own, displaced)

    return pairs


def _ac_pairs(year: Year, lost: Ints, branches: Ints) -> Callable[[Snapshots], Iterator[Pairs]]:
    def pairs(day: Snapshots) -> Iterator[Pairs]:
        for some in cut(len(lost), _OUTAGES_AT_A_TIME) if len(lost) else ():
            after = year.physics.outage_flows(day, lost[some])[:, :, branches].T.copy()
            b, k = np.indices(after.shape[:2]).reshape(2, -1)
            nothing, whole = np.zeros((len(branches), after.shape[2])), np.ones(len(k))
            yield Pairs(
                some.start + k, b, np.arange(len(k)), whole, nothing, after.reshape(len(k), -1)
            )

    return pairs


def uncertainty_claims(year: Year, branches: Ints) -> csr_array:
    """Return the payers' (period, branch) claims for their forecast errors."""
    model, unit, settings = year.model, year.model.errors.unit, year.model.settings
    states, as_share = (
        error_states(model.errors, settings.uncertainty),
        settings.uncertainty.contribution == "share",
    )
    is_own = np.ones(len(unit)) if year.user is None else (unit == year.user) * 1.0
    capacity, blocks = model.units.capacity[unit], []
    for block in year:
        snapshots, claims = block.snapshots, np.zeros((len(block.row), len(branches)))
        flow, output = snapshots.flow.take(branches, axis=1), snapshots.injection[:, unit]
        threshold, scale = reserve_terms(
            flow, model.grid.rating[branches], settings.allocation.reserve_threshold
        )
        available = model.periods.available.at(snapshots.period)[:, unit]
        for t, row in enumerate(block.row.tolist()):
            if t and row == block.row[t - 1] and not states.is_sampled:
                claims[t] = claims[t - 1]
                continue
            moves = states.moves(block.periods.start + t, output[row], capacity, available[row])
            sensitivity = year.physics.error_sensitivity(snapshots[row : row + 1])[branches]
            by_unit = np.zeros(sensitivity.shape)
            add_uncertainty(
                flow[row],
                threshold[row],
                scale[row],
                sensitivity,
                moves,
                states.probability.copy(),
                as_share,
                by_unit,
            )
            claims[t] = by_unit @ is_own
        blocks.append(csr_array(claims * block.weight[:, None]))
    return vstack(blocks, "csr")
