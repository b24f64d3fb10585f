"""Stores in a dispatch of single periods, where they offer to leave their schedule at a price.

With `v` the value of a stored MWh, discharging costs ``v / discharge_efficiency`` on top of the
store's own cost, and charging earns ``v * charge_efficiency``.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..dispatch.conditions import Conditions
from ..grid import Storage

_FIRMNESS = 1e-3  # per MWh: enough to outweigh the dispatch's tie rule


class StoreRange(NamedTuple):
    """What the stores do with branch limits and without, as (period, store) arrays."""

    limited_mw: Floats
    unlimited_mw: Floats
    value: Floats  # of a stored MWh, for a move between those two outputs
    least_value: Floats  # the lower of the two runs' values
    most_value: Floats


def store_range(storage: Storage, hours: Floats, mw: Floats, value: Floats) -> StoreRange:
    """Return the stores' outputs in a window's two runs, and the value of a move between them.

    Either run's own values misprice the move to the other's schedule, in opposite directions.
    The blend ``v`` is that for which ``sum_t h_t v_t (drawn_t without - drawn_t with) = 0``: the
    whole move then costs what the other units' costs change by, as it does in the schedule.

    Parameters
    ----------
    storage : (store,) efficiencies.
    hours : (step,) each step's length.
    mw : (with limits or without, step, store) net outputs.
    value : (with limits or without, step, store) value of a stored MWh.
    """
    drawn = mw * np.where(mw > 0, 1 / storage.discharge_efficiency, storage.charge_efficiency)
    limited, unlimited = hours @ (value * (drawn[1] - drawn[0]))
    apart = limited - unlimited
    blend = np.divide(limited, apart, out=np.full(len(apart), 0.5), where=np.abs(apart) > 1e-3)
    between = value[0] + blend.clip(0, 1) * (value[1] - value[0])
    return StoreRange(mw[0], mw[1], between, value.min(axis=0), value.max(axis=0))


def free_to_move(conditions: Conditions, storage: Storage, outputs: StoreRange) -> Conditions:
    """Return the conditions with every store free within its power, at the value of its energy.

    A store's own unit covers the range between its two scheduled outputs. Two more units at its
    bus, after all others, cover the rest: more output at the higher value, less at the lower.

    Parameters
    ----------
    conditions : (period, ...) with the stores' own bounds and costs.
    storage : (store,) positions among the units, and efficiencies.
    outputs : (period, store) MW, and values per MWh.
    """
    unit = storage.unit
    lower, upper = conditions.lower[:, unit], conditions.upper[:, unit]
    low, high = np.sort(np.clip(outputs[:2], lower, upper), axis=0)
    segment_unit = conditions.units.segment_unit
    own_cost = conditions.segment_slope[:, np.searchsorted(segment_unit, unit, "right") - 1]

    def price(value: Floats, discharges: Flags) -> Floats:
        charging = value * storage.charge_efficiency
        return np.where(discharges, own_cost + value / storage.discharge_efficiency, charging)

    more = upper - high, price(outputs.most_value, high >= 0) + _FIRMNESS
    less = lower - low, price(outputs.least_value, low > 0) - _FIRMNESS
    offered = _at_value(conditions, storage, low, high, outputs.value)
    for mw, cost in (more, less):
        offered = _with_units(offered, conditions.grid.unit_bus[unit], mw, cost)
    return offered


def free_to_turn_down(
    conditions: Conditions, storage: Storage, mw: Floats, value: Floats, mean_value: Floats
) -> Conditions:
    """Return the conditions with every store free between its scheduled output and nothing.

    Energy counts at its mean value over the window, so that charging less and discharging less
    cancel. Where a period's own value shows that the store would then leave its schedule with no
    cause, that value stands. At the scheduled output a store costs what it always does.

    Parameters
    ----------
    conditions : (period, ...) with the stores' own bounds and costs.
    storage : (store,) positions among the units, and efficiencies.
    mw : (period, store) scheduled net outputs.
    value, mean_value : (period, store) of a stored MWh, in the period and over its window.
    """
    value = np.where(
        mw > 0, np.minimum(value, mean_value) - _FIRMNESS, np.maximum(value, mean_value) + _FIRMNESS
    )
    offered = _at_value(conditions, storage, np.minimum(mw, 0.0), np.maximum(mw, 0.0), value)
    output = np.zeros(conditions.upper.shape)
    output[:, storage.unit] = mw
    refund = conditions.running_cost(output) - offered.running_cost(output)
    return replace(offered, constant_cost=offered.constant_cost + refund)


def _at_value(
    conditions: Conditions, storage: Storage, low: Floats, high: Floats, value: Floats
) -> Conditions:
    """Bound the stores' outputs, and add the value of their energy to their costs."""
    units, store = conditions.units, np.full(conditions.upper.shape[1], -1)
    store[storage.unit] = np.arange(len(storage.unit))
    segment = np.flatnonzero(store[units.segment_unit] >= 0)
    own = store[units.segment_unit[segment]]
    discharging = value / storage.discharge_efficiency
    charging = value * storage.charge_efficiency
    # A negative value would bend the cost the wrong way in a range that has both.
    charging = np.where(high > 0, np.minimum(charging, discharging), charging)
    slope = conditions.segment_slope.copy()
    is_charging = units.segment_end[segment] <= 0
    slope[:, segment] += np.where(is_charging, charging[:, own], discharging[:, own])
    return replace(conditions.with_range(storage.unit, low, high), segment_slope=slope)


def _with_units(conditions: Conditions, bus: Ints, mw: Floats, cost: Floats) -> Conditions:
    """Add units that each run between nothing and (period, new unit) `mw`, of either sign."""
    first = conditions.upper.shape[1]
    for own_bus, own_mw, own_cost in zip(bus.tolist(), mw.T, cost.T, strict=True):
        conditions = conditions.with_unit(own_bus, own_mw, own_cost)
    return conditions.with_range(first + np.arange(len(bus)), mw.clip(None, 0), mw.clip(0))
