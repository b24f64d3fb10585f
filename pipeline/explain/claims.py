"""The payers' reliability claims on some branches, kept by outage and by period.

A run sums these over both, so they are worked out again here, for the few that are asked about.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ...kernels.flows.outages import DAY
from ...kernels.flows.reserve import reserve_terms
from ...kernels.flows.uncertainty import add_uncertainty
from ...scenarios.sampling import error_states
from ..graph.blocks import cut
from ..physics.interface import Snapshots
from .year import Year

_OUTAGES_AT_A_TIME = 256
_PAIRS_AT_A_TIME = 2048  # their flows over a day stay in the cache

Pairs = tuple[Ints, Ints, Floats]
"""Positions among the outages and the branches, and the (pair, period) size of the flow."""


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


def scan_branch_outages(year: Year, branches: Ints, weightings: set[str]) -> BranchOutages:
    model, outages = year.model, year.physics.factors.outages
    lost = outages[year.usage[:, outages].any(axis=0)]
    rate, sides = model.assets.outage_rate[lost], np.flatnonzero(year.usage.any(axis=1))
    rates = {name: rate if name == "weighted" else np.ones(len(lost)) for name in weightings}
    after_outages = (_ac_pairs if model.settings.dispatch.model == "ac" else _dc_pairs)(
        year, lost, branches
    )
    peak, by_outage = np.zeros((len(lost), len(branches))), np.zeros((len(lost), 2, len(branches)))
    by_period: dict[str, list[csr_array]] = {name: [] for name in rates}
    for block in year:
        hourly = {name: np.zeros((len(block.own_mw), 2, len(branches))) for name in rates}
        for day in cut(len(block.own_mw), DAY):
            threshold, scale = reserve_terms(
                block.snapshots.flow[day].T[branches],
                model.grid.rating[branches, None],
                model.settings.allocation.reserve_threshold,
            )
            on_lost = {side: block.own_mw[day, side].T[lost] for side in sides}
            hours = block.row_weight[day]
            for k, b, after in after_outages(block.snapshots[day]):
                peak[k, b] = np.maximum(peak[k, b], after.max(axis=1))
                past = after - threshold[b]
                index = past * (past >= ZERO_MW) * scale[b]
                for side in sides if rates else ():
                    claim = index * on_lost[side][k]
                    by_outage[k, side, b] += claim @ hours
                    for name, of_outage in rates.items():
                        entries = of_outage[k], np.arange(len(k)), _starts(b, len(branches))
                        hourly[name][day, side] += (csr_array(entries) @ claim).T
        for name, values in hourly.items():
            by_period[name].append(block.by_period(values))

    names, rise = model.labels.branch[lost], peak - year.peak_mw[branches]
    reserve = {
        name: Claims(names, by_outage * rates[name][:, None, None], vstack(blocks, "csr"))
        for name, blocks in by_period.items()
    }
    return BranchOutages(lost, reserve, rise * (rise >= ZERO_MW) * rate[:, None])


def _starts(rising: Ints, count: int) -> Ints:
    return np.searchsorted(rising, np.arange(count + 1))


def _dc_pairs(year: Year, lost: Ints, branches: Ints) -> Callable[[Snapshots], Iterator[Pairs]]:
    """Leave out the pairs in which the outage cannot reach the reserve threshold or the peak."""
    lodf = np.empty((len(branches), len(lost)))
    for some in cut(len(lost), _OUTAGES_AT_A_TIME):
        lodf[:, some] = year.physics.factors.lodf(lost[some])[:, branches].T
    strength, margin = np.abs(lodf), year.model.settings.allocation.reserve_threshold - 1

    def pairs(day: Snapshots) -> Iterator[Pairs]:
        own, displaced = day.flow.T[branches], day.flow.T[lost]
        size = np.abs(own)
        room = np.minimum(margin * size.min(axis=1), year.peak_mw[branches] - size.max(axis=1))
        moved = strength * np.abs(displaced).max(axis=1)
        all_b, all_k = np.nonzero(moved > room[:, None] + ZERO_MW / 2)
        for start in range(0, len(all_k), _PAIRS_AT_A_TIME):
            k, b = (index[start : start + _PAIRS_AT_A_TIME] for index in (all_k, all_b))
            yield k, b, np.abs(own[b] + lodf[b, k, None] * displaced[k])

    return pairs


def _ac_pairs(year: Year, lost: Ints, branches: Ints) -> Callable[[Snapshots], Iterator[Pairs]]:
    def pairs(day: Snapshots) -> Iterator[Pairs]:
        for some in cut(len(lost), _OUTAGES_AT_A_TIME) if len(lost) else ():
            after = np.abs(year.physics.outage_flows(day, lost[some])[:, :, branches]).T
            b, k = np.indices(after.shape[:2]).reshape(2, -1)
            yield some.start + k, b, after.reshape(len(k), -1)

    return pairs


def uncertainty_claims(year: Year, branches: Ints) -> csr_array:
    """Return the payers' (period, branch) claims for their forecast errors."""
    model, unit, settings = year.model, year.model.errors.unit, year.model.settings
    states, as_share = error_states(model), settings.uncertainty.contribution == "share"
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
