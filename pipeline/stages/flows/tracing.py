"""Trace every period: usage, and the congestion cost on its way to the sinks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....kernels.flows.outages import BATCH_PERIODS
from ....kernels.flows.tracing import SINK, Tracer, add_shares, add_traced_mw
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import ratio
from ...graph.blocks import cut
from ...graph.stage import DETAIL, Stage
from ...store.parts import Part
from .dispatch import Dispatch


class Tracing(Stage[slice]):
    name = "tracing"

    def inputs(self) -> Sequence[Any]:
        return (self.settings.tracing,)

    def needs(self) -> Sequence[Stage[Any]]:
        return (self.job.stage(Dispatch),)

    def blocks(self) -> Sequence[slice]:
        return self.job.stage(Dispatch).cuts

    def compute(self, block: slice) -> Part:
        dispatch = self.job.stage(Dispatch)
        snapshots, weight, _ = dispatch.distinct_snapshots(block)
        congestion = dispatch.node(0, self.cuts.index(block))
        flow, injection = self.job.physics.traceable(snapshots)
        tracer = Tracer.for_injections(self.model.grid, injection)
        usage, charged = tracer.zeros(), tracer.zeros(len(RULES))
        untraced = np.zeros((len(RULES), len(weight)))
        for day in cut(len(weight), BATCH_PERIODS):
            traced = tracer.trace(flow[day], injection[day])
            add_traced_mw(traced, weight[day], usage)
            has_sinks = traced.span[:, SINK, :, 1] > traced.span[:, SINK, :, 0]
            amount = np.zeros_like(traced.mw)
            for r, rule in enumerate(RULES):
                cost = congestion[f"{DETAIL}{rule}"][day]
                if cost.nnz:
                    amount[:, SINK] = cost.toarray() * weight[day, None]
                    add_shares(traced, amount, charged[r : r + 1])
                    untraced[r, day] = amount[:, SINK].sum(axis=1, where=~has_sinks)

        # A post-outage limit can bind on a branch that carries nothing: every sink pays for that.
        withdrawn = np.maximum(-snapshots.injection, 0.0)
        spread = untraced @ ratio(withdrawn, withdrawn.sum(axis=1, keepdims=True))
        by_sink = tracer.expand(charged).toarray()[:, withdrawn.shape[1] :]
        return {"usage": tracer.expand(usage), "congestion_charge": by_sink + spread}
