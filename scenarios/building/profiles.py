"""Series as the shapes of `Profile`s, for every user of the network before any what-if."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ..model import Profile
from ..network import Loads, Network
from ..phrases import some
from ..problems import Findings, Problem
from ..series.reading import Track
from ..series.timeline import Timeline, align
from ..settings import PeriodSettings
from .load_columns import CONSTANT, match_loads
from .unit_columns import UnitColumns, match_units

_NOISE = 0.02  # of capacity: meters show a little below zero, or above the nameplate
_LARGEST_PLAUSIBLE = 1.5


@dataclass(frozen=True, eq=False)
class Profiles:
    timeline: Timeline
    loads: Loads
    load: Profile
    capacity: Floats  # by generator; finite
    minimum: Floats
    available: Profile
    scheduled: Profile
    is_variable: Flags
    is_fixed: Flags


def live_units(network: Network) -> Flags:
    return network.generators.in_service & network.buses.in_service[network.generators.bus]


def build_profiles(
    network: Network, tracks: Mapping[str, Track], settings: PeriodSettings, findings: Findings
) -> Profiles:
    units, is_live = network.generators, live_units(network)
    loads = match_loads(network, tracks.get("load"), settings, findings)
    available = match_units(units, is_live, tracks.get("availability"), False, findings)
    output = match_units(units, is_live, tracks.get("output"), True, findings)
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
    in_mw = profile("availability", available.column, available.share)
    capacity, minimum = _finite_limits(
        network, load, available, in_mw, is_fixed, scheduled, findings
    )
    scale = np.where(is_variable & ~available.is_fraction, available.share, capacity)
    availability = Profile(in_mw.shapes, in_mw.shape, scale)
    if is_variable.any():
        _keep_within_capacity(network, availability, capacity, tracks["availability"], findings)
    _, high = _extremes(scheduled)
    beyond = is_fixed & (high > capacity * (1 + _NOISE) + ZERO_MW)
    if beyond.any():
        findings.warnings.append(
            f"{tracks['output'].file}: the output exceeds the capacity of "
            f"{some(units.id[beyond], 'unit')}. Is it in MW?"
        )
    return Profiles(
        timeline,
        loads.loads,
        load,
        capacity,
        minimum,
        availability,
        scheduled,
        is_variable,
        is_fixed,
    )


def _extremes(profile: Profile) -> tuple[Floats, Floats]:
    """Return each user's least and greatest MW."""
    ends = np.stack([profile.shapes.min(axis=0), profile.shapes.max(axis=0)])
    ends = ends[:, profile.shape] * profile.scale
    return ends.min(axis=0), ends.max(axis=0)


def _finite_limits(
    network: Network,
    load: Profile,
    available: UnitColumns,
    in_mw: Profile,
    is_fixed: Flags,
    scheduled: Profile,
    findings: Findings,
) -> tuple[Floats, Floats]:
    """Ties, balancing and tariffs all weigh by capacity, so each unit needs a finite one."""
    units, is_live = network.generators, live_units(network)
    capacity = units.capacity_mw.copy()
    minimum = np.nan_to_num(units.minimum_mw, nan=0.0, neginf=-np.inf)
    is_open = ~np.isfinite(capacity)
    if len(unsized := units.id[is_open & available.is_fraction]):
        cause = f"There is a fraction of capacity, but no capacity, for {some(unsized, 'unit')}"
        remedy = "Give capacity_mw in the generators table."
        findings.problems.append(Problem("", cause, remedy, key="periods.availability"))
    has_series = is_fixed | (available.column != CONSTANT)
    peak = np.where(is_fixed, _extremes(scheduled)[1], _extremes(in_mw)[1])
    demand = np.abs(_extremes(load)).max(axis=0).sum() + np.abs(network.buses.shunt_mw).sum()
    ample = max(2 * float(demand), float(np.abs(units.output_mw[is_live]).max(initial=1)))
    capacity[is_open] = np.where(has_series, np.maximum(peak, 0), ample)[is_open]
    if len(ids := units.id[is_live & is_open & has_series]):
        findings.assumptions.append(
            f"With no capacity given, the peak of the series stands in for {some(ids, 'unit')}."
        )
    if len(ids := units.id[is_live & ((is_open & ~has_series) | np.isinf(minimum))]):
        findings.assumptions.append(
            f"With no finite limit given, {ample:,.6g} MW, twice the peak load, stands in for "
            f"{some(ids, 'unit')}. Give capacity_mw and minimum_mw in the generators table."
        )
    return capacity, np.minimum(np.where(np.isinf(minimum), -ample, minimum), capacity)


def _keep_within_capacity(
    network: Network, available: Profile, capacity: Floats, track: Track, findings: Findings
) -> None:
    """Clip the shapes in place. Units that share a shape share it in proportion to capacity."""
    low, high = _extremes(available)
    has_series = available.shape > 0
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
    if len(
        ids := network.generators.id[outside & ((low < -ZERO_MW) | (high > capacity + ZERO_MW))]
    ):
        worst = (high[outside] / np.maximum(capacity[outside], ZERO_MW)).max()
        hint = f" It reaches {worst:,.3g} times the capacity: is it in kW, or in percent?"
        findings.warnings.append(
            f"{track.file}: availability is cut to lie between 0 and the capacity for "
            f"{some(ids, 'unit')}.{hint if worst > _LARGEST_PLAUSIBLE else ''}"
        )
