"""What planned outages and ratings of 0 do to the model's series."""

from dataclasses import replace

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Ints
from ....kernels.grid import Grid, Units
from ...model import ByPeriod, Labels, Periods, PlannedOutages, Profile
from ...phrases import some
from ...problems import Findings
from ..grid.in_service import InService, positions_in


def with_absences(
    periods: Periods,
    listed: PlannedOutages,
    live: InService,
    grid: Grid,
    units: Units,
    labels: Labels,
    findings: Findings,
) -> Periods:
    """Return the periods with their planned outages.

    `listed` numbers its elements as the network does.
    """
    element = np.where(
        listed.is_unit,
        positions_in(live.unit, listed.element),
        positions_in(live.branch, listed.element),
    )
    entries = np.column_stack([listed.is_unit, element, listed.start, listed.stop])[element >= 0]
    if idle := int((element < 0).sum()):
        findings.assumptions.append(
            f"{idle:,} of the planned outages are of elements that are out of service anyway."
        )
    rating = periods.rating
    is_zero = rating.values == 0
    is_new = is_zero & ~planned_out(_as_outages(entries), False, rating.element, len(rating.values))
    if len(ids := labels.branch[rating.element[is_zero.any(axis=0)]]):
        findings.assumptions.append(f"A rating of 0 takes {some(ids, 'branch')} out for a time.")
    planned = _as_outages(np.vstack([entries, _runs(is_new, rating.element)]))
    if len(rating.element):
        usual = grid.rating[rating.element]
        usual = np.where(np.isfinite(usual), usual, rating.values.max(axis=0))
        values = np.where(is_zero, usual, rating.values)
        # A series that only takes its branch out, or that lifts the limit, has no more to say.
        is_needed = (values != grid.rating[rating.element]) & np.isfinite(values) & (values > 0)
        rating = ByPeriod(rating.element, values).of(is_needed.any(axis=0))
    unit = np.unique(planned.element[planned.is_unit])
    is_out = planned_out(planned, True, unit, len(periods))
    output = replace(
        periods.scheduled, shape=periods.scheduled.shape[unit], scale=periods.scheduled.scale[unit]
    )
    is_running = (is_out & (np.abs(output.at(slice(None))) > ZERO_MW)).any(axis=0)
    if len(ids := labels.unit[unit[is_running & units.is_fixed[unit]]]):
        findings.warnings.append(
            f"The output table runs {some(ids, 'unit')} during a planned outage; the outage wins."
        )
    return replace(
        periods,
        planned=planned,
        rating=rating,
        available=_profile_without(periods.available, unit, is_out),
        scheduled=_profile_without(periods.scheduled, unit, is_out),
        usual_shapes=np.stack([periods.available.shape, periods.scheduled.shape]),
    )


def _as_outages(entries: Ints) -> PlannedOutages:
    is_unit, element, start, stop = np.ascontiguousarray(entries.T, np.int64)
    return PlannedOutages(is_unit == 1, element, start, stop)


def _runs(is_out: Flags, branch: Ints) -> Ints:
    """Return (is unit, branch, start, stop) for each run in (period, branch) flags."""
    change = np.diff(is_out.T.astype(np.int8), prepend=0, append=0)
    (column, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    return np.column_stack([np.zeros_like(start), branch[column], start, stop])


def planned_out(planned: PlannedOutages, of_units: bool, elements: Ints, periods: int) -> Flags:
    """Return (period, element) flags, for rising `elements`."""
    is_out = np.zeros((periods, len(elements)), bool)
    column = positions_in(elements, planned.element)
    for at in np.flatnonzero((planned.is_unit == of_units) & (column >= 0)):
        is_out[planned.start[at] : planned.stop[at], column[at]] = True
    return is_out


def _profile_without(profile: Profile, unit: Ints, is_out: Flags) -> Profile:
    if not len(unit):
        return profile
    shape = profile.shape.copy()
    shape[unit] = profile.shapes.shape[1] + np.arange(len(unit))
    own = np.where(is_out, 0.0, profile.shapes[:, profile.shape[unit]])
    return Profile(np.hstack([profile.shapes, own]), shape, profile.scale)
