"""Which periods stand for each of the years ahead."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.lric.sample import drawn, groups_by_load, groups_by_time
from ....scenarios.sampling import sample_periods
from ....scenarios.settings import LricSettings
from ....scenarios.system import System


@dataclass(frozen=True)
class Sampling:
    size: int | Literal["all"]
    grouped_by: Literal["time", "load"] | None = None  # None: the same periods in every year

    @classmethod
    def of(
        cls, lric: LricSettings, system: System, grouped_by: Literal["time", "load"] | None
    ) -> "Sampling":
        if lric.periods == "all" or lric.periods >= len(system.periods):
            return cls("all")
        return cls(lric.periods, grouped_by)

    @property
    def n_parts(self) -> int:
        """The even and the odd groups are summed apart, to estimate the error."""
        return 2 if self.grouped_by else 1

    def draw(self, system: System, n_years: int) -> tuple[Ints, Floats]:
        """Return the (year, place) periods, and the hours that each place stands for."""
        periods = system.periods
        if self.size == "all" or self.grouped_by is None:
            same, hours = sample_periods(system, self.size)
            return np.broadcast_to(same, (n_years, len(same))), hours
        if self.grouped_by == "time":
            groups = groups_by_time(len(periods), self.size)
        else:
            groups = groups_by_load(periods.total_demand(), self.size)
        hours = np.array([periods.weight[group].sum() for group in groups])
        return np.array([drawn(groups, year) for year in range(n_years)]), hours
