"""Schedule the stores again in some of the years ahead, for the economic LRIC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.schedule.pricing_run import with_limits_and_without
from ....kernels.schedule.store_offers import StoreOffers
from ....scenarios.model import Model
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from .held import HeldStorage
from .inputs import ScheduleInputs
from .pricing import OffersByPeriod, Pricing, offers_by_period
from .schedule import Schedule

_VALUES_IN_ALL = 1_200_000  # years x periods x (users + branches): a few seconds
_VALUES_PER_WINDOW = 3000  # what building a window costs, however small it is
_LARGE_STORES = 0.1  # of the peak load; smaller stores are worth less work, in proportion


@dataclass(frozen=True, eq=False)
class RescheduledYears(Stage[tuple[int, slice], OffersByPeriod]):
    """Schedules the stores again in some of the years ahead.

    A block is one window of one year, and each year has its own total.
    """

    name = "stores-ahead"

    inputs: ScheduleInputs  # without commitment
    factors: tuple[tuple[float, float], ...]  # each year's growth of load, and of capacity

    @property
    def n_groups(self) -> int:
        return len(self.factors)

    def blocks(self) -> Sequence[tuple[int, slice]]:
        windows = self.inputs.calendar.windows
        return [(year, window) for year in range(len(self.factors)) for window in windows]

    def workload(self, size: Size) -> Workload:
        return Workload(1.5 * len(self.factors) * self.inputs.relaxation_seconds(size))

    def compute(self, block: tuple[int, slice]) -> OffersByPeriod:
        load_growth, copies = self.factors[block[0]]
        inputs = replace(self.inputs, load_growth=load_growth, copies=copies)
        problem, steps = inputs.solved(block[1])
        return offers_by_period(inputs, problem.window, steps, *with_limits_and_without(problem))


@dataclass(frozen=True, eq=False)
class StoresAhead:
    """What the stores do in each year ahead: as scheduled in some, and interpolated between."""

    years: tuple[int, ...]  # those that have a schedule, rising from 0
    pricing: Pricing | None  # year 0, if the study's own pricing run will do
    rescheduled: RescheduledYears | None  # the other years

    @classmethod
    def of(cls, model: Model, held: HeldStorage, lost_load: float) -> "StoresAhead | None":
        if not isinstance(held.schedule, Schedule):
            return None
        lric, inputs = model.settings.lric, held.schedule.inputs
        horizon, grid = lric.horizon_years, model.grid
        n_steps = len(inputs.steps(slice(0, len(model.periods))).first)
        values = n_steps * (len(grid.user_bus) + grid.n_branches)
        values += _VALUES_PER_WINDOW * len(inputs.calendar.windows)
        store_mw, peak_mw = (
            model.units.capacity[held.storage.unit].sum(),
            model.periods.total_demand().max(),
        )
        importance = min(store_mw / max(_LARGE_STORES * peak_mw, ZERO_MW), 1.0)
        affordable = int(importance * _VALUES_IN_ALL / values)
        every = lric.reschedule_years or (-(-horizon // affordable) if affordable else horizon + 1)
        years = (*range(0, horizon, every), horizon) if every <= horizon else (0,)

        pricing = None if inputs.commits else held.schedule.pricing
        rates = 1 + lric.growth, 1 + (lric.generation_growth or 0.0)
        factors = tuple((rates[0] ** y, rates[1] ** y) for y in years[pricing is not None :])
        dispatch = held.system.dispatch.model_copy(update={"value_of_lost_load": lost_load})
        inputs = inputs.without_commitment(replace(held.system, dispatch=dispatch))
        return cls(years, pricing, RescheduledYears(inputs, factors) if factors else None)

    def at(self, year: int, periods: Ints, copies: float) -> StoreOffers:
        """Return some periods of a year in which every store is so many copies of itself."""
        place = float(np.interp(year, self.years, range(len(self.years))))
        before, after = (self._scheduled(int(each))[periods] for each in (place, np.ceil(place)))
        mw, up_value, down_value = (before + place % 1 * (after - before)).transpose(1, 0, 2)
        return StoreOffers(mw * copies, up_value, down_value)

    def _scheduled(self, place: int) -> Floats:
        if self.rescheduled and place >= bool(self.pricing):
            return self.rescheduled.of_group(place - bool(self.pricing)).fields
        assert self.pricing and self.pricing.total.stores
        return self.pricing.total.stores.fields
