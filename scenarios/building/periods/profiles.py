"""Series as the shapes of `Profile`s, for every user of the network before any what-if."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ...impact import Impact
from ...matching.load_columns import CONSTANT, LoadColumns, match_loads
from ...matching.names import Names, first_match, without_mw
from ...matching.row_headers import with_ids_for_rows
from ...matching.unit_columns import match_units
from ...model import ByPeriod, Profile
from ...network import Generators, Loads, Network
from ...phrases import some
from ...problems import Findings
from ...series.timeline import Timeline, align
from ...series.track import Track
from ...settings import PeriodSettings
from ..described import Described
from .branch_series import (
    BranchSeries,
    branch_series,
    match_branch_series,
    with_boundaries_apart,
    with_links_apart,
)
from .tracks import some_columns
from .unit_series import UnitSeries, match_unit_series, unit_series

_NOISE = 0.02  # of capacity: meters show a little below zero, or above the nameplate
_LARGEST_PLAUSIBLE = 1.5


@dataclass(frozen=True, eq=False)
class Profiles:
    timeline: Timeline
    loads: Loads
    load: Profile
    available: Profile
    scheduled: Profile
    is_variable: Flags
    is_fixed: Flags
    units: UnitSeries
    branches: BranchSeries
    shed: ByPeriod  # MW by load
    added_load_columns: Mapping[str, Floats]  # MW, by the id of an added load


def live_units(network: Network) -> Flags:
    return network.generators.in_service & network.buses.in_service[network.generators.bus]


def build_profiles(
    described: Described, tracks: Mapping[str, Track], settings: PeriodSettings, findings: Findings
) -> Profiles:
    network = described.network
    units, is_live = network.generators, live_units(network)
    tracks = with_links_apart(described, with_ids_for_rows(network, tracks, findings), findings)
    tracks = with_boundaries_apart(described, tracks, findings)
    loads, added = _match_own_loads(described, tracks.get("load"), settings, findings)
    available = match_units(units, is_live, tracks.get("availability"), False, findings)
    output = match_units(units, is_live, tracks.get("output"), True, findings)
    unit_columns = match_unit_series(units, is_live, tracks, findings)
    branch_columns = match_branch_series(described, tracks, findings)
    timing = Findings(warnings=findings.warnings, assumptions=findings.assumptions)
    timeline, values = align(tracks, settings, timing)
    findings.raise_problems()

    def profile(kind: str, column: Ints, scale: Floats) -> Profile:
        shapes = np.ones((len(timeline), 1 + (values[kind].shape[1] if kind in values else 0)))
        shapes[:, 1:] = values.get(kind, 0.0)
        return Profile(shapes, column - CONSTANT, scale)

    load = profile("load", loads.column, loads.scale)
    is_variable, is_fixed = available.column != CONSTANT, output.column != CONSTANT
    scheduled = profile("output", output.column, np.where(is_fixed, output.share, units.output_mw))
    capacity = units.capacity_mw
    scale = np.where(is_variable & ~available.is_fraction, available.share, capacity)
    availability = profile("availability", available.column, scale)
    if is_variable.any():
        _keep_within_capacity(units, availability, tracks["availability"], findings)
    _, high = _extremes(scheduled)
    beyond = is_fixed & (high > capacity * (1 + _NOISE) + ZERO_MW)
    if beyond.any():
        findings.warn(
            f"{tracks['output'].file}: the output exceeds the capacity of "
            f"{some(units.id[beyond], 'unit')}. Is it in MW?",
            Impact.TOTALS,
        )
    return Profiles(
        timeline=timeline,
        loads=loads.loads,
        load=load,
        available=availability,
        scheduled=scheduled,
        is_variable=is_variable,
        is_fixed=is_fixed | units.is_held,
        units=unit_series(unit_columns, values),
        branches=branch_series(branch_columns, values),
        shed=_shed_by_load(network, loads.loads, load, tracks.get("shed"), values),
        added_load_columns={
            name: values["load"][:, at] * settings.load_multiplier for name, at in added.items()
        },
    )


def _match_own_loads(
    described: Described, track: Track | None, settings: PeriodSettings, findings: Findings
) -> tuple[LoadColumns, dict[str, int]]:
    """Match the network's own loads. Return, apart, the column of each added load that has one."""
    network, ids = described.network, [entry.id for entry in described.additions.loads]
    added: dict[str, int] = {}
    if track is not None and ids and settings.load_column is None:
        kinds = {"own": Names([*network.loads.id, *network.buses.id]), "added": Names(ids)}
        for at, header in enumerate(track.columns):
            kind, found = first_match(header if header in ids else without_mw(header), kinds)
            added |= {ids[found[0]]: at} if kind == "added" else {}
    if track is None or not added:
        return match_loads(network, track, settings, findings), added
    is_own = ~np.isin(np.arange(len(track.columns)), list(added.values()))
    own = some_columns(track, is_own, True) if is_own.any() else None
    loads = match_loads(network, own, settings, findings)
    position = np.append(np.flatnonzero(is_own), CONSTANT)
    return replace(loads, column=position[loads.column]), added


