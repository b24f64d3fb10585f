"""The stores' part of the problem. With `e` the MWh held at the end of a step of `h` hours::

    e_t = (1 - standing_loss)^h e_(t-1)
          + h (charge_efficiency * charge - discharge / discharge_efficiency + inflow - spill)

For a cyclic store, the `e` before the first step is the `e` after the last.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..window import Window
from .injections import Injections

_NEIGHBOURS = 3
"""Each store is compared with this many like it. All pairs would be too many in a large fleet."""


class StoreStates(NamedTuple):
    """What the stores do, as (step, store) arrays unless they say otherwise."""

    net_mw: Floats
    discharge_mw: Floats  # more than the net output only while it also charges
    stored_mwh: Floats  # at the end
    first_mwh: Floats  # (store,) before the first step
    missing_mw: Floats  # the part of an outflow or a set output that an empty store cannot give


class StoreColumns(NamedTuple):
    """Numbers in the programme, each (step, store)."""

    balance_row: Ints  # the units' curves put their discharge there
    stored: Ints
    charge: Ints
    missing: Ints  # -1 where the inflow is not negative


def add_stores(injections: Injections, window: Window, missing_price: float) -> StoreColumns:
    """Add the energy balances. Energy that a store must have and cannot costs `missing_price`."""
    program, storage, hours = injections.program, window.storage, window.hours[:, None]
    kept: Floats = (1 - storage.standing_loss) ** hours
    lower, upper = window.lower[:, storage.unit], window.upper[:, storage.unit]
    set_mw = np.clip(0.0, lower, upper)  # what a set point forces
    drawn = np.where(set_mw > 0, 1 / storage.discharge_efficiency, storage.charge_efficiency)
    inflow = window.inflow - set_mw * drawn
    gained = hours * inflow
    gained[0] += kept[0] * np.nan_to_num(window.first_stored)
    balance = program.add_rows(gained, gained)

    new = np.arange(balance.size).reshape(balance.shape)
    is_held = ~np.isnan(window.held_stored)
    most = np.where(is_held, window.held_stored, storage.energy_mwh)
    carried = (new, balance, 1.0), (new[:-1], balance[1:], -kept[1:])
    cycled = new[-1], balance[0], -kept[0] * np.isnan(window.first_stored)
    stored = program.add_columns(0.0, 0.0, most, *carried, cycled)

    held = np.arange(np.count_nonzero(is_held))
    short = program.add_columns(missing_price, 0.0, most[is_held])
    program.add_rows(most[is_held], np.inf, (held, stored[is_held], 1.0), (held, short, 1.0))

    step, store = np.nonzero(inflow > 0)
    spill = np.arange(len(step)), balance[step, store], window.hours[step]
    program.add_columns(0.0, 0.0, inflow[step, store], spill)

    step, store = np.nonzero(inflow < 0)
    missing, length = np.full(balance.shape, -1), window.hours[step]
    withheld = np.arange(len(step)), balance[step, store], -length
    missing[step, store] = program.add_columns(
        missing_price * length, 0.0, -inflow[step, store], withheld
    )

    step, store = np.indices(balance.shape).reshape(2, -1)
    at = step, storage.unit[store]
    filling = new.ravel(), balance.ravel(), -(hours * storage.charge_efficiency).ravel()
    charge = injections.add_columns(at, -1.0, 0.0, (set_mw - lower).ravel(), filling)
    return StoreColumns(balance, stored, charge.reshape(balance.shape), missing)


def add_differences(injections: Injections, window: Window) -> Ints:
    """Return (sign, step, pair) columns of the MW by which like stores' loadings differ.

    Stores are alike if their efficiencies, standing losses and costs are. The columns cost nothing
    yet.
    """
    storage, units, program = window.storage, window.units, injections.program
    size = np.maximum(units.capacity[storage.unit], storage.charge_mw)
    slope = window.segment_slope[:, np.searchsorted(units.segment_unit, storage.unit, "right") - 1]
    traits = np.c_[
        storage.charge_efficiency, storage.discharge_efficiency, storage.standing_loss, slope.T
    ]
    kind = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    order = np.flatnonzero(size > 0)
    order = order[np.lexsort((size[order], storage.energy_mwh[order] / size[order], kind[order]))]
    apart = range(1, _NEIGHBOURS + 1)
    pairs = np.hstack([np.stack([order[:-n], order[n:]]) for n in apart])
    pairs = pairs[:, kind[pairs[0]] == kind[pairs[1]]]

    shape, entries = (len(window), pairs.shape[1]), []
    if not pairs.size:
        return np.zeros((2, *shape), np.int64)
    for sign, store in zip((1.0, -1.0), pairs, strict=True):
        pair, step, column, mw = injections.terms(storage.unit[store])
        weight = sign * size[pairs].min(axis=0) / size[store]
        entries.append((step * shape[1] + pair, column, mw * weight[pair]))
    row = program.add_rows(np.zeros(shape), 0.0, *entries)
    new = np.arange(2 * row.size).reshape(2, *shape)
    return program.add_columns(
        np.zeros(new.shape), 0.0, np.inf, (new[0], row, -1.0), (new[1], row, 1.0)
    )
