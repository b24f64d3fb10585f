"""What is in service, its islands and its limits."""

from dataclasses import dataclass, replace

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from ...kernels.grid import AcData, Grid
from ..matching.names import Names, first_match
from ..matching.side_tables import with_ratings
from ..network import Branches, Network
from ..phrases import a_few, counted, shortened, some
from ..problems import Findings, InputError, Problem
from ..settings import Settings
from .profiles import Profiles, live_units


@dataclass(frozen=True, eq=False)
class InService:
    """Positions, in the network's tables, of what the model holds."""

    bus: Ints
    branch: Ints
    unit: Ints
    load: Ints
    shunt_mw: Floats  # (load in service,)


def in_service(
    network: Network, profiles: Profiles, settings: Settings, findings: Findings
) -> InService:
    buses, branches, loads = network.buses, network.branches, profiles.loads
    is_live = {
        "branch": branches.in_service
        & buses.in_service[branches.from_bus]
        & buses.in_service[branches.to_bus],
        "unit": live_units(network),
    }
    if settings.network.out_of_service:
        _switch_off(network, settings, is_live, findings)
    for kind, flags in is_live.items():
        if not flags.any():
            cause = f"No {kind} is in service, so there is nothing to price"
            remedy = "Check the status columns and network.out_of_service."
            raise InputError(Problem(network.file, cause, remedy))
    shunt = np.zeros(len(loads.id))
    bus, first = np.unique(loads.bus, return_index=True)
    shunt[first] = buses.shunt_mw[bus]
    has_mw = (profiles.load.shape > 0) | (profiles.load.scale != 0) | (shunt != 0)
    load = np.flatnonzero(has_mw & buses.in_service[loads.bus])
    if len(lost := loads.id[has_mw & ~buses.in_service[loads.bus]]):
        findings.assumptions.append(f"Isolated buses are left out, with {some(lost, 'load')}.")
    branch, unit = (np.flatnonzero(flags) for flags in is_live.values())
    return InService(np.flatnonzero(buses.in_service), branch, unit, load, shunt[load])


def _switch_off(
    network: Network, settings: Settings, is_live: dict[str, Flags], findings: Findings
) -> None:
    units = network.generators
    kinds = {
        "branch": Names(network.branches.id),
        "unit": Names(units.id),
        "name": Names(units.name),
    }
    for name in settings.network.out_of_service:
        kind, found = first_match(name, kinds)
        if not found:
            cause = f"The network has no branch or unit '{shortened(name)}'"
            remedy = Names([*network.branches.id, *units.id]).suggestion(name)
        elif len(found) > 1 or (kind == "branch" and kinds["unit"].exactly(name)):
            cause, remedy = f"'{shortened(name)}' fits several elements", "Give each its own id."
        else:
            flags = is_live["branch" if kind == "branch" else "unit"]
            if not flags[found[0]]:
                findings.warnings.append(f"{name} is out of service already.")
            flags[found[0]] = False
            continue
        findings.problems.append(Problem("", cause, remedy, key="network.out_of_service"))


def rated_branches(branches: Branches, settings: Settings, findings: Findings) -> Branches:
    """Return the branches with the what-if ratings, and an emergency rating for each."""
    new = np.full(len(branches.id), np.nan)
    names = Names(branches.id if settings.network.rating else [])
    for name, mw in settings.network.rating.items():
        if len(found := names.find(name)) == 1:
            new[found] = mw
        else:
            cause = f"The network has no branch '{shortened(name)}'"
            key = f"network.rating.{shortened(name)}"
            findings.problems.append(Problem("", cause, names.suggestion(name), key=key))
    if len(unlimited := branches.id[new == 0]):
        findings.assumptions.append(f"A rating of 0 means no limit on {a_few(unlimited)}.")
    old, stated = branches.rating_mw, branches.emergency_rating_mw
    branches = with_ratings(branches, new)
    has_ratio = ~np.isnan(stated) & (old > 0) & np.isfinite(old)
    ratio = np.divide(stated, old, out=np.ones(len(old)), where=has_ratio)
    emergency = np.where(np.isnan(new) & ~np.isnan(stated), stated, ratio * branches.rating_mw)
    return replace(branches, emergency_rating_mw=emergency)


