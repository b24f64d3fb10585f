"""What tracing passes on to the users from all the branches together: losses and congestion."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Floats
from ....kernels.flows.tracing import SINK, Traced, Tracer, add_shares, traced_fraction
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import ratio
from ....kernels.pricing.losses import resistive_losses
from ....scenarios.system import System
from ...physics.interface import Snapshots
from .sums import UserSums


class UserShares:
    def __init__(self, system: System, resistance: Floats, tracer: Tracer) -> None:
        grid = system.grid
        self._system, self._tracer = system, tracer
        self._resistance = resistance * ~grid.is_link * grid.has_impedances
        self._losses, self._congestion = tracer.zeros(1), tracer.zeros(len(RULES))
        self._energy = np.zeros((2, len(grid.user_bus)))
        self._untraced = np.zeros((len(RULES), len(grid.user_bus)))

    def add(
        self,
        snapshots: Snapshots,
        traced: Traced,
        weight: Floats,
        charged: Floats,
        congestion: Mapping[str, csr_array],
    ) -> None:
        """`charged` is the weight in the charges, and `congestion` (period, branch) by rule."""
        fraction, withdrawn = traced_fraction(traced), np.maximum(-snapshots.injection, 0.0)
        self._energy += charged @ np.maximum(snapshots.injection, 0.0), charged @ withdrawn
        loss = self._loss_mw(snapshots) * weight[:, None]
        add_shares(traced, ratio(loss[:, None], fraction), self._losses[0])
        for r, rule in enumerate(RULES):
            if congestion[rule].nnz:
                amount = np.zeros(fraction.shape)
                amount[:, SINK] = cost = congestion[rule].toarray() * weight[:, None]
                add_shares(traced, amount, self._congestion[r])
                # A post-outage limit can bind on a branch that carries nothing: every sink pays.
                untraced = cost.sum(axis=1, where=fraction[:, SINK] == 0)
                self._untraced[r] += ratio(untraced, withdrawn.sum(axis=1)) @ withdrawn

    def _loss_mw(self, snapshots: Snapshots) -> Floats:
        given, flow = self._system.periods.given_loss, snapshots.flow
        if "from_end_flow" in snapshots.series:
            loss = 2 * (snapshots.series["from_end_flow"] - flow)
        else:
            loss = resistive_losses(flow, self._resistance, self._system.grid.base_mva)
        if len(given.element):
            loss[:, given.element] = given.values[snapshots.period]
        return loss

    def total(self) -> UserSums:
        losses = self._tracer.expand(self._losses).toarray().reshape(2, -1)
        by_sink = self._tracer.expand(self._congestion).toarray()[:, losses.shape[1] :]
        return UserSums(self._energy, losses, by_sink + self._untraced)
