"""Stores in a dispatch of single periods, where they offer to leave their schedule at a price.

With `v` the value of a stored MWh, discharging costs ``v / discharge_efficiency`` on top of the
store's own cost, and charging earns ``v * charge_efficiency``.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..dispatch.both_ways import DcOpf
from ..dispatch.conditions import Conditions
from ..dispatch.solution import costed
from ..grid import Storage
from .pricing_run import WindowDispatch
from .window import Window

_FIRMNESS = 1e-3  # per MWh: enough to outweigh the dispatch's tie rule


class StoreOffers(NamedTuple):
    """The stores' schedule, and the prices of leaving it, as (period, store) arrays."""

    mw: Floats
    up_value: Floats  # what a stored MWh costs when the store gives more, or takes less
    down_value: Floats  # what a stored MWh earns when the store gives less, or takes more


def fitted_offers(
    opf: DcOpf,
    conditions: Conditions,
    window: Window,
    runs: Sequence[WindowDispatch],
    values: Sequence[Floats],
) -> StoreOffers:
    """Return the offers with which single periods give a window's congestion cost.

    With branch limits, the schedule is the best use of energy at its value `v`. Without them, a
    store that traded freely at `v` would gain more than its size allows, and one that is held
    would gain nothing. With `w` the value in the run without limits, the offers are therefore::

        up_value = v + s max(w - v, 0)        down_value = v - s max(v - w, 0)

    and `s`, from 0 to 1, is such that the periods cost without limits what the window does.

    Parameters
    ----------
    opf : the dispatch of single periods.
    conditions : (step, ...) of the window's steps.
    window : the inputs of its two runs, in which no unit is committed.
    runs : the window's dispatch with branch limits, and without.
    values : the (step, store) value of a stored MWh in each run.
    """
    from scipy.optimize import brentq  # slow to import

    storage, lost_load = window.storage, window.value_of_lost_load
    mw, value, apart = runs[0].output[:, storage.unit], values[0], values[1] - values[0]

    def offers(spread: float) -> StoreOffers:
        return StoreOffers(mw, value + spread * apart.clip(0), value + spread * apart.clip(None, 0))

    if np.abs(apart).max() < _FIRMNESS:
        return offers(0.0)
    conditions = replace(conditions, lower=window.minimum, honours_minimums=False)
    solvers = list(opf.dispatchers(free_to_move(conditions, storage, offers(0.0), lost_load)))
    wanted = window.hours @ (runs[1].cost(lost_load) + conditions.constant_cost.sum(axis=1))

    @cache
    def excess(spread: float) -> float:
        offered, cost = free_to_move(conditions, storage, offers(spread), lost_load), -wanted
        for rows, _, _, unlimited in solvers:
            found = costed(offered[rows], lost_load, *unlimited.solve_all(offered[rows])[:4])
            cost += window.hours[rows] @ (found.cost + found.constant_cost)
        return float(cost)

    if excess(0.0) >= 0 or excess(1.0) <= 0:
        return offers(float(excess(0.0) < 0))
    return offers(brentq(excess, 0.0, 1.0, xtol=1e-9, rtol=1e-4))


def free_to_move(
    conditions: Conditions, storage: Storage, offers: StoreOffers, value_of_lost_load: float
) -> Conditions:
    """Return the conditions with every store free within its power, at the prices of its offers.

    A store's own unit covers the moves through zero. One more unit at its bus, after all the
    others, covers the moves away from zero.

    Parameters
    ----------
    conditions : (period, ...) with the stores' own bounds and costs.
    storage : (store,) positions among the units, and efficiencies.
    offers : (period, store) MW, and values per MWh.
    value_of_lost_load : per MWh. A stored MWh counts for no more than the load that it can serve.
    """
    unit, first_new = storage.unit, conditions.upper.shape[1]
    lower, upper = conditions.lower[:, unit], conditions.upper[:, unit]
    mw = np.clip(offers.mw, lower, upper)
    up, down = np.minimum(offers[1:], value_of_lost_load * storage.discharge_efficiency)
    charges = mw < 0
    own_range = np.where(charges, [mw, upper], [lower, mw])
    offered = _at_value(conditions, storage, mw, own_range, np.where(charges, up, down))

    last_segment = np.searchsorted(conditions.units.segment_unit, unit, "right") - 1
    discharging = conditions.segment_slope[:, last_segment] + up / storage.discharge_efficiency
    price = np.where(charges, down * storage.charge_efficiency, discharging)
    further = np.where(charges, lower, upper) - mw
    for store, bus in enumerate(conditions.grid.unit_bus[unit].tolist()):
        offered = offered.with_unit(bus, further[:, store], price[:, store])
    new = first_new + np.arange(len(unit))
    return offered.with_range(new, further.clip(None, 0), further.clip(0))


def turn_down_value(mw: Floats, value: Floats, hours: Floats, edges: Ints) -> Floats:
    """Return the value of a stored MWh at which a store leaves its schedule after an outage.

    The value is the mean over the window, weighted by the MWh that the store moves, so that
    charging less and discharging less cancel. Where the store would then turn down with no outage,
    the period's own value stands.

    Parameters
    ----------
    mw : (period, store) scheduled net outputs.
    value : (period, store) of a stored MWh in the schedule.
    hours : (period,) each period's length.
    edges : (window + 1,) each window's first period, and then the number of periods.

    Returns
    -------
    (period, store) per MWh.
    """
    mwh = np.abs(mw) * hours[:, None]
    worth, moved = (np.add.reduceat(each, edges[:-1]) for each in (mwh * value, mwh))
    mean = np.repeat(worth / np.maximum(moved, ZERO_MW), np.diff(edges), axis=0)
    return np.where(
        mw > 0, np.minimum(value, mean) - _FIRMNESS, np.maximum(value, mean) + _FIRMNESS
    )


def free_to_turn_down(conditions: Conditions, storage: Storage, value: Floats) -> Conditions:
    """Return the conditions with every store free between its held output and nothing.

    The held output costs what it always does.

    Parameters
    ----------
    conditions : (period, ...) with the stores held at their outputs.
    storage : (store,) positions among the units, and efficiencies.
    value : (period, store) of a stored MWh.
    """
    mw = conditions.upper[:, storage.unit]
    return _at_value(conditions, storage, mw, np.stack([mw.clip(None, 0), mw.clip(0)]), value)


def _at_value(
    conditions: Conditions, storage: Storage, mw: Floats, bounds: Floats, value: Floats
) -> Conditions:
    """Bound the stores, and add the value of the energy by which they leave `mw` to their costs."""
    units, store = conditions.units, np.full(conditions.upper.shape[1], -1)
    store[storage.unit] = np.arange(len(storage.unit))
    segment = np.flatnonzero(store[units.segment_unit] >= 0)
    own = store[units.segment_unit[segment]]
    discharging = value / storage.discharge_efficiency
    charging = value * storage.charge_efficiency
    # A negative value would bend the cost the wrong way in a range that has both.
    charging = np.where(bounds[1] > 0, np.minimum(charging, discharging), charging)
    slope = conditions.segment_slope.copy()
    is_charging = units.segment_end[segment] <= 0
    slope[:, segment] += np.where(is_charging, charging[:, own], discharging[:, own])
    offered = replace(conditions.with_range(storage.unit, *bounds), segment_slope=slope)
    output = np.zeros(conditions.upper.shape)
    output[:, storage.unit] = mw
    refund = conditions.running_cost(output) - offered.running_cost(output)
    return replace(offered, constant_cost=offered.constant_cost + refund)
