"""Dispatch every period both ways, and keep flows, outputs and prices."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Floats, Ints
from ....kernels.flows.peaks import Peaks
from ....kernels.pricing.congestion import RULES
from ....scenarios.sampling import distinct_periods
from ...graph.blocks import cut
from ...graph.stage import DETAIL, Merge, Stage, join
from ...physics.interface import Snapshots
from ...store.chunks import ArrayLayout, chunk_name
from ...store.parts import Part


def merge_peaks(first: Floats, second: Floats) -> Floats:
    return Peaks.from_array(first).merge(Peaks.from_array(second)).to_array()


class Dispatch(Stage[slice]):
    name = "dispatch"
    keeps_blocks = True
    merges: ClassVar[Mapping[str, Merge]] = {
        "peaks": merge_peaks,
        "user_peak_mw": np.maximum,
        "peak_demand_mw": np.maximum,
        "fallback_periods": join,
    }

    def inputs(self) -> Sequence[Any]:
        model, settings = self.model, self.settings
        is_ac = settings.dispatch.model == "ac"
        return model.grid, model.units, model.periods, settings.dispatch, is_ac and model.ac

    def blocks(self) -> Sequence[slice]:
        return cut(len(self.model.periods), self.job.blocks.periods)

    def arrays(self) -> Mapping[str, ArrayLayout]:
        grid, n, size = self.model.grid, len(self.model.periods), self.job.blocks.periods
        widths = {
            "branch": grid.n_branches,
            "generator": len(grid.unit_bus),
            "load": len(grid.load_bus),
            "bus": grid.n_buses,
        }
        series = {
            "flow": ("branch", "MW"),
            "output": ("generator", "MW"),
            "shed": ("load", "MW"),
            "price": ("bus", "{currency}/MWh"),
            **self.job.physics.extra_series,
        }
        return {
            name: ArrayLayout(
                ("period", dim),
                (n, widths[dim]),
                (size, max(widths[dim], 1)),
                units,
                name == "shed",
            )
            for name, (dim, units) in series.items()
        } | {"congestion_cost": ArrayLayout(("period",), (n,), (size,), "{currency}/h")}

    def compute(self, block: slice) -> Part:
        period, repeat, weight = self._distinct(block)
        solved = self.job.physics.dispatch(period)
        real, ideal = solved.constrained, solved.unconstrained
        # Where no limit has a price, the two costs differ by rounding alone.
        congestion = (real.cost - ideal.cost) * solved.congestion_share[0].any(axis=1)
        series = {"flow": real.flow, "output": real.output, "shed": real.shed, "price": real.price}
        index = block.start // self.job.blocks.periods
        part = self.chunk(chunk_name("congestion_cost", index), congestion[repeat])
        for name, values in {**series, **solved.extra}.items():
            part |= self.chunk(chunk_name(name, index, 0), values[repeat])

        demand = self.model.periods.demand(period)
        mw, ideal_mw = (np.hstack([d.output, demand - d.shed]) for d in (real, ideal))
        injection = np.hstack([real.output, real.shed - demand])
        extra_cost = np.hstack([real.unit_cost - ideal.unit_cost, real.shed_cost - ideal.shed_cost])
        by_branch = solved.congestion_share * congestion[:, None]
        for name, values in solved.events.items():
            happens = values > 1e-6
            part[f"event/{name}"] = np.array(
                [happens[repeat].sum(), (weight * values)[happens].sum()]
            )
        fell_back = solved.events.get("dc_fallback", np.zeros(len(period)))[repeat]
        return part | {
            **{
                f"{DETAIL}{rule}": csr_array(cost)
                for rule, cost in zip(RULES, by_branch, strict=True)
            },
            "branch_congestion_cost": weight @ by_branch,
            "congested_hours": weight @ solved.binds,
            "running_cost": weight @ real.cost,
            "congestion_cost": weight @ congestion,
            "unserved_mwh": weight @ np.abs(real.shed).sum(axis=1),
            "energy": np.stack([weight @ np.maximum(sign * injection, 0.0) for sign in (1, -1)]),
            "net_mwh": np.stack([weight @ mw, weight @ ideal_mw]),
            "redispatch_cost": weight @ extra_cost,
            "user_peak_mw": np.abs(mw).max(axis=0),
            "peak_demand_mw": np.stack([demand.max(axis=0), -demand.min(axis=0)]),
            "peaks": Peaks.of(np.abs(real.flow), period).to_array(),
            "fallback_periods": block.start + np.flatnonzero(fell_back),
        }

    def _distinct(self, block: slice) -> tuple[Ints, Ints, Floats]:
        period, repeat = distinct_periods(self.model, block)
        return period, repeat, np.bincount(repeat, self.model.periods.weight[block]).astype(float)

    @property
    def peaks(self) -> Peaks:
        return Peaks.from_array(self.total["peaks"])

    def snapshots(self, periods: Ints) -> Snapshots:
        """Read any periods back, a block at a time."""
        layouts, size = self.arrays(), self.job.blocks.periods
        names = ["flow", "output", "shed", *self.job.physics.extra_series]
        series = {name: np.empty((len(periods), layouts[name].shape[1])) for name in names}
        for index in np.unique(periods // size).tolist():
            files = self.read_chunks(index, lambda chunk: chunk.partition("/")[0] in names)
            here = periods // size == index
            for name, values in series.items():
                stored = layouts[name].decode(files[chunk_name(name, index, 0)])
                values[here] = stored[periods[here] % size, : values.shape[1]]
        return Snapshots.of(self.model, periods, series)

    def distinct_snapshots(self, block: slice) -> tuple[Snapshots, Floats, Ints]:
        """Return a block without its repeats, their summed weights, and each period's row."""
        period, repeat, weight = self._distinct(block)
        return self.snapshots(period), weight, repeat
