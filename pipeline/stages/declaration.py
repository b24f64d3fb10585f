"""The stages of a study, and what each needs.

Each stage's `of` picks its own inputs from the model. Only what leads to `published` is run.
"""

from dataclasses import dataclass
from typing import Any

from ...scenarios.model import Model
from ...scenarios.system import System, outage_rates
from ..graph.stage import Stage
from .allocation.allocation import Allocation
from .allocation.annual_sums import AnnualSums
from .allocation.costs import Costs
from .allocation.inputs import YearSums
from .allocation.tables import UserTables
from .allocation.zone_tables import ZoneTables
from .critical.claims import CriticalClaims
from .critical.filters import FilterClaims, FilterTable
from .critical.ranking import Rankings
from .critical.tables import CriticalTables
from .dispatch.dispatch import Dispatch
from .dispatch.planned_outages import PlannedOutageCosts, PlannedOutageTable
from .dispatch.tables import DispatchTables
from .flows.outages import Outages
from .flows.peaks import BranchPeaks
from .flows.tables import BranchTables
from .flows.tensors import OutageFlows, StateFlows
from .flows.uncertainty import Uncertainty
from .lric.economic import Economic
from .lric.growth import Growth, Increments
from .lric.tables import LricTables
from .lric.thermal import Thermal
from .schedule.held import HeldStorage
from .schedule.schedule import Schedule
from .schedule.tables import ScheduleTables
from .transport.marginal_km import MarginalKm
from .transport.tables import TransportTables


@dataclass(frozen=True)
class Request:
    """What a command wants beyond the study's settings."""

    arrays: bool = True  # the large variables of results.zarr, which a sweep does without
    filter_counts: tuple[int, ...] = ()


def published_stages(model: Model, system: System, request: Request) -> list[Stage[Any, Any]]:
    """Return the last stages, which lead back to all the others. Unused ones are None."""
    schedule = Schedule.of(model, system)
    dispatch = Dispatch.of(model, system, schedule)
    held_storage = HeldStorage.of(model, system, schedule)

    outages = Outages.of(model, dispatch)
    uncertainty = Uncertainty.of(model, dispatch)
    peaks = BranchPeaks.of(model, dispatch)
    costs = Costs.of(model, outages)

    rankings = Rankings.of(model, held_storage, every_index=bool(request.filter_counts))
    critical = CriticalClaims.of(model, rankings)
    filters = FilterClaims.of(model, rankings, request.filter_counts)
    declared = AnnualSums.of(model, dispatch)
    rates = outage_rates(model, system.outages)
    year = YearSums(dispatch, outages, uncertainty, critical, declared, rates)
    allocation = Allocation.of(model, year, costs, request.arrays)

    thermal = Thermal.of(model, dispatch, outages, costs)
    growth = Growth.of(model, held_storage)
    increments = Increments.of(model, growth)
    economic = Economic.of(model, growth, increments, costs)

    users = UserTables.of(model, dispatch, allocation)
    lric = LricTables.of(model, dispatch, costs, thermal, economic)
    published = [
        users,
        DispatchTables.of(model, dispatch),
        PlannedOutageTable.of(model, PlannedOutageCosts.of(model, held_storage)),
        ScheduleTables.of(model, schedule),
        BranchTables.of(model, dispatch, outages, uncertainty, peaks, costs),
        CriticalTables.of(model, dispatch, critical),
        lric,
        ZoneTables(users, lric),
        TransportTables.of(model, MarginalKm.of(model)),
        FilterTable.of(filters, allocation),
        OutageFlows.of(model, dispatch) if request.arrays else None,
        StateFlows.of(model, dispatch) if request.arrays else None,
    ]
    return [stage for stage in published if stage is not None]
