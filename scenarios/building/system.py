"""The parts of a model that the dispatch depends on, built from the network and its series."""

from dataclasses import dataclass, replace

import numpy as np

from ...kernels.arrays import Ints
from ...kernels.grid import AcData, Commitment, Grid, Storage, Units
from ..model import ForecastErrors, Labels, Periods, PlannedOutages
from ..network import Network
from ..problems import Findings
from ..settings import Settings
from .checks import plausibility
from .checks.minimums import periods_below_minimums
from .described import Described
from .generators.commitment import build_commitment, flag_unused_commitment
from .generators.forecast_errors import JointStates, build_errors
from .generators.storage import build_storage
from .generators.units import build_units, by_technology
from .grid.ac_data import build_ac_data
from .grid.boundaries import build_boundaries
from .grid.circuits import flag_whole_branches
from .grid.in_service import InService, in_service
from .grid.slack_buses import flag_free_angles, further_slack_buses, with_shared_slack
from .grid.topology import build_grid
from .outages.absences import with_absences
from .periods.profiles import Profiles
from .periods.scaled import UnitScales, build_periods, with_branch_series


@dataclass(frozen=True, eq=False)
class Inputs:
    """What has been read and matched. Without its series, a network can still be checked."""

    described: Described
    profiles: Profiles
    states: JointStates | None
    planned: PlannedOutages
    has_every_series: bool


@dataclass(frozen=True, eq=False)
class SystemParts:
    """The elements that are in service, as arrays, with the what-if settings applied."""

    branch: Ints  # positions in the network
    grid: Grid
    units: Units
    storage: Storage
    commitment: Commitment
    ac: AcData
    periods: Periods
    errors: ForecastErrors
    labels: Labels
    # How many periods have less load than the minimums of all units, and of those never off.
    periods_below_minimums: tuple[int, int]


def build_system(inputs: Inputs, settings: Settings, findings: Findings) -> SystemParts:
    described, profiles, scale = inputs.described, inputs.profiles, settings.scale
    network, generators = described.network, described.network.generators
    copies = by_technology(generators.technology, scale.capacity, "scale.capacity", findings)
    copies[np.isin(generators.id, described.additions.units)] = 1.0
    load_scale = np.full(len(profiles.loads.id), settings.load_scale)
    load_scale[np.isin(profiles.loads.id, [load.id for load in described.additions.loads])] = 1.0
    price = by_technology(generators.technology, scale.cost, "scale.cost", findings)
    live = in_service(described, profiles, settings, findings)
    copies, price = copies[live.unit], price[live.unit]
    labels = _labels(network, profiles, live)
    grid = build_grid(described, profiles, live, settings, findings)
    if network.has_impedances and not settings.network.split_circuits:
        flag_whole_branches(network.branches, live.branch, findings)
    units = build_units(generators, profiles, live.unit, copies, price, settings, findings)
    errors = build_errors(
        generators, inputs.states, live.unit, units.capacity, copies, scale.forecast_error, findings
    )
    storage, commitment = Storage(), Commitment()
    if not settings.dispatch.is_given:
        storage = build_storage(generators, live.unit, units, copies, findings)
    scales = UnitScales(copies, price)
    periods = build_periods(profiles, live, scales, storage.unit, load_scale[live.load])
    periods = with_branch_series(periods, network, profiles, live, grid, settings, findings)
    periods = with_absences(periods, inputs.planned, live, grid, units, labels, findings)
    limits = profiles.branches.boundary_limit
    across = build_boundaries(described, limits, live.branch, settings, findings)
    grid, labels = replace(grid, boundaries=across.boundaries), replace(labels, boundary=across.id)
    periods = replace(periods, boundary_limit=across.limit)
    slack = further_slack_buses(grid, network.buses.is_reference[live.bus])
    if settings.dispatch.is_given:
        angle = network.buses.angle_deg[live.bus]
        periods = with_shared_slack(periods, grid, units, slack, angle, labels.bus, findings)
    else:
        flag_free_angles(slack, labels.bus, findings)
    if settings.schedule.commitment:
        commitment = build_commitment(network, live.unit, units, periods, copies * price, findings)
    elif not settings.dispatch.is_given:
        flag_unused_commitment(generators, live.unit, findings)
    plausibility.flag_spellings(labels, findings)
    if inputs.has_every_series:
        plausibility.flag_system(grid, units, periods, labels, settings, findings)
        plausibility.flag_errors(errors, units, labels, findings)
    # A store cannot take up a surplus for long, so its room to charge does not count.
    unit = np.arange(len(live.unit))
    is_plant = ~np.isin(unit, storage.unit)
    is_always_on = is_plant & ~np.isin(unit, commitment.unit)
    return SystemParts(
        branch=live.branch,
        grid=grid,
        units=units,
        storage=storage,
        commitment=commitment,
        ac=build_ac_data(network, profiles, live, copies, settings.load_scale),
        periods=periods,
        errors=errors,
        labels=labels,
        periods_below_minimums=(
            periods_below_minimums(units, periods, is_plant),
            periods_below_minimums(units, periods, is_always_on),
        ),
    )


def _labels(network: Network, profiles: Profiles, live: InService) -> Labels:
    buses, branches, units = network.buses, network.branches, network.generators
    demand_zone = buses.demand_zone[live.bus]
    return Labels(
        bus=buses.id[live.bus],
        bus_x=buses.x[live.bus],
        bus_y=buses.y[live.bus],
        branch=branches.id[live.branch],
        branch_owner=branches.owner[live.branch],
        unit=units.id[live.unit],
        unit_name=units.name[live.unit],
        unit_owner=units.owner[live.unit],
        technology=units.technology[live.unit],
        load=profiles.loads.id[live.load],
        bus_zone=buses.zone[live.bus],
        bus_demand_zone=demand_zone if (demand_zone != "").any() else demand_zone[:0],
    )
