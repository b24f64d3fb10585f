"""The part of a model that the dispatch depends on."""

from dataclasses import dataclass
from functools import cached_property

from ..kernels.grid import AcData, Grid, Units
from ..kernels.network.factors import Factors
from .model import Model, Periods
from .settings import DispatchSettings


@dataclass(frozen=True, eq=False)
class System:
    grid: Grid
    units: Units
    periods: Periods
    dispatch: DispatchSettings
    ac: AcData | None  # None in the DC model

    @classmethod
    def of(cls, model: Model) -> "System":
        dispatch = model.settings.dispatch
        ac = model.ac if dispatch.model == "ac" else None
        return cls(model.grid, model.units, model.periods, dispatch, ac)

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.grid)
