"""The model's `Periods`: the series of what is in service, with every what-if applied."""

from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.grid import Grid
from ...impact import Impact
from ...model import ByPeriod, Periods, Profile
from ...network import Network
from ...phrases import some
from ...problems import Findings, Problem
from ...settings import Settings
from ..grid.in_service import InService, positions_in
from .profiles import Profiles

_SLACK_MW = 1e-3  # as a solver or a rounded table leaves


@dataclass(frozen=True, eq=False)
class UnitScales:
    """The what-if factors of the units in service."""

    copies: Floats
    price: Floats


def build_periods(
    profiles: Profiles, live: InService, scales: UnitScales, stores: Ints, load_scale: Floats
) -> Periods:
    """Return the series of the loads and units. `stores` are those that are scheduled."""

    def part(profile: Profile, users: Ints, scale: Floats | float) -> Profile:
        return Profile(profile.shapes, profile.shape[users], profile.scale[users] * scale)

    timeline, units, copies = profiles.timeline, profiles.units, scales.copies
    time = timeline.start.astype("datetime64[s]")
    inflow = _in_model(units.inflow, live.unit, copies)
    minimum = _in_model(units.minimum, live.unit, copies)
    set_point = _in_model(units.set_point, live.unit, copies)
    is_free = ~profiles.is_fixed[live.unit]
    return Periods(
        time=time if timeline.is_dated else np.full_like(time, np.datetime64("NaT", "s")),
        zone="UTC" if timeline.zone else "",
        hours=timeline.seconds / 3600,
        weight=timeline.weight,
        load=part(profiles.load, live.load, load_scale),
        shunt_mw=live.shunt_mw,
        available=part(profiles.available, live.unit, copies),
        scheduled=part(profiles.scheduled, live.unit, copies),
        marginal_cost=_in_model(units.marginal_cost, live.unit, scales.price),
        cost_factor=_in_model(units.cost_factor, live.unit),
        minimum=minimum.of(is_free[minimum.element]),
        set_point=set_point.of(is_free[set_point.element]),
        inflow=inflow.of(np.isin(inflow.element, stores)),
        given_shed=_in_model(profiles.shed, live.load, load_scale),
    )


def with_branch_series(
    periods: Periods,
    network: Network,
    profiles: Profiles,
    live: InService,
    grid: Grid,
    settings: Settings,
    findings: Findings,
) -> Periods:
    """Add the series of the branches. A rating is still 0 where the branch is out."""
    series, ids = profiles.branches, network.branches.id[live.branch]
    flow = _in_model(series.given_flow, live.branch)
    if len(series.given_flow.element) and len(missing := np.delete(ids, flow.element)):
        cause = f"No flow is given for {some(missing, 'branch')}"
        remedy = "Give a column for every branch in service, or use network.out_of_service."
        findings.problems.append(Problem("", cause, remedy, key="periods.flows"))
    links = _in_model(series.link_flow, live.branch)
    held = np.setdiff1d(np.flatnonzero(network.branches.is_held[live.branch]), links.element)
    if not settings.dispatch.is_given and settings.dispatch.is_ac:
        if not settings.periods.output:  # then the series is the network's own
            held, links = np.union1d(held, links.element), ByPeriod()
        if len(held):
            findings.warn(
                f"The AC model does not hold {some(ids[held], 'link')} at the flow that the "
                "network's file sets: the dispatch chooses it.",
                Impact.SOME_CHARGES,
            )
    elif len(held) and not settings.dispatch.is_given:
        element = np.union1d(held, links.element)
        values = np.tile(grid.scheduled_flow[element], (len(periods), 1))
        values[:, np.isin(element, links.element)] = links.values.reshape(
            len(periods), len(links.element)
        )
        links = ByPeriod(element, values)
    low, high = grid.min_flow[links.element], grid.max_flow[links.element]
    is_beyond = (links.values < low - _SLACK_MW) | (links.values > high + _SLACK_MW)
    if len(beyond := ids[links.element[is_beyond.any(axis=0)]]):
        findings.warnings.append(f"The fixed flow of {some(beyond, 'link')} is beyond its limits.")
    return replace(
        periods,
        rating=_ratings(series.rating, network, live, grid, settings, findings),
        link_flow=ByPeriod() if len(flow.element) else links,
        given_flow=flow,
        given_loss=_in_model(series.given_loss, live.branch),
    )


def _ratings(
    series: ByPeriod,
    network: Network,
    live: InService,
    grid: Grid,
    settings: Settings,
    findings: Findings,
) -> ByPeriod:
    """Return the series of ratings of the branches in service.

    A series follows its branch's rating through `scale.rating` and `network.rating`.
    """
    rating = _in_model(series, live.branch)
    if not len(rating.element):
        return rating
    row = live.branch[rating.element]
    ids, old, new = (
        network.branches.id[row],
        network.branches.rating_mw[row],
        grid.rating[rating.element],
    )
    is_rated, scale = np.isfinite(old), settings.scale.rating
    factor = np.divide(new, old, out=np.full(len(old), scale), where=is_rated)
    if len(moved := ids[~np.isclose(factor, scale)]):
        findings.assumptions.append(
            f"The series of ratings follows network.rating for {some(moved, 'branch')}."
        )
    if len(unrated := ids[np.isinf(new) & ~is_rated]):
        findings.warn(
            f"With a series but no rating_mw, {some(unrated, 'branch')} will be limited in the "
            "dispatch, and count as unrated in the charges.",
            Impact.SOME_CHARGES,
        )
    is_in = rating.values > ZERO_MW
    values = np.multiply(rating.values, factor, out=np.zeros(is_in.shape), where=is_in)
    return ByPeriod(rating.element, values)


def _in_model(series: ByPeriod, kept: Ints, scale: Floats | None = None) -> ByPeriod:
    """Renumber a series from the network's elements to the `kept` ones, which `scale` follows."""
    position = positions_in(kept, series.element)
    series = ByPeriod(position, series.values).of(position >= 0)
    if scale is None or not len(series.element):
        return series
    return ByPeriod(series.element, series.values * scale[series.element])
