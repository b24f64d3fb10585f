"""The dispatch's variables: everything that can inject at a price, for one period."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel
from ..grid import Grid, Units
from .limits import LEAST, MOST

TIE_PRICE = 1e-4
"""The tie term's marginal cost at full output. A second solve takes it out of the prices."""

PERTURBATION_MW = 3e-8
"""The MW by which the first solve eases limits and raises demand. Where prices are not unique,
this picks the cost of one more MW, and no multiplier for a limit that costs nothing."""

SPILL_PRICE = 3.0
"""The price of turning down a fixed output, in values of lost load: it is the last resort."""

SEGMENTS, LINKS, SHED, SPILL = range(4)
"""The entries of `Offers.first`."""

INJECTED_AT, WITHDRAWN_AT, OWNER = range(3)
"""The columns of `Offers.at`: two buses, and the unit or link that the variable belongs to."""

START, END, QUADRATIC = range(3)
"""The columns of `Offers.segment`: the outputs at its ends, and its unit's ``p^2`` cost."""


class Offers(NamedTuple):
    """The variables, in five runs: perturbations, cost segments, links, shed load, then spill.

    Demand is perturbed once in each island, and at each end of a lost bridge.
    Spill undoes an output or link flow whose range leaves out zero, when nothing else balances.
    """

    first: Ints  # where the segments, links, shed load and spill start
    at: Ints  # (variable, 3) only a link withdraws at a bus; the others name "no bus" there
    segment: Floats  # (segment, 3)
    price: Floats  # (variable,) per MWh
    lower: Floats  # MW
    upper: Floats
    tie: Floats  # curvature of the tie term
    curvature: Floats  # of the tie term and the cost together
    unclipped: Floats  # the MW that the multipliers call for, before the bounds apply
    mw: Floats  # the solution
    fixed_injection: Floats  # (bus + 1,) the last entry is "no bus"


def make_offers(grid: Grid, units: Units, value_of_lost_load: float) -> Offers:
    """Lay out the variables of a grid. `set_offers` gives them a period's bounds."""
    link = np.flatnonzero(grid.is_link)
    unit, nowhere = np.arange(len(grid.unit_bus)), grid.n_buses
    perturbed_bus = np.append(grid.reference, [nowhere, nowhere])

    def run(bus: Ints, source: Ints | int, owner: Ints | int) -> Ints:
        at = np.empty((len(bus), 3), np.int64)
        at[:, INJECTED_AT], at[:, WITHDRAWN_AT], at[:, OWNER] = bus, source, owner
        return at

    links = run(grid.to_bus[link], grid.from_bus[link], link)
    runs = [
        run(perturbed_bus, nowhere, -1),
        run(grid.unit_bus[units.segment_unit], nowhere, units.segment_unit),
        links,
        run(grid.load_bus, nowhere, -1),
        np.concatenate([run(grid.unit_bus, nowhere, unit), links]),
    ]
    first = np.cumsum([len(part) for part in runs])
    price = np.zeros(first[-1])
    price[: first[SEGMENTS]] = value_of_lost_load
    price[first[SEGMENTS] : first[LINKS]] = units.segment_slope
    quadratic = units.quadratic_cost[units.segment_unit]
    lower, upper, tie, curvature, unclipped, mw = np.zeros((6, len(price)))
    return Offers(
        first[:-1],
        np.concatenate(runs),
        np.stack([units.segment_start, units.segment_end, quadratic], axis=1),
        price,
        lower,
        upper,
        tie,
        curvature,
        unclipped,
        mw,
        np.zeros(nowhere + 1),
    )


@kernel
def set_offers(
    offers: Offers,
    unit_lower: Floats,
    unit_upper: Floats,
    demand: Floats,
    limits: Floats,
    link_size: Floats,
    value_of_lost_load: float,
    may_spill: bool,
    tie_price: float,
) -> None:
    """Fill in one period's bounds and prices. `limits` is `PeriodLimits.mw`."""
    segments, links = offers.first[SEGMENTS], offers.first[LINKS]
    loads, spills = offers.first[SHED], offers.first[SPILL]
    for bus in range(len(offers.fixed_injection)):
        offers.fixed_injection[bus] = 0.0
    for j in range(len(offers.price)):
        bus, owner, bend = offers.at[j, INJECTED_AT], offers.at[j, OWNER], 0.0
        if j < segments:
            low, high, size = -PERTURBATION_MW, 0.0, PERTURBATION_MW
        elif j < links:
            # A segment's variable is the unit's output clipped to it, so one tie term serves.
            start, end = offers.segment[j - segments, START], offers.segment[j - segments, END]
            low, high = unit_lower[owner], unit_upper[owner]
            size = high if high > ZERO_MW else -low
            low, high = min(max(low, start), end), min(max(high, start), end)
            bend = 2 * offers.segment[j - segments, QUADRATIC]
            offers.fixed_injection[bus] -= min(max(0.0, start), end)
        elif j < loads:
            low, high, size = limits[owner, LEAST], limits[owner, MOST], link_size[owner]
        elif j < spills:
            load = demand[j - loads]
            low, high, size = min(load, 0.0), max(load, 0.0), abs(load)
            offers.price[j] = value_of_lost_load if load >= 0 else -value_of_lost_load
            offers.fixed_injection[bus] -= load
        else:
            if j - spills < len(unit_lower):
                forced = min(max(0.0, unit_lower[owner]), unit_upper[owner])
            else:
                forced = min(max(0.0, limits[owner, LEAST]), limits[owner, MOST])
            undo = -forced if may_spill else 0.0
            low, high, size = min(undo, 0.0), max(undo, 0.0), abs(undo)
            offers.price[j] = SPILL_PRICE * value_of_lost_load * (1 if undo >= 0 else -1)
        offers.lower[j], offers.upper[j] = low, high
        offers.tie[j] = tie_price / max(size, PERTURBATION_MW)
        offers.curvature[j] = offers.tie[j] + bend
