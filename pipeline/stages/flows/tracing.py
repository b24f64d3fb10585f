"""Trace every period once: the MWh on each branch, and the users' losses and congestion charges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Flags, Floats
from ....kernels.flows.tracing import (
    BATCH_PERIODS,
    SINK,
    Traced,
    Tracer,
    add_shares,
    least_traced_fraction,
    traced_fraction,
)
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import ratio
from ....kernels.pricing.losses import resistive_losses
from ....scenarios.model import Model
from ....scenarios.sampling import charging_weight
from ...graph.blocks import cut
from ...graph.merging import joined
from ...graph.workload import Size, Workload
from ...physics import Analysis
from ...physics.interface import Snapshots
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage

_ROUNDING = 1e-11


@dataclass(frozen=True)
class TracedSums:
    traced_mwh: Floats  # (branch, side) to all users together, in the periods that are charged
    energy: Floats  # (side, user) MWh in those periods
    losses_mwh: Floats  # (side, user); each side has the whole loss
    congestion_charge: Floats  # (rule, user)
    # (period,) whether, in it or near it, a part of some flow is traced to nobody.
    is_partly_traced: Flags = joined()


@dataclass(frozen=True, eq=False)
class Tracing(FlowStage[slice, TracedSums]):
    name = "tracing"

    charging_weight: Floats  # (period,)
    resistance: Floats

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "Tracing":
        weight = charging_weight(model.periods, model.settings.allocation.peak_periods)
        return cls(dispatch, Analysis.without_sensitivities(model), weight, model.ac.resistance)

    def blocks(self) -> Sequence[slice]:
        return self.dispatch.cuts

    def workload(self, size: Size) -> Workload:
        seconds = 3 * size.periods * size.tracing_seconds
        return Workload(seconds, memory={"periods": size.tracing_bytes})

    def compute(self, block: slice) -> TracedSums:
        snapshots, weight, repeat = self.dispatch.distinct_snapshots(block)
        charged = np.bincount(repeat, self.charging_weight[block]).astype(float)
        position = block.start // self.dispatch.block_periods
        hourly_congestion = self.dispatch.of_block(position).hourly_congestion or {}
        flow, injection = self.physics.traceable(snapshots)
        tracer = Tracer.for_injections(self.grid, injection)
        injected, withdrawn = (np.maximum(sign * snapshots.injection, 0.0) for sign in (1, -1))

        traced_mwh, is_partial = np.zeros((2, self.grid.n_branches)), np.zeros(len(weight), bool)
        losses, congestion = tracer.zeros(1), tracer.zeros(len(RULES))
        untraced = np.zeros((len(RULES), len(weight)))
        for rows in cut(len(weight), BATCH_PERIODS):
            traced = tracer.trace(flow[rows], injection[rows])
            mw, fraction = _traced_parts(traced, flow[rows])
            is_partial[rows] = fraction.dtype != bool
            traced_mwh += np.tensordot(charged[rows], mw * fraction, 1)
            loss = (self._loss_mw(snapshots[rows]) * weight[rows, None])[:, None]
            add_shares(
                traced,
                ratio(loss, fraction.astype(float)) if is_partial[rows.start] else loss,
                losses[0],
            )
            by_rule = {rule: cost[rows] for rule, cost in hourly_congestion.items()}
            untraced[:, rows] = _add_congestion(traced, fraction, by_rule, weight[rows], congestion)

        # A post-outage limit can bind on a branch that carries nothing: then every sink pays.
        to_all_sinks = ratio(untraced, withdrawn.sum(axis=1)) @ withdrawn
        return TracedSums(
            traced_mwh.T,
            np.stack([charged @ injected, charged @ withdrawn]),
            tracer.expand(losses).toarray().reshape(2, -1),
            tracer.expand(congestion).toarray()[:, withdrawn.shape[1] :] + to_all_sinks,
            is_partial[repeat],
        )

    def _loss_mw(self, snapshots: Snapshots) -> Floats:
        given, flow, grid = self.system.periods.given_loss, snapshots.flow, self.grid
        if "from_end_flow" in snapshots.series:
            loss = 2 * (snapshots.series["from_end_flow"] - flow)
        else:
            resistance = self.resistance * ~grid.is_link * grid.has_impedances
            loss = resistive_losses(flow, resistance, grid.base_mva)
        if len(given.element):
            loss[:, given.element] = given.values[snapshots.period]
        return loss


def _traced_parts(traced: Traced, flow: Floats) -> tuple[Floats, Floats | Flags]:
    """Return the (period, side, branch) size of the flows, and the part that is somebody's.

    Mostly that is all of every flow. It is then a flag, and one side may stand for both.
    """
    mw = np.abs(flow if flow.ndim == 3 else flow[:, None])
    is_whole = least_traced_fraction(traced) > 1 - _ROUNDING
    return mw, mw >= ZERO_MW if is_whole else traced_fraction(traced)


def _add_congestion(
    traced: Traced,
    fraction: Floats | Flags,
    by_rule: Mapping[str, csr_array],
    weight: Floats,
    total: Floats,
) -> Floats:
    """Add (period, branch) costs an hour to the sinks' totals; return the (rule, period) rest."""
    untraced = np.zeros((len(RULES), len(weight)))
    for r, rule in enumerate(RULES):
        if len(branches := np.unique(by_rule[rule].indices).astype(np.int64)):
            amount = np.zeros((len(weight), 2, len(branches)))
            amount[:, SINK] = cost = by_rule[rule][:, branches].toarray() * weight[:, None]
            add_shares(traced, amount, total[r], branches)
            untraced[r] = cost.sum(axis=1, where=fraction[:, -1, branches] == 0)
    return untraced
