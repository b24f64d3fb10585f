"""The grid in service, with its islands and their reference buses."""

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.grid import Grid
from ...network import Network
from ...phrases import a_few, counted
from ...problems import Findings
from ...settings import Settings
from ..described import Described
from ..periods.profiles import Profiles
from .in_service import InService
from .limits import angle_limits, flow_limits, rated_branches


def build_grid(
    described: Described,
    profiles: Profiles,
    live: InService,
    settings: Settings,
    findings: Findings,
) -> Grid:
    network, branches = described.network, rated_branches(described, settings, findings)
    position = np.cumsum(network.buses.in_service) - 1
    kept, scale = live.branch, settings.scale.rating
    from_bus, to_bus = position[branches.from_bus[kept]], position[branches.to_bus[kept]]
    is_link, rating = branches.is_link[kept], branches.rating_mw[kept] * scale
    island = _islands(len(live.bus), from_bus[~is_link], to_bus[~is_link])
    unit_bus = position[network.generators.bus[live.unit]]
    capacity = network.generators.capacity_mw[live.unit]
    angle_limit_mw = angle_limits(branches, kept, network.base_mva, settings)
    min_flow, max_flow = flow_limits(branches, kept, angle_limit_mw, settings, findings)
    # Where the flows are given, no bus takes anything up and there is nothing to report.
    notes = Findings() if len(profiles.branches.given_flow.element) else findings
    return Grid(
        base_mva=network.base_mva,
        island=island,
        reference=_references(network, live, island, unit_bus, capacity, settings, notes),
        from_bus=from_bus,
        to_bus=to_bus,
        is_link=is_link,
        reactance=branches.reactance[kept],
        tap=branches.tap[kept],
        shift_rad=np.radians(branches.shift_deg[kept]),
        rating=rating,
        emergency_rating=branches.emergency_rating_mw[kept] * scale,
        min_flow=min_flow,
        max_flow=max_flow,
        scheduled_flow=np.where(is_link, branches.scheduled_flow_mw[kept], 0.0),
        unit_bus=unit_bus,
        load_bus=position[profiles.loads.bus[live.load]],
        has_impedances=network.has_impedances,
        angle_limit_mw=angle_limit_mw,
        unmonitored=np.flatnonzero(~branches.monitored[kept]),
        slack_units=np.flatnonzero(network.generators.is_slack[live.unit]),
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
    needs_units = settings.dispatch.is_given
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
