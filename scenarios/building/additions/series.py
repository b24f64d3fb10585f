"""The series of the additions: their own columns, or those of the elements that they are like."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ...impact import Impact
from ...matching.names import Names
from ...model import ByPeriod, Profile
from ...network import Loads
from ...phrases import shortened, some
from ...problems import Findings, collecting
from ...series.track import Track
from ...settings import PeriodSettings
from ..described import Described
from ..generators.forecast_errors import JointStates
from ..periods.profiles import Profiles, build_profiles, live_units
from .elements import Copy, bus_of, original_of
from .entries import Entry

_SHAPES = ("flat", "system")


def profiles_with_additions(
    described: Described, tracks: Mapping[str, Track], settings: PeriodSettings, findings: Findings
) -> Profiles:
    """Return every series of the study, those of the additions among them."""
    added, units = described.additions, described.network.generators
    # A copy takes no share of its technology's column, which would leave the others with less.
    follows = [copy.id for copy in added.unit_copies if "technology" not in copy.own]
    technology = np.where(np.isin(units.id, follows), "", units.technology)

    def built(in_service: Flags, findings: Findings) -> Profiles:
        matched = replace(units, technology=technology, in_service=in_service)
        network = replace(described.network, generators=matched)
        return build_profiles(replace(described, network=network), tracks, settings, findings)

    if not (added.units or added.branch_copies or added.loads):
        return build_profiles(described, tracks, settings, findings)
    profiles = built(units.in_service, findings)
    _flag_shared_columns(described, profiles, findings)
    for copy in added.unit_copies:
        at, original = (described.unit_names["id"].exactly(n)[0] for n in (copy.id, copy.original))
        source = profiles
        if not units.in_service[original] and copy.original not in follows:
            # Only a unit in service is matched to a column.
            source = built(units.in_service | (units.id == copy.original), Findings())
        profiles = _with_unit_copy(profiles, source, copy, at, original)
    for copy in added.branch_copies:
        profiles = _with_branch_copy(profiles, described, copy)
    total = _total_load(described, profiles)
    for entry in added.loads:
        with collecting(findings):
            profiles = _with_load(profiles, described, entry, total, findings)
    findings.raise_problems()
    return profiles


def states_with_additions(states: JointStates, described: Described) -> JointStates:
    """Give each copy that has no column of joint errors its original's, scaled."""
    for copy in described.additions.unit_copies:
        at, original = (described.unit_names["id"].exactly(n)[0] for n in (copy.id, copy.original))
        if at not in states.generator and original in states.generator:
            mw = states.mw[:, states.generator == original] * copy.scale
            generator = np.append(states.generator, at)
            states = replace(states, generator=generator, mw=np.hstack([states.mw, mw]))
    return states


def _flag_shared_columns(described: Described, profiles: Profiles, findings: Findings) -> None:
    units, available = described.network.generators, profiles.available
    is_added = np.isin(units.id, described.additions.units) & live_units(described.network)
    shares = np.isin(available.shape, available.shape[profiles.is_variable & ~is_added])
    if len(ids := units.id[is_added & shares & (available.scale != units.capacity_mw)]):
        findings.warnings.append(
            Impact.TOTALS.of(
                f"The technology's column of availability is in MW, so {some(ids, 'added unit')} "
                "takes a share of it and brings no more energy. Give like, or its own column."
            )
        )


def _with_unit_copy(
    profiles: Profiles, source: Profiles, copy: Copy, at: int, original: int
) -> Profiles:
    def copied(profile: Profile, of: Profile) -> Profile:
        shape, scale = profile.shape.copy(), profile.scale.copy()
        shape[at], scale[at] = of.shape[original], of.scale[original] * copy.scale
        return Profile(profile.shapes if of is profile else of.shapes, shape, scale)

    is_variable, is_fixed = profiles.is_variable.copy(), profiles.is_fixed.copy()
    available, scheduled = profiles.available, profiles.scheduled
    if not is_variable[at] and source.is_variable[original]:
        available, is_variable[at] = copied(available, source.available), True
    if not scheduled.shape[at] and source.scheduled.shape[original] and "output_mw" not in copy.own:
        scheduled, is_fixed[at] = copied(scheduled, source.scheduled), True
    series = {
        name: _copied(getattr(profiles.units, name), getattr(source.units, name), at, original, by)
        for name, by, own in (
            ("marginal_cost", 1.0, "cost"),
            ("cost_factor", 1.0, ""),
            ("minimum", copy.scale, "minimum_mw"),
            ("inflow", copy.scale, ""),
        )
        if own not in copy.own
    }
    return replace(
        profiles,
        available=available,
        scheduled=scheduled,
        is_variable=is_variable,
        is_fixed=is_fixed,
        units=replace(profiles.units, **series),
    )


