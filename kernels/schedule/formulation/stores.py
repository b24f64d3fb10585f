"""The stores' part of the problem. With `e` the MWh held at the end of a step of `h` hours::

e_t = (1 - standing_loss)^h e_(t-1)
      + h (charge_efficiency * charge - discharge / discharge_efficiency + inflow - spill)
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..window import Window
from .injections import Injections


class StoreStates(NamedTuple):
    """What the stores do, as (step, store) or (period, store)."""

    net_mw: Floats
    discharge_mw: Floats  # more than the net output only while it also charges
    stored_mwh: Floats  # at the end


class StoreColumns(NamedTuple):
    """Numbers in the programme, each (step, store)."""

    balance_row: Ints  # the units' curves put their discharge there
    stored: Ints
    charge: Ints


def add_stores(injections: Injections, window: Window, missing_price: float) -> StoreColumns:
    """A store that cannot make up its standing loss ends short, at `missing_price` a MWh."""
    program, storage, hours = injections.program, window.storage, window.hours[:, None]
    kept: Floats = (1 - storage.standing_loss) ** hours
    gained = hours * window.inflow
    gained[0] += kept[0] * window.first_stored
    balance = program.add_rows(gained, gained)

    new = np.arange(balance.size).reshape(balance.shape)
    is_held = ~np.isnan(window.held_stored)
    most = np.where(is_held, window.held_stored, storage.energy_mwh)
    carried = (new, balance, 1.0), (new[:-1], balance[1:], -kept[1:])
    stored = program.add_columns(0.0, 0.0, most, *carried)

    held = np.arange(np.count_nonzero(is_held))
    missing = program.add_columns(missing_price, 0.0, most[is_held])
    program.add_rows(most[is_held], np.inf, (held, stored[is_held], 1.0), (held, missing, 1.0))

    step, store = np.nonzero(window.inflow > 0)
    spill = np.arange(len(step)), balance[step, store], window.hours[step]
    program.add_columns(0.0, 0.0, window.inflow[step, store], spill)

    step, store = np.indices(balance.shape).reshape(2, -1)
    at = step, storage.unit[store]
    filling = new.ravel(), balance.ravel(), -(hours * storage.charge_efficiency).ravel()
    charge = injections.add_columns(at, -1.0, 0.0, -window.lower[at], filling)
    return StoreColumns(balance, stored, charge.reshape(balance.shape))
