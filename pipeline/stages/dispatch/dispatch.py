"""Dispatch every period of a case, and keep the flows, outputs and prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.flows.peaks import Peaks
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.money import Money
from ....scenarios.model import Model
from ....scenarios.sampling import distinct_periods
from ....scenarios.system import System
from ....scenarios.zones import bus_zones
from ...graph.blocks import Blocks, cut
from ...graph.merging import joined, kept_with_block, merged_by
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from ...physics import Analysis, Physics, physics_of
from ...physics.interface import Snapshots
from ...store.arrays import ArrayLayout
from .boundaries import BoundarySums
from .operation import Case


@dataclass(frozen=True)
class DispatchSums:
    """Money and energy are a year's."""

    running_cost: float
    constant_cost: float
    congestion_cost: float
    nodal_cost: float  # as `running_cost`, which only a market's premiums make higher
    unserved_mwh: float
    branch_congestion_cost: Floats  # (rule, branch)
    congested_hours: Floats  # (branch,)
    energy: Floats  # (side, user) MWh
    net_mwh: Floats  # (constrained or not, user)
    redispatch_cost: Floats  # (user,)
    money: Money
    boundaries: BoundarySums
    events: dict[str, Floats]  # how many periods, and how many MWh
    user_peak_mw: Floats = merged_by(np.maximum)
    peak_demand_mw: Floats = merged_by(np.maximum)  # (withdrawn or injected, load)
    peaks: Peaks = merged_by(Peaks.merge)
    fallback_periods: Ints = joined()
    # By rule, the (distinct period, branch) congestion cost an hour.
    hourly_congestion: dict[str, csr_array] | None = kept_with_block()


