"""A market that ignores the network inside a zone, followed by the operator's redispatch.

The market is the dispatch of `dc_opf` on a network of zones, and gives each unit a position `m`.
The redispatch is the constrained dispatch of the real network, in which a unit's cost is

    cost(p) + up_premium max(0, p - m) + down_premium max(0, m - p)

That curve is still convex and has one more segment, so the same solver finds its optimum.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints, empty_by_default
from ..grid import Grid
from ..network.factors import Factors
from .both_ways import DcOpf, Solved
from .conditions import Conditions, VaryingLimits
from .dispatcher import Dispatcher
from .limits import LEAST, MOST
from .offers import END, START
from .periods import PeriodInputs
from .solution import Dispatches, MarketOutcome, costed


@dataclass(frozen=True)
class MarketRules:
    """How a market clears, and what the operator pays to move a unit from its position."""

    zone: Ints = empty_by_default(np.int64)  # (bus,) from 0; no entries if there is no market
    is_zonal: bool = False  # if not, nothing limits the trade between zones
    transfer_share: float = 1.0  # of the ratings of the AC branches between two zones
    transfer_mw: Floats = empty_by_default(dimensions=2)  # (from zone, to zone); NaN: by the share
    up_premium: Floats = empty_by_default()  # (unit,) per MWh
    down_premium: Floats = empty_by_default()

    def premiums(self, position: Floats, output: Floats) -> Floats:
        """Return the (period, unit) premiums an hour, for (period, unit) MW before and after."""
        rise = output - position
        return np.where(rise > 0, self.up_premium, -self.down_premium) * rise


def clear_and_redispatch(opf: DcOpf, conditions: Conditions, rules: MarketRules) -> Solved:
    """Clear the market in some periods, and redispatch it to the limits of the network.

    The redispatch minimises ``sum_u cost_u(p_u) + up_u (p_u - m_u)+ + down_u (m_u - p_u)+``.

    Parameters
    ----------
    opf : the network, and the rules of its dispatch.
    conditions : (period, ...) bounds, costs, limits and planned outages.
    rules : the zones, the transfer limits and the premiums.

    Returns
    -------
    What ``opf.solve`` gives, which depends on no market, with the market's outcome beside it as
    (period, ...) arrays in MW, per MWh and money an hour.
    """
    return Solved.joined(
        [
            (rows, _with_market(opf, part, limited, opf.both_ways(part, limited, unlimited), rules))
            for rows, part, limited, unlimited in opf.dispatchers(conditions)
        ]
    )


def _with_market(
    opf: DcOpf, conditions: Conditions, limited: Dispatcher, nodal: Solved, rules: MarketRules
) -> Solved:
    """Clear and redispatch periods of one topology, whose constrained dispatcher is `limited`."""
    grid, lost_load = limited.factors.grid, limited.value_of_lost_load
    areas = MarketAreas.of(grid, rules.zone)
    honoured = conditions.honours_minimums & (nodal.events["dropped_minimums"] == 0)
    firm = conditions.as_solved(honoured)
    cleared, events = nodal.unconstrained, dict(nodal.events)
    used_fallback = events["highs"] > 0
    if rules.is_zonal:
        # Tight transfer limits may rule out minimums that the network allows.
        zonal = zonal_conditions(replace(conditions, unit_minimum=firm.lower), grid, areas, rules)
        found = Dispatcher(Factors(zonal.grid), conditions.units, lost_load).solve_all(zonal)
        cleared = costed(conditions, lost_load, *found[:3], found.price[:, areas.of_bus])
        used_fallback |= found.used_fallback
        events["market_minimums"] = (honoured & ~found.honours_minimums).astype(float)
        events["market_spill"] = np.maximum(found.spilled_mw - events["spill"], 0.0)

    # Positions that are the nodal optimum need no premium, so nothing else can be cheaper.
    final = nodal.constrained
    moved = np.flatnonzero((np.abs(final.output - cleared.output) > ZERO_MW / 10).any(axis=1))
    if len(moved) and (rules.up_premium.any() or rules.down_premium.any()):
        part = firm[moved]
        dispatcher = _PremiumDispatcher(limited, cleared.output[moved], rules)
        if opf.uncut_units:
            dispatcher.never_cut(np.array(opf.uncut_units))
        found = dispatcher.solve_all(part)
        again = costed(part, lost_load, *found[:3], final.price[moved], found.overload_mw)
        final = Dispatches(*(values.copy() for values in vars(final).values()))
        for name, values in vars(again).items():
            getattr(final, name)[moved] = values
        used_fallback[moved] |= found.used_fallback
    outcome = MarketOutcome(
        cleared=replace(cleared, flow=cleared.flow[:, :0]),
        redispatched=final,
        zone_price=areas.zone_prices(cleared.price, conditions),
        premium=rules.premiums(cleared.output, final.output),
    )
    return replace(nodal, market=outcome, events=events | {"highs": used_fallback.astype(float)})


class MarketAreas(NamedTuple):
    """The parts that each clear at one price: a zone's buses in one island."""

    of_bus: Ints  # (bus,) its area
    zone: Ints  # (area,) rising
    first_bus: Ints  # (area,)

    @classmethod
    def of(cls, grid: Grid, zone: Ints) -> "MarketAreas":
        """Return the areas of a topology's grid, given each bus's zone."""
        key = zone * len(grid.reference) + grid.island
        _, first_bus, of_bus = np.unique(key, return_index=True, return_inverse=True)
        return cls(of_bus, zone[first_bus], first_bus)

    def zone_prices(self, bus_price: Floats, conditions: Conditions) -> Floats:
        """Return (period, zone) prices. A zone of several areas has that of the one with most load.

        Where they have no load, the available MW decide.
        """
        price, grid = bus_price[:, self.first_bus], conditions.grid
        if len(self.zone) == self.zone[-1] + 1:
            return price
        member = np.eye(len(self.zone))[self.of_bus]
        size = np.abs(conditions.demand) @ member[grid.load_bus]
        size += 1e-9 * np.abs(conditions.upper) @ member[grid.unit_bus]
        own = (np.flatnonzero(self.zone == zone) for zone in range(self.zone[-1] + 1))
        largest = np.column_stack([areas[size[:, areas].argmax(axis=1)] for areas in own])
        return np.take_along_axis(price, largest, axis=1)


