"""Each bus's marginal km in each background, summed over blocks of branches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.grid import Grid
from ....kernels.network.factors import Factors
from ....kernels.pricing.transport import load_balancing, marginal_km, tagged_background
from ....scenarios.backgrounds import Backgrounds, build_backgrounds
from ....scenarios.model import Model
from ....scenarios.problems import Findings
from ...graph.blocks import cut
from ...graph.stage import Stage
from ...graph.workload import Size, Workload

_FACTORS_PER_BLOCK = 50_000_000
_FACTORS_AT_A_TIME = 500_000


@dataclass(frozen=True, eq=False)
class MarginalKm(Stage[slice, Floats]):
    """The result is (background, bus), and NaN in an island without load."""

    name = "transport"

    grid: Grid
    backgrounds: Backgrounds
    km: Floats  # (branch,) length times expansion factor

    @classmethod
    def of(cls, model: Model) -> "MarginalKm | None":
        if not model.settings.icrp.backgrounds:
            return None
        # What there is to say about the backgrounds was said when the model was built.
        return cls(model.grid, build_backgrounds(model, Findings()), model.assets.transport_km)

    def blocks(self) -> Sequence[slice]:
        return cut(self.grid.n_branches, max(_FACTORS_PER_BLOCK // self.grid.n_buses, 1))

    def workload(self, size: Size) -> Workload:
        return Workload(3e-8 * size.branches * size.buses)

    def compute(self, block: slice) -> Floats:
        grid, output, demand = self.grid, self.backgrounds.output, self.backgrounds.demand
        injection = np.hstack([output, np.tile(-demand, (len(output), 1))])
        flow = self._factors.flows(injection, grid.scheduled_flow)
        tag, balancing = tagged_background(flow), load_balancing(grid, demand)
        total = np.zeros((len(flow), grid.n_buses))
        for background, by_bus in enumerate(total):
            tagged = block.start + np.flatnonzero(tag[block] == background)
            for some in cut(len(tagged), max(_FACTORS_AT_A_TIME // grid.n_buses, 1)):
                branches = tagged[some]
                ptdf = self._factors.ptdf(branches, balancing)
                by_bus += marginal_km(flow[background, branches], self.km[branches], ptdf)
        return np.where(np.bincount(grid.island, balancing)[grid.island] > 0, total, np.nan)

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self.grid)
