"""The market and the redispatch, each against its programme written out, as everything varies."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.boundaries import Boundaries
from gridtoll.kernels.dispatch.market import (
    MarketAreas,
    MarketRules,
    clear_and_redispatch,
    zonal_conditions,
)
from gridtoll.scenarios.sampling import conditions_in
from support.varying import PERIODS, alone_in, varying_system, with_boundaries


def random_rules(system, seed, is_zonal):
    rng, n_units = np.random.default_rng(seed), len(system.units.capacity)
    zone, transfer = rng.permutation(system.grid.n_buses) % 3, np.full((3, 3), np.nan)
    premiums = rng.uniform(0, 30, (2, n_units)) * (rng.random((2, n_units)) < 0.8)
    return MarketRules(zone, is_zonal, 0.15, transfer, *premiums)


def grid_of_zones(grid, rules):
    """Return the network with a bus for each zone's part of an island, and links between them."""
    _, area = np.unique(np.c_[rules.zone, grid.island], axis=0, return_inverse=True)
    links = []
    for a, b in combinations(range(area.max() + 1), 2):
        least = most = 0.0
        for k in np.flatnonzero(grid.is_present):
            low, high = grid.min_flow[k], grid.max_flow[k]
            if not grid.is_link[k]:
                low, high = np.array([-1, 1]) * grid.rating[k] * rules.transfer_share
            if (area[grid.from_bus[k]], area[grid.to_bus[k]]) == (a, b):
                least, most = least + low, most + high
            elif (area[grid.from_bus[k]], area[grid.to_bus[k]]) == (b, a):
                least, most = least - high, most - low
        links.append((a, b, least, most))
    start, end, least, most = map(np.array, zip(*links, strict=True))
    ones, own = np.ones(len(links)), np.arange(area.max() + 1)
    by_link = {"reactance": ones, "tap": ones, "shift_rad": 0 * ones, "is_link": ones > 0}
    by_link |= {"rating": ones, "emergency_rating": ones, "min_flow": least, "max_flow": most}
    users = {"unit_bus": area[grid.unit_bus], "load_bus": area[grid.load_bus]}
    whole = replace(grid, absent=grid.absent[:0], boundaries=Boundaries(), **by_link, **users)
    return replace(whole, island=own, reference=own, from_bus=start, to_bus=end)


def with_premiums(units, position, rules):
    """Return the units with their curves cut at their positions, one segment at a time."""
    segments = []
    for u, *ends, slope in zip(
        units.segment_unit, units.segment_start, units.segment_end, units.segment_slope, strict=True
    ):
        if ends[0] < position[u]:
            segments.append((u, ends[0], min(ends[1], position[u]), slope - rules.down_premium[u]))
        if ends[1] > position[u]:
            segments.append((u, max(ends[0], position[u]), ends[1], slope + rules.up_premium[u]))
    names = "segment_unit", "segment_start", "segment_end", "segment_slope"
    return replace(
        units, **dict(zip(names, map(np.array, zip(*segments, strict=True)), strict=True))
    )


@pytest.mark.parametrize(
    ("seed", "is_zonal", "secure"),
    [(0, True, False), (1, True, False), (2, False, True), (4, True, True)],
)
def test_the_market_and_the_redispatch_are_optimal(tmp_path, seed, is_zonal, secure):
    system = with_boundaries(
        varying_system(tmp_path, seed, secure=secure, quadratic=seed == 4), seed
    )
    rules, conditions = random_rules(system, seed, is_zonal), conditions_in(system, PERIODS)
    nodal = clear_and_redispatch(system.opf, conditions, rules)
    np.testing.assert_array_equal(
        nodal.constrained.price, system.opf.solve(conditions).constrained.price
    )
    cleared, final, compared = nodal.market.cleared, nodal.final, 0
    assert not nodal.events["highs"].any()
    for t in PERIODS:
        grid, units, *bounds = alone_in(system, t)
        if is_zonal:
            market = plain.Programme(grid_of_zones(grid, rules), units, *bounds)
            least = market.minimise(np.r_[cleared.output[t], cleared.shed[t], 0.0 * market.links])
            assert least is None or cleared.cost[t] == pytest.approx(least, rel=1e-7, abs=1e-3)
        kept = system.outages[~system.outages.skipped(grid) & secure]
        lost = [kept.branches(k) for k in range(len(kept))]
        programme = plain.Programme(
            grid, with_premiums(units, cleared.output[t], rules), *bounds, lost
        )
        x = np.r_[final.output[t], final.shed[t], final.flow[t, programme.links]]
        if (least := programme.minimise(x)) is not None:
            compared += 1
            assert programme.violation(x) < 1e-6
            assert programme.cost(x) == pytest.approx(least, rel=1e-7, abs=1e-3)
    assert compared > 3
    assert (final.cost >= nodal.constrained.cost - 1e-3).all()


def test_without_premiums_the_redispatch_is_the_nodal_dispatch(tmp_path):
    system = varying_system(tmp_path, 0)
    rules = random_rules(system, 0, True)
    rules = replace(rules, up_premium=0 * rules.up_premium, down_premium=0 * rules.down_premium)
    nodal = clear_and_redispatch(system.opf, conditions_in(system, PERIODS), rules)
    np.testing.assert_array_equal(nodal.final.flow, nodal.constrained.flow)
    assert np.abs(nodal.market.cleared.output - nodal.constrained.output).max() > 1


def test_a_zonal_market_of_one_zone_is_a_single_one(tmp_path):
    system = varying_system(tmp_path, 0)
    rules = replace(random_rules(system, 0, True), zone=0 * system.grid.island)
    solved = clear_and_redispatch(system.opf, conditions_in(system, PERIODS[:1]), rules)
    np.testing.assert_allclose(solved.market.cleared.output, solved.unconstrained.output, atol=1e-6)


def test_a_stated_transfer_limit_overrules_a_held_link(tmp_path):
    system = varying_system(tmp_path, 1)
    grid, conditions = system.grid, conditions_in(system, PERIODS[:1])
    held, zone = system.periods.link_flow.values[0, 0], np.zeros(grid.n_buses, np.int64)
    zone[(grid.to_bus if held > 0 else grid.from_bus)[grid.is_link]] = 1
    rules = MarketRules(zone, True, 0.0, np.array([[np.nan, abs(held) / 2], [np.nan, np.nan]]))
    zonal = zonal_conditions(conditions, grid, MarketAreas.of(grid, zone), rules)
    np.testing.assert_allclose(zonal.limits.mw[0, 0, :2], abs(held) / 2)