def zonal_conditions(
    conditions: Conditions, grid: Grid, areas: MarketAreas, rules: MarketRules
) -> Conditions:
    """Return the conditions on a network in which each area is a bus, and links join neighbours.

    `grid` is the periods' own topology.
    """
    start, end = areas.of_bus[grid.from_bus], areas.of_bus[grid.to_bus]
    tie_line = np.flatnonzero(grid.is_present & (start != end))
    pairs, link = np.unique(np.sort(np.c_[start, end][tie_line]), axis=0, return_inverse=True)
    is_reversed = start[tie_line] > end[tie_line]
    each = _tie_line_limits(conditions, tie_line, rules.transfer_share)
    each = np.where(is_reversed[:, None], each[..., ::-1], each)
    transfer = np.zeros((len(conditions), len(pairs), 2))  # backward, and forward
    np.add.at(transfer.swapaxes(0, 1), link.ravel(), each.swapaxes(0, 1))
    for way, (sender, receiver) in enumerate((areas.zone[pairs.T[::-1]], areas.zone[pairs.T])):
        for pair in set(zip(sender.tolist(), receiver.tolist(), strict=True)):
            if not np.isnan(stated := rules.transfer_mw[pair]):
                own = (sender == pair[0]) & (receiver == pair[1])
                transfer[:, own, way] = stated * _proportions(transfer[:, own, way])
    # A link that is held at a flow gives a limit below zero one way; a stated limit overrules it.
    transfer = np.maximum(transfer, np.minimum(-transfer[..., ::-1], 0.0))
    backward, forward = np.moveaxis(transfer, -1, 0)
    mw = np.dstack([-backward, forward, np.full(forward.shape, np.inf)])

    n_links, area = len(pairs), np.arange(len(areas.zone))
    zeros, unlimited = np.zeros(n_links), np.full(n_links, np.inf)
    zonal = Grid(
        base_mva=grid.base_mva,
        island=area,
        reference=area,
        from_bus=pairs[:, 0].copy(),
        to_bus=pairs[:, 1].copy(),
        is_link=zeros == 0,
        reactance=zeros,
        tap=zeros + 1,
        shift_rad=zeros,
        rating=unlimited,
        emergency_rating=unlimited,
        min_flow=-unlimited,
        max_flow=unlimited,
        scheduled_flow=zeros,
        unit_bus=areas.of_bus[grid.unit_bus],
        load_bus=areas.of_bus[grid.load_bus],
    )
    return replace(
        conditions,
        grid=zonal,
        limits=VaryingLimits(np.arange(n_links), zeros != 0, np.abs(transfer).max(axis=2), mw),
        is_absent=np.zeros((len(conditions), n_links), bool),
        boundary_limits=conditions.boundary_limits[:, :0],
    )