def _shed_by_load(
    network: Network, loads: Loads, load: Profile, track: Track | None, values: Mapping[str, Floats]
) -> ByPeriod:
    """Share what a solution sheds at each bus among the loads there, by their MW."""
    if track is None:
        return ByPeriod()
    position = {bus: at for at, bus in enumerate(track.columns)}
    column = np.array([position.get(bus, -1) for bus in network.buses.id[loads.bus].tolist()])
    shed = np.flatnonzero(column >= 0)
    # The least weight lets a bus without load shed too, as its unit may supply a neighbour.
    weight = np.maximum(load.shapes[:, load.shape[shed]] * load.scale[shed], 1e-12)
    total = np.zeros_like(values["shed"])
    np.add.at(total.T, column[shed], weight.T)
    return ByPeriod(shed, (values["shed"] / total)[:, column[shed]] * weight)


def _extremes(profile: Profile) -> tuple[Floats, Floats]:
    """Return each user's least and greatest MW."""
    ends = np.stack([profile.shapes.min(axis=0), profile.shapes.max(axis=0)])
    ends = ends[:, profile.shape] * profile.scale
    return ends.min(axis=0), ends.max(axis=0)


def _keep_within_capacity(
    units: Generators, available: Profile, track: Track, findings: Findings
) -> None:
    """Clip the shapes in place. Units that share a shape share it in proportion to capacity."""
    low, high = _extremes(available)
    capacity, has_series = units.capacity_mw, available.shape > 0
    for unit in np.flatnonzero(has_series & (low < -_NOISE * capacity - ZERO_MW))[:10]:
        column = available.shape[unit] - 1
        at = np.nanargmin(track.values[:, column])
        cause = f"{track.values[at, column]:g} is a negative availability"
        remedy = "Give 0 or more; a unit that withdraws belongs in the output table."
        findings.problems.append(track.problem(at, cause, remedy, track.columns[column]))
    outside = has_series & ((low < 0) | (high > capacity)) & (available.scale > 0)
    for unit in np.flatnonzero(outside):
        shape = available.shapes[:, available.shape[unit]]
        np.clip(shape, 0, max(capacity[unit], 0) / available.scale[unit], out=shape)
    if len(ids := units.id[outside & ((low < -ZERO_MW) | (high > capacity + ZERO_MW))]):
        worst = (high[outside] / np.maximum(capacity[outside], ZERO_MW)).max()
        hint = f" It reaches {worst:,.3g} times the capacity: is it in kW, or in percent?"
        findings.warn(
            f"{track.file}: availability is cut to lie between 0 and the capacity for "
            f"{some(ids, 'unit')}.{hint if worst > _LARGEST_PLAUSIBLE else ''}",
            Impact.SOME_CHARGES,
        )
