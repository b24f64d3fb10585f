"""The stages of a study, and what each needs.

Each stage's `of` picks its own inputs from the model. Only what leads to `published` is run.
"""

from dataclasses import dataclass
from typing import Any

from ...scenarios.model import Model
from ...scenarios.system import System
from ..graph.stage import Stage
from .allocation.allocation import Allocation
from .allocation.annual_sums import AnnualSums
from .allocation.costs import Costs
from .allocation.inputs import YearSums
from .allocation.settlement import Settlement
from .allocation.surprises import Surprises
from .allocation.user_tables import UserTables
from .allocation.zone_tables import ZoneTables
from .critical.claims import CriticalClaims
from .critical.critical_tables import CriticalTables
from .critical.filters import FilterTable
from .critical.ranking import Rankings
from .dispatch.ac import AcGiven, AcOptimal
from .dispatch.dispatch import Dispatch
from .dispatch.dispatch_tables import DispatchTables
from .dispatch.drawn_series import ReportSeries
from .dispatch.market import Market
from .dispatch.money import Availability, MoneyTables
from .dispatch.operation import Case, Given, Nodal, Operation, Scheduled
from .dispatch.planned_outages import PlannedOutageCosts, PlannedOutageTable
from .flows.branch_tables import BranchTables
from .flows.claim_matrix import ClaimMatrix, keeps_matrix
from .flows.impacts import OutageImpacts
from .flows.outages import Outages
from .flows.peaks import BranchPeaks
from .flows.tensors import OutageFlows, StateFlows
from .flows.tracing import Tracing
from .flows.uncertainty import Uncertainty
from .lric.lric_tables import LricTables
from .schedule.held import HeldStorage
from .schedule.schedule import Schedule
from .schedule.schedule_tables import ScheduleTables
from .transport import MarginalKm, TransportTables


@dataclass(frozen=True)
class Request:
    """What a command wants beyond the study's settings."""

    arrays: bool = True  # the large variables of results.zarr, which a sweep does without
    filter_counts: tuple[int, ...] = ()
    pricings: float | None = None  # in a sweep, how many sets of prices share the same flows
    filter_repeats: int = 1


def operation_of(model: Model, schedule: Schedule | None) -> Operation:
    """Return the way of operating that a study's settings choose."""
    nodal = Scheduled(schedule, model.settings.congestion.rule) if schedule else Nodal()
    if model.settings.market.design != "nodal":
        return Market(model.market, nodal)
    ways: dict[tuple[str, str], Operation] = {
        ("dc", "optimal"): nodal,
        ("dc", "given"): Given(),
        ("ac", "optimal"): AcOptimal(),
        ("ac", "given"): AcGiven(),
    }
    return ways[model.settings.dispatch.model, model.settings.dispatch.mode]


def published_stages(model: Model, system: System, request: Request) -> list[Stage[Any, Any]]:
    """Return the stages whose tables, arrays and variables are published.

    They lead back to all the other stages. A stage that the study does not use is None.
    """
    schedule = Schedule.of(model, system)
    case = Case(system, operation_of(model, schedule))
    dispatch = Dispatch.of(model, case)
    held_storage = HeldStorage.of(model, system, schedule)

    outages = Outages.of(model, Tracing.of(model, dispatch))
    matrix = (
        ClaimMatrix.of(model, outages) if keeps_matrix(model, system, request.pricings) else None
    )
    impacts = OutageImpacts.of(outages, keeps_rises=matrix is not None)
    uncertainty = Uncertainty.of(model, dispatch)
    peaks = BranchPeaks.of(model, dispatch)
    costs = Costs.of(model, outages)

    rankings = Rankings.of(model, held_storage, every_index=bool(request.filter_counts))
    critical = CriticalClaims.of(model, rankings)
    declared = AnnualSums.of(model, dispatch)
    year = YearSums(outages, impacts, matrix, uncertainty, critical, declared)
    allocation = Allocation.of(model, year, costs, request.arrays)

    users = UserTables.of(model, dispatch, Settlement.of(model, allocation))
    lric = LricTables.of(model, dispatch, held_storage, outages, costs)
    published: list[Stage[Any, Any] | None] = [
        users,
        DispatchTables.of(model, dispatch),
        PlannedOutageTable.of(model, PlannedOutageCosts.of(case, held_storage)),
        ScheduleTables.of(model, schedule),
        BranchTables.of(model, dispatch, impacts, uncertainty, peaks, costs),
        MoneyTables(dispatch, costs),
        CriticalTables.of(model, dispatch, critical),
        lric,
        ZoneTables.of(users, lric),
        TransportTables.of(model, MarginalKm.of(model)),
        FilterTable.of(rankings, allocation, request.filter_counts, request.filter_repeats),
        Surprises.of(model, users),
    ]
    if request.arrays:
        tensors = OutageFlows.of(model, dispatch), StateFlows.of(model, dispatch)
        published += [schedule, dispatch, Availability.of(model, system), allocation, *tensors]
        published.append(ReportSeries.of(model, dispatch))
    return [stage for stage in published if stage is not None]