def _tie_line_limits(conditions: Conditions, tie_line: Ints, share: float) -> Floats:
    """Return the (period, tie line, 2) MW that the market may send backward, and forward."""
    grid, varying = conditions.grid, conditions.limits
    rating = np.tile(grid.rating[tie_line], (len(conditions), 1))
    own = np.tile(grid.limits[tie_line], (len(conditions), 1, 1))
    _, here, there = np.intersect1d(tie_line, varying.branch, return_indices=True)
    rating[:, here], own[:, here] = varying.rating[:, there], varying.mw[:, there]
    line = np.multiply(rating, share, out=rating, where=np.isfinite(rating))
    link = np.dstack([-own[..., LEAST], own[..., MOST]])
    return np.where(grid.is_link[tie_line, None], link, line[..., None])


def _proportions(mw: Floats) -> Floats:
    """Return (period, link) fractions by capacity; unlimited links, if any, share everything."""
    weight = np.where(np.isinf(mw).any(axis=1, keepdims=True), np.isinf(mw), np.maximum(mw, 0.0))
    weight[~weight.any(axis=1)] = 1.0
    fractions: Floats = weight / weight.sum(axis=1, keepdims=True)
    return fractions


class _PremiumDispatcher(Dispatcher):
    """The constrained dispatch with premiums: each curve is cut at the (period, unit) position."""

    def __init__(self, limited: Dispatcher, position: Floats, rules: MarketRules) -> None:
        units = limited.units
        count = np.bincount(units.segment_unit)
        self._unit = unit = np.repeat(np.arange(len(count)), count + 1)
        self._own, self._position, self._rules = units, position, rules
        # New segment `j` is part of the old one `right` below the position, and of `left` above.
        right = np.arange(len(unit)) - unit
        self._is_first = np.r_[True, unit[1:] != unit[:-1]]
        self._is_last = np.r_[self._is_first[1:], True]
        self._left, self._right = right - ~self._is_first, right - self._is_last
        zeros = np.zeros(len(unit))
        cut = replace(
            units, segment_unit=unit, segment_start=zeros, segment_end=zeros, segment_slope=zeros
        )
        super().__init__(
            limited.factors, cut, limited.value_of_lost_load, security=limited.security
        )

    def inputs(
        self, conditions: Conditions, lower: Floats, periods: slice = slice(None)
    ) -> PeriodInputs:
        inputs, left, right = super().inputs(conditions, lower, periods), self._left, self._right
        start, end = self._own.segment_start, self._own.segment_end
        position, slope = self._position[periods][:, self._unit], inputs.segment_slope
        ends = np.empty((*position.shape, 2))
        ends[..., START] = np.where(
            self._is_first, -np.inf, np.clip(position, start[left], end[left])
        )
        ends[..., END] = np.where(
            self._is_last, np.inf, np.clip(position, start[right], end[right])
        )
        slope = np.where(
            ~self._is_last & (start[right] < position),
            slope[:, right] - self._rules.down_premium[self._unit],
            slope[:, left] + self._rules.up_premium[self._unit],
        )
        return inputs._replace(segment_slope=np.ascontiguousarray(slope), segment_range=ends)
