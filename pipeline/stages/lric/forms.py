"""The two forms of the LRIC. Each chooses the stages, and the notes, that make it up."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ....scenarios.model import Model
from ....scenarios.settings import LricSettings
from ...graph.blocks import Blocks
from ...physics import Analysis
from ..allocation.costs import Costs
from ..dispatch.dispatch import Dispatch
from ..flows.outages import Outages
from ..schedule.held import HeldStorage
from .backstop import default_backstop_price
from .economic import Economic, PaperEconomic, StableEconomic
from .growth import Growth, Increments
from .marginal_congestion import MarginalCongestion
from .notes import LricNotes, PaperNotes, StableNotes
from .sampling import Sampling
from .thermal.lric import PaperThermal, StableThermal, Thermal
from .thermal.peak_periods import FirstPeak, NearPeak

_LARGE_NETWORK = 500  # branches


@dataclass(frozen=True)
class Form(ABC):
    settings: LricSettings
    discount_rate: float

    notes: ClassVar[type[LricNotes]]
    thermal_by_increment: ClassVar[bool]  # or by the derivative

    @staticmethod
    def of(model: Model) -> "Form":
        lric = model.settings.lric
        kind = StableForm if lric.is_stable else PaperForm
        return kind(lric, model.settings.finance.discount_rate)

    @abstractmethod
    def thermal(
        self, model: Model, dispatch: Dispatch, outages: Outages | None, costs: Costs
    ) -> Thermal:
        """Return the thermal trigger's stage. Without `lric.security`, `outages` is None."""

    @abstractmethod
    def economic(self, model: Model, held: HeldStorage, costs: Costs) -> Economic:
        """Return the economic trigger's stage, which dispatches the years ahead."""

    @abstractmethod
    def marginal_congestion(
        self, model: Model, dispatch: Dispatch, held: HeldStorage
    ) -> MarginalCongestion | None:
        """Return the stage that sums it over all periods, or None if year 0's sample gives it."""


@dataclass(frozen=True)
class PaperForm(Form):
    """The published form, in which one peak or one crossing decides each branch."""

    notes = PaperNotes
    thermal_by_increment = True

    def thermal(
        self, model: Model, dispatch: Dispatch, outages: Outages | None, costs: Costs
    ) -> Thermal:
        lric = self.settings
        periods = FirstPeak(dispatch, Analysis.of(model), outages, model.labels.technology)
        return PaperThermal(
            periods, costs, self.discount_rate, lric.growth, lric.increment_mw or 1.0
        )

    def economic(self, model: Model, held: HeldStorage, costs: Costs) -> Economic:
        sampling = Sampling.of(self.settings, held.system, None)
        growth = Growth.of(model, held, sampling, held.system.dispatch.value_of_lost_load)
        return PaperEconomic(growth, Increments.of(model, growth), costs, self.discount_rate)

    def marginal_congestion(self, model: Model, dispatch: Dispatch, held: HeldStorage) -> None:
        return None


@dataclass(frozen=True)
class StableForm(Form):
    """The stable LRIC: the published form, with each hard switch replaced by a ramp."""

    notes = StableNotes
    thermal_by_increment = False

    def thermal(
        self, model: Model, dispatch: Dispatch, outages: Outages | None, costs: Costs
    ) -> Thermal:
        lric, common = self.settings, (dispatch, Analysis.of(model), outages)
        periods = NearPeak(
            *common, model.labels.technology, lric.peak_band, Blocks.of(model).outages
        )
        return StableThermal(periods, costs, self.discount_rate, lric.growth, lric.cap)

    def economic(self, model: Model, held: HeldStorage, costs: Costs) -> Economic:
        lric, system = self.settings, held.system
        is_large = system.grid.n_branches > _LARGE_NETWORK
        sampling = Sampling.of(lric, system, lric.sample or ("load" if is_large else "time"))
        backstop = lric.backstop_price or default_backstop_price(system, lric.backstop_quantile)
        growth = Growth.of(model, held, sampling, backstop)
        increments = Increments.of(model, growth)
        return StableEconomic(growth, increments, costs, self.discount_rate, lric.cost_uncertainty)

    def marginal_congestion(
        self, model: Model, dispatch: Dispatch, held: HeldStorage
    ) -> MarginalCongestion:
        return MarginalCongestion(dispatch, held, model.labels.technology)