@dataclass(frozen=True, eq=False)
class Dispatch(Stage[slice, DispatchSums]):
    name = "dispatch"

    case: Case
    block_periods: int

    @classmethod
    def of(cls, model: Model, case: Case) -> "Dispatch":
        return cls(case, Blocks.of(model).periods)

    @property
    def system(self) -> System:
        return self.case.system

    @property
    def priced(self) -> float:
        """A factor for figures that rest on prices: 1, or NaN if the case has none."""
        return 1.0 if self.case.operation.has_prices else np.nan

    @cached_property
    def physics(self) -> Physics:
        return physics_of(self.system, Analysis())

    def blocks(self) -> Sequence[slice]:
        return cut(len(self.system.periods), self.block_periods)

    def arrays(self) -> Mapping[str, ArrayLayout]:
        grid, n, size = self.system.grid, len(self.system.periods), self.block_periods
        widths = {
            "branch": grid.n_branches,
            "generator": len(grid.unit_bus),
            "load": len(grid.load_bus),
            "bus": grid.n_buses,
            "boundary": len(grid.boundaries),
            **self.case.operation.extra_widths(),
        }
        series = {
            "flow": ("branch", "MW"),
            "output": ("generator", "MW"),
            "unconstrained_output": ("generator", "MW"),
            "shed": ("load", "MW"),
            "price": ("bus", "{currency}/MWh"),
            **({"boundary_flow": ("boundary", "MW")} if len(grid.boundaries) else {}),
            **self.case.operation.extra_series(),
        }
        layouts = {
            name: ArrayLayout(
                ("period", dim),
                (n, widths[dim]),
                (size, widths[dim]),
                units,
                compressed=name == "shed",
            )
            for name, (dim, units) in series.items()
        }
        layouts["unconstrained_price"] = replace(layouts["price"], compressed=True, is_result=False)
        return layouts | {
            "congestion_cost": ArrayLayout(("period",), (n,), (size,), "{currency}/h")
        }

    def coordinates(self, model: Model) -> Mapping[str, Texts]:
        dims = {dim for layout in self.arrays().values() for dim in layout.dims}
        labels = {"boundary": model.labels.boundary, "zone": bus_zones(model.labels)[0]}
        return {dim: ids for dim, ids in labels.items() if dim in dims}

    def workload(self, size: Size) -> Workload:
        return Workload(
            size.periods * self.case.operation.seconds_per_period(size),
            memory={
                "periods": 60 * size.block_periods * size.width,
                "security": 9 * size.pairs * size.is_secure,
            },
        )

    def compute(self, block: slice) -> DispatchSums:
        period, repeat, weight = self._distinct(block)
        solved = self.case.solve(period)
        real, nodal, ideal = solved.final, solved.constrained, solved.unconstrained
        congestion = solved.congestion_cost

        series = {"flow": real.flow, "output": real.output, "shed": real.shed, "price": nodal.price}
        series |= {"unconstrained_price": ideal.price, "unconstrained_output": ideal.output}
        series["congestion_cost"] = congestion
        if len(boundaries := self.system.grid.boundaries):
            series["boundary_flow"] = boundaries.flows(real.flow)
        for name, values in (series | solved.extra).items():
            self.write(name, (block,), values if len(period) == len(repeat) else values[repeat])

        demand = self.system.periods.demand(period)
        mw, ideal_mw = (np.hstack([d.output, demand - d.shed]) for d in (real, ideal))
        injection = np.hstack([real.output, real.shed - demand])
        extra_cost = np.hstack(
            [nodal.unit_cost - ideal.unit_cost, nodal.shed_cost - ideal.shed_cost]
        )
        by_branch = solved.congestion_share * congestion[:, None]
        events = {
            name: np.array([(values > 1e-6)[repeat].sum(), (weight * values)[values > 1e-6].sum()])
            for name, values in solved.events.items()
        }
        fell_back = solved.events.get("dc_fallback", np.zeros(len(period)))[repeat]
        return DispatchSums(
            running_cost=float(weight @ real.cost),
            constant_cost=float(weight @ real.constant_cost),
            congestion_cost=float(weight @ congestion),
            nodal_cost=float(weight @ nodal.cost),
            unserved_mwh=float(weight @ np.abs(real.shed).sum(axis=1)),
            branch_congestion_cost=weight @ by_branch,
            congested_hours=weight @ solved.binds,
            energy=np.stack([weight @ np.maximum(sign * injection, 0.0) for sign in (1, -1)]),
            net_mwh=np.stack([weight @ mw, weight @ ideal_mw]),
            redispatch_cost=weight @ extra_cost,
            money=self.case.operation.settle(self.system, period, solved, weight),
            boundaries=BoundarySums.of(self.system, period, solved, weight),
            events=events,
            user_peak_mw=np.abs(mw).max(axis=0),
            peak_demand_mw=np.stack([demand.max(axis=0), -demand.min(axis=0)]),
            peaks=Peaks.of(np.abs(real.flow), period),
            fallback_periods=block.start + np.flatnonzero(fell_back),
            hourly_congestion=dict(zip(RULES, map(csr_array, by_branch), strict=True)),
        )

    def _distinct(self, block: slice) -> tuple[Ints, Ints, Floats]:
        period, repeat = distinct_periods(self.system.periods, block)
        return period, repeat, np.bincount(repeat, self.system.periods.weight[block]).astype(float)

    def snapshots(self, periods: Ints) -> Snapshots:
        """Read any periods back, a block at a time."""
        layouts, size = self.arrays(), self.block_periods
        names = ["flow", "output", "shed", *self.physics.extra_series]
        first = int(periods[0]) // size if len(periods) else 0
        if np.array_equal(periods, np.arange(self.cuts[first].start, self.cuts[first].stop)):
            whole_block = self.read(first, names, (self.cuts[first],))
            return Snapshots.of(self.system.periods, periods, whole_block)
        series = {name: np.empty((len(periods), layouts[name].shape[1])) for name in names}
        for position in np.unique(periods // size).tolist():
            here = periods // size == position
            for name, stored in self.read(position, names, (self.cuts[position],)).items():
                series[name][here] = stored[periods[here] % size]
        return Snapshots.of(self.system.periods, periods, series)

    def distinct_snapshots(self, block: slice) -> tuple[Snapshots, Floats, Ints]:
        """Return a block without its repeats, their summed weights, and each period's row."""
        period, repeat, weight = self._distinct(block)
        return self.snapshots(period), weight, repeat
