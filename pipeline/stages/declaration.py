"""The stages of a study, and what each needs.

Each stage's `of` picks its own inputs from the model. Only what leads to `published` is run.
"""

from dataclasses import dataclass
from typing import Any

from ...scenarios.model import Model
from ...scenarios.system import System
from ..graph.stage import Stage
from .allocation.allocation import Allocation
from .allocation.costs import Costs
from .allocation.tables import UserTables
from .critical.claims import CriticalClaims
from .critical.filters import FilterClaims, FilterTable
from .critical.ranking import Rankings
from .critical.tables import CriticalTables
from .dispatch.dispatch import Dispatch
from .dispatch.tables import DispatchTables
from .flows.outages import Outages
from .flows.peaks import BranchPeaks
from .flows.tables import BranchTables
from .flows.tensors import OutageFlows, StateFlows
from .flows.tracing import Tracing
from .flows.uncertainty import Uncertainty
from .lric.economic import Economic
from .lric.growth import Growth, Increments
from .lric.tables import LricTables
from .lric.thermal import Thermal


@dataclass(frozen=True)
class Request:
    """What a command wants beyond the study's settings."""

    arrays: bool = True  # the large variables of results.zarr, which a sweep does without
    filter_counts: tuple[int, ...] = ()


def published_stages(model: Model, system: System, request: Request) -> list[Stage[Any, Any]]:
    """Return the last stages, which lead back to all the others. Unused ones are None."""
    dispatch = Dispatch.of(model, system)

    tracing = Tracing.of(model, dispatch)
    outages = Outages.of(model, dispatch)
    uncertainty = Uncertainty.of(model, dispatch)
    peaks = BranchPeaks.of(model, dispatch, outages)
    costs = Costs.of(model, outages)

    rankings = Rankings.of(model, system, every_index=bool(request.filter_counts))
    critical = CriticalClaims.of(model, rankings)
    filters = FilterClaims.of(model, rankings, request.filter_counts)
    allocation = Allocation.of(
        model, dispatch, tracing, outages, uncertainty, costs, critical, request.arrays
    )

    thermal = Thermal.of(model, dispatch, outages, peaks, costs)
    growth = Growth.of(model, system)
    increments = Increments.of(model, growth)
    economic = Economic.of(model, growth, increments, costs)

    published = [
        UserTables.of(model, dispatch, tracing, allocation),
        DispatchTables.of(model, dispatch),
        BranchTables.of(model, dispatch, outages, uncertainty, peaks, costs),
        CriticalTables.of(model, dispatch, critical),
        LricTables.of(model, dispatch, costs, thermal, economic),
        FilterTable.of(filters, allocation),
        OutageFlows.of(model, dispatch) if request.arrays else None,
        StateFlows.of(model, dispatch) if request.arrays else None,
    ]
    return [stage for stage in published if stage is not None]