def build_grid(
    network: Network, profiles: Profiles, live: InService, settings: Settings, findings: Findings
) -> Grid:
    branches = rated_branches(network.branches, settings, findings)
    position = np.cumsum(network.buses.in_service) - 1
    kept, scale = live.branch, settings.scale.rating
    from_bus, to_bus = position[branches.from_bus[kept]], position[branches.to_bus[kept]]
    is_link, rating = branches.is_link[kept], branches.rating_mw[kept] * scale
    island = _islands(len(live.bus), from_bus[~is_link], to_bus[~is_link])
    unit_bus = position[network.generators.bus[live.unit]]
    capacity = network.generators.capacity_mw[live.unit]
    return Grid(
        base_mva=network.base_mva,
        island=island,
        reference=_references(network, live, island, unit_bus, capacity, settings, findings),
        from_bus=from_bus,
        to_bus=to_bus,
        is_link=is_link,
        reactance=branches.reactance[kept],
        tap=branches.tap[kept],
        shift_rad=np.radians(branches.shift_deg[kept]),
        rating=rating,
        emergency_rating=branches.emergency_rating_mw[kept] * scale,
        min_flow=np.where(is_link, branches.min_flow_mw[kept] * scale, -rating),
        max_flow=np.where(is_link, branches.max_flow_mw[kept] * scale, rating),
        scheduled_flow=np.where(is_link, branches.scheduled_flow_mw[kept], 0.0),
        unit_bus=unit_bus,
        load_bus=position[profiles.loads.bus[live.load]],
    )


def _islands(count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    joined = coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), (count, count))
    return np.array(connected_components(joined, directed=False)[1], np.int64)


def _references(
    network: Network,
    live: InService,
    island: Ints,
    unit_bus: Ints,
    capacity: Floats,
    settings: Settings,
    findings: Findings,
) -> Ints:
    """Take each island's own reference bus, else the one with the most capacity."""
    ids, is_marked = network.buses.id[live.bus], network.buses.is_reference[live.bus]
    has_units = np.bincount(unit_bus, minlength=len(ids)) > 0
    size = np.where(is_marked, 0, np.bincount(unit_bus, capacity, len(ids)))
    # Where nothing is dispatched, units on the reference bus have to take up the imbalance.
    needs_units = settings.dispatch.mode == "given"
    first, second = (has_units, is_marked) if needs_units else (is_marked, has_units)
    by_id = np.where(is_marked, "", ids)  # so that the choice does not depend on the row order
    order = np.lexsort((by_id, -size, ~second, ~first, island))
    reference = order[np.unique(island[order], return_index=True)[1]]
    marks = np.bincount(island, is_marked)
    is_supplied = np.bincount(island, has_units) > 0
    chosen = is_marked[reference]
    for which, why in (
        (is_supplied & (marks == 0), "the file marks none"),
        (~chosen & (marks > 0), "the file's own has no unit to take up the imbalance"),
        (chosen & (marks > 1), "the file marks several in one island"),
    ):
        if which.any():
            findings.assumptions.append(
                f"The reference bus is {a_few(ids[reference[which]])}, as {why}."
            )
    if settings.network.balancing == "reference" and len(
        bare := ids[reference[is_supplied & ~has_units[reference]]]
    ):
        findings.warnings.append(
            f"Extra MW are taken up at the reference bus {a_few(bare)}, which has no unit."
        )
    if len(reference) > 1:
        findings.assumptions.append(
            f"The network has {counted(len(reference), 'island')}; each balances by itself."
        )
    return np.array(reference, np.int64)


def build_ac_data(
    network: Network, profiles: Profiles, live: InService, copies: Floats, load_scale: float
) -> AcData:
    buses, branches, units, loads = (
        network.buses,
        network.branches,
        network.generators,
        profiles.loads,
    )
    is_active = loads.mw != 0
    fixed = np.bincount(loads.bus[~is_active], loads.mvar[~is_active], len(buses.id))

    def mvar(values: Floats) -> Floats:
        return np.where(copies > 0, values[live.unit], 0.0) * copies

    return AcData(
        resistance=branches.resistance[live.branch],
        charging=branches.charging[live.branch],
        min_angle_rad=np.radians(branches.min_angle_deg[live.branch]),
        max_angle_rad=np.radians(branches.max_angle_deg[live.branch]),
        shunt_mw=buses.shunt_mw[live.bus],
        shunt_mvar=buses.shunt_mvar[live.bus],
        fixed_mvar=fixed[live.bus].astype(np.float64) * load_scale,
        min_voltage=buses.min_voltage[live.bus],
        max_voltage=buses.max_voltage[live.bus],
        voltage=buses.voltage[live.bus],
        angle_rad=np.radians(buses.angle_deg[live.bus]),
        holds_voltage=buses.holds_voltage[live.bus],
        unit_voltage=units.voltage[live.unit],
        unit_mvar=mvar(units.output_mvar),
        min_mvar=mvar(units.min_mvar),
        max_mvar=mvar(units.max_mvar),
        load_mvar_per_mw=np.divide(
            loads.mvar, loads.mw, out=np.zeros(len(loads.mw)), where=is_active
        )[live.load],
    )
