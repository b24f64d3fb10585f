"""Trace every period: usage, and the congestion cost on its way to the sinks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Floats
from ....kernels.flows.outages import BATCH_PERIODS
from ....kernels.flows.tracing import SINK, Tracer, add_shares, add_traced_mw
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import ratio
from ....scenarios.model import Model
from ...graph.blocks import cut
from ...physics import Analysis
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage


@dataclass(frozen=True)
class TracedSums:
    usage: csr_array  # (branch, side * users + user) MWh
    congestion_charge: Floats  # (rule, user)


@dataclass(frozen=True, eq=False)
class Tracing(FlowStage[slice, TracedSums]):
    name = "tracing"

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "Tracing":
        return cls(dispatch, Analysis.without_sensitivities(model))

    def blocks(self) -> Sequence[slice]:
        return self.dispatch.cuts

    def compute(self, block: slice) -> TracedSums:
        snapshots, weight, _ = self.dispatch.distinct_snapshots(block)
        congestion = self.dispatch.of_block(self.cuts.index(block)).hourly_congestion or {}
        flow, injection = self.physics.traceable(snapshots)
        tracer = Tracer.for_injections(self.grid, injection)
        usage, charged = tracer.zeros(), tracer.zeros(len(RULES))
        untraced = np.zeros((len(RULES), len(weight)))
        for day in cut(len(weight), BATCH_PERIODS):
            traced = tracer.trace(flow[day], injection[day])
            add_traced_mw(traced, weight[day], usage)
            has_sinks = traced.span[:, SINK, :, 1] > traced.span[:, SINK, :, 0]
            amount = np.zeros_like(traced.mw)
            for r, rule in enumerate(RULES):
                cost = congestion[rule][day]
                if cost.nnz:
                    amount[:, SINK] = cost.toarray() * weight[day, None]
                    add_shares(traced, amount, charged[r : r + 1])
                    untraced[r, day] = amount[:, SINK].sum(axis=1, where=~has_sinks)

        # A post-outage limit can bind on a branch that carries nothing: every sink pays for that.
        withdrawn = np.maximum(-snapshots.injection, 0.0)
        spread = untraced @ ratio(withdrawn, withdrawn.sum(axis=1, keepdims=True))
        by_sink = tracer.expand(charged).toarray()[:, withdrawn.shape[1] :]
        return TracedSums(tracer.expand(usage), by_sink + spread)
