"""Every state of the forecast errors in every period, reduced to reserve sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.flows.reserve import reserve_terms
from ....kernels.flows.states import States
from ....kernels.flows.uncertainty import add_uncertainty
from ....scenarios.charging import charging_weight
from ....scenarios.model import ForecastErrors, Model
from ....scenarios.sampling import error_states
from ....scenarios.settings import UncertaintySettings
from ...graph.blocks import Blocks, Combinations, cut
from ...graph.workload import Size, Workload
from ...physics import Analysis
from ...physics.forecast_errors import available_for_errors
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage


@dataclass(frozen=True)
class UncertaintySums:
    contribution: Floats  # (branch, uncertain unit)


@dataclass(frozen=True, eq=False)
class Uncertainty(FlowStage[tuple[slice, slice], UncertaintySums]):
    name = "uncertainty"

    charging_weight: Floats  # (period,)
    errors: ForecastErrors
    settings: UncertaintySettings
    reserve_threshold: float
    block_states: int

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "Uncertainty":
        return cls(
            dispatch,
            Analysis.of(model),
            charging_weight(model.periods, model.settings.allocation.peak_periods),
            model.errors,
            model.settings.uncertainty.model_copy(update={"states": None}),
            model.settings.allocation.reserve_threshold,
            Blocks.of(model).states,
        )

    @cached_property
    def states(self) -> States:
        return error_states(self.errors, self.settings)

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        if not len(self.errors.unit):
            return [(slice(0, 0), slice(0, 0))]
        states = cut(len(self.states.probability), self.block_states)
        return Combinations.as_tuples(self.dispatch.cuts, states)

    def workload(self, size: Size) -> Workload:
        each = 1e-4 + 6e-10 * len(self.states.probability) * size.branches
        return Workload(size.periods * each * (len(self.errors.unit) > 0))

    def compute(self, block: tuple[slice, slice]) -> UncertaintySums:
        periods, some = block
        system, unit, states = self.system, self.errors.unit, self.states
        total = np.zeros((system.grid.n_branches, len(unit)))
        weight = self.charging_weight[periods]
        if not (len(unit) and weight.any()):
            return UncertaintySums(total)
        snapshots, _, rows = self.dispatch.distinct_snapshots(periods)
        period = snapshots.period
        if states.is_sampled:  # a repeated period still has states of its own
            period = np.arange(periods.start, periods.stop)
        else:
            weight, rows = np.bincount(rows, weight).astype(float), np.arange(len(period))
        flow, output = snapshots.flow, snapshots.injection[:, unit]
        threshold, scale = reserve_terms(flow, system.grid.rating, self.reserve_threshold)
        available, capacity = (
            available_for_errors(self.physics, snapshots),
            system.units.capacity[unit],
        )
        probability, as_share = (
            states.probability[some].copy(),
            self.settings.contribution == "share",
        )
        for t, row, hours in zip(period.tolist(), rows.tolist(), weight, strict=True):
            if hours == 0:
                continue
            moves = np.ascontiguousarray(
                states.moves(t, output[row], capacity, available[row])[:, some]
            )
            sensitivity = self.physics.error_sensitivity(snapshots[row : row + 1])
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
        return UncertaintySums(total)