def _with_branch_copy(profiles: Profiles, described: Described, copy: Copy) -> Profiles:
    circuits, originals = map(described.branch_names.exactly, (copy.id, copy.original))
    scale, series = copy.scale * len(originals) / len(circuits), profiles.branches
    branches = described.network.branches
    for at in circuits:
        if np.isfinite(branches.rating_mw[at]) == np.isfinite(branches.rating_mw[originals[0]]):
            rating = _copied(series.rating, series.rating, at, originals[0], scale)
            series = replace(series, rating=rating)
        if branches.is_link[at]:
            flow = _copied(series.link_flow, series.link_flow, at, originals[0], scale)
            series = replace(series, link_flow=flow)
    return replace(profiles, branches=series)


def _copied(series: ByPeriod, source: ByPeriod, at: int, original: int, scale: float) -> ByPeriod:
    """Give an element the series that its original has in `source`, unless it has its own."""
    if at in series.element or original not in source.element:
        return series
    column = source.values[:, source.element == original] * scale
    element: Ints = np.append(series.element, at)
    values = np.hstack([series.values, column]) if len(series.element) else column
    order = np.argsort(element)
    return ByPeriod(element[order], np.ascontiguousarray(values[:, order]))


def _total_load(described: Described, profiles: Profiles) -> Floats:
    buses = described.network.buses
    is_live = buses.in_service[profiles.loads.bus]
    shunts = float(buses.shunt_mw[buses.in_service].sum())
    return profiles.load.total(is_live.astype(np.float64)) + shunts


def _with_load(
    profiles: Profiles, described: Described, entry: Entry, total: Floats, findings: Findings
) -> Profiles:
    """Append an added load. `total` is the MW of the network's own loads, by period."""
    loads, load = profiles.loads, profiles.load
    mw, bus, mvar_per_mw = np.ones(len(total)), None, 0.0
    shape = entry.values.get("shape", "flat").lower()
    if shape not in _SHAPES:
        remedy = 'Write "flat" or "system", or give the load a column in the load table.'
        raise entry.refusal(f"'{shortened(shape)}' is not allowed", remedy, "shape")
    if entry.like:
        at = original_of(entry, {"id": Names(loads.id)}, len(loads.id))
        mw, bus = load.shapes[:, load.shape[at]] * load.scale[at], int(loads.bus[at])
        mvar_per_mw = loads.mvar[at] / loads.mw[at] if loads.mw[at] else 0.0
    own_peak = float(mw[np.abs(mw).argmax()]) if entry.like else None
    if "shape" in entry.values:
        mw = total if shape == "system" else np.ones(len(total))
    bus = bus_of(entry, "bus", described.network.buses, bus)
    if (column := profiles.added_load_columns.get(entry.id)) is not None:
        mw = column
        if not np.isclose(entry.values.get("peak_mw", mw.max()), mw.max()):
            findings.assumptions.append(
                f"{shortened(entry.id)} follows its column of the load table, which peaks at "
                f"{mw.max():,.6g} MW, and not its peak_mw."
            )
    elif (peak := entry.values.get("peak_mw", own_peak)) is None:
        raise entry.refusal("The load has no size", "Give peak_mw.")
    elif abs(top := mw[np.abs(mw).argmax()]) <= ZERO_MW:
        cause = "The load that gives the shape is always 0"
        raise entry.refusal(cause, 'Write shape = "flat".', "like" if entry.like else "shape")
    else:
        mw = mw / top * peak
    # A bus without a load has an idle one, D<bus>, whose id is free for an addition to take.
    for same in np.flatnonzero(loads.id == entry.id):
        if load.shape[same] or described.network.buses.shunt_mw[loads.bus[same]]:
            cause = f"The network already has a load '{shortened(entry.id)}'"
            raise entry.refusal(cause, "Give the addition another id.")
    size = float(mw[np.abs(mw).argmax()])
    is_there = entry.is_built and size != 0
    shapes, shape_at = load.shapes, 0
    if is_there and np.ptp(mw) > 0:
        shapes, shape_at = np.column_stack([shapes, mw / size]), shapes.shape[1]
    return replace(
        profiles,
        loads=Loads(
            id=np.append(loads.id, entry.id),
            bus=np.append(loads.bus, bus),
            mw=np.append(loads.mw, size * is_there),
            mvar=np.append(loads.mvar, size * is_there * mvar_per_mw),
            profile=np.append(loads.profile, ""),
        ),
        load=Profile(
            shapes, np.append(load.shape, shape_at), np.append(load.scale, size * is_there)
        ),
    )
