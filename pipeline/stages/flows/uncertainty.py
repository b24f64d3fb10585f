"""Every state of the forecast errors in every period, reduced to reserve sums."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ....kernels.flows.reserve import reserve_terms
from ....kernels.flows.states import States
from ....kernels.flows.uncertainty import add_uncertainty
from ....scenarios.sampling import error_states
from ...graph.blocks import STATES_PER_BLOCK, cut
from ...graph.stage import Stage
from ...store.parts import Part
from .dispatch import Dispatch


class Uncertainty(Stage[tuple[slice, slice]]):
    name = "uncertainty"

    def inputs(self) -> Sequence[Any]:
        settings = self.settings
        return (
            self.model.errors,
            settings.uncertainty.model_copy(update={"states": None}),
            settings.network.balancing,
            settings.allocation.reserve_threshold,
        )

    def needs(self) -> Sequence[Stage[Any]]:
        return (self.job.stage(Dispatch),)

    @cached_property
    def states(self) -> States:
        return error_states(self.model)

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        if not len(self.model.errors.unit):
            return [(slice(0, 0), slice(0, 0))]
        states = cut(len(self.states.probability), STATES_PER_BLOCK)
        return [(periods, some) for periods in self.job.stage(Dispatch).cuts for some in states]

    def compute(self, block: tuple[slice, slice]) -> Part:
        periods, some = block
        model, unit, states = self.model, self.model.errors.unit, self.states
        total = np.zeros((model.grid.n_branches, len(unit)))
        if not len(unit):
            return {"contribution": total}
        snapshots, weight, rows = self.job.stage(Dispatch).distinct_snapshots(periods)
        period = snapshots.period
        if states.is_sampled:  # a repeated period still has states of its own
            period, weight = np.arange(periods.start, periods.stop), model.periods.weight[periods]
        else:
            rows = np.arange(len(period))
        flow, output = snapshots.flow, snapshots.injection[:, unit]
        threshold, scale = reserve_terms(
            flow, model.grid.rating, self.settings.allocation.reserve_threshold
        )
        available, capacity = (
            model.periods.available.at(snapshots.period)[:, unit],
            model.units.capacity[unit],
        )
        probability, as_share = (
            states.probability[some].copy(),
            self.settings.uncertainty.contribution == "share",
        )
        for t, row, hours in zip(period.tolist(), rows.tolist(), weight, strict=True):
            moves = np.ascontiguousarray(
                states.moves(t, output[row], capacity, available[row])[:, some]
            )
            sensitivity = self.job.physics.error_sensitivity(snapshots[row : row + 1])
            add_uncertainty(
                flow[row],
                threshold[row],
                scale[row] * hours,
                sensitivity,
                moves,
                probability,
                as_share,
                total,
            )
        return {"contribution": total}
