"""Sizes that stand for "no limit", and units that stand for load shedding. Neither is plant."""

import re
from dataclasses import replace

import numpy as np

from ...kernels.arrays import ZERO_MW, Flags, Floats, Texts
from ..network import Cost, Series
from .checks import Rows

PLACEHOLDER_MW = 1e6  # no unit or branch comes near it
_SHEDDING_PRICE = 1000.0  # per MWh; a cheaper unit without a limit is an import
_SHEDDING_NAME = re.compile(r"shed|unserved|lost.?load|\b(voll|ens)\b|^load$", re.IGNORECASE)


def marginal_costs(units: Rows) -> Floats:
    """Return each unit's cost per MWh at full output, or at none if that is endless; or NaN."""

    def last(cost: object, mw: float) -> float:
        match cost:
            case Cost(points=(*_, (x0, y0), (x1, y1))) if x1 > x0:
                return (y1 - y0) / (x1 - x0)
            case Cost(linear=linear, quadratic=quadratic):
                return linear + (2 * quadratic * mw if mw < PLACEHOLDER_MW else 0)
        return np.nan

    return np.array(list(map(last, units["cost"], units["capacity_mw"].tolist())), np.float64)


def stands_for_shedding(units: Rows, peak_mw: float) -> Flags:
    """Tell the units that could serve any load, and cost more than every real one."""
    price, capacity = marginal_costs(units), units["capacity_mw"]
    named = np.array(
        [
            any(map(_SHEDDING_NAME.search, words))
            for words in zip(units["id"].tolist(), units["technology"].tolist(), strict=True)
        ],
        bool,
    )
    # An infinite capacity is the default of a grid connection, however dear that is.
    is_huge = capacity >= PLACEHOLDER_MW
    suspect = is_huge & (named | (np.isfinite(capacity) & (price >= _SHEDDING_PRICE)))
    suspect |= named & (capacity >= peak_mw) & (peak_mw > 0)
    suspect &= units["in_service"] & (units["minimum_mw"] == 0)
    # The price of a unit that only withdraws is what it would pay, and may well be higher.
    others = price[units["in_service"] & ~suspect & ((capacity > 0) | (units["minimum_mw"] >= 0))]
    dearest = np.fmax.reduce(others, initial=0) if len(others) else np.inf
    return np.asarray(suspect & (price > dearest))


def shed_by_bus(solution: Series, ids: Texts, buses: Texts) -> Series | None:
    """Return the solved outputs of these shedding units, added up by bus, if any of them runs."""
    bus_of = dict(zip((ids + "_mw").tolist(), buses.tolist(), strict=True))
    shed: dict[str, Floats] = {}
    for header, mw in zip(solution.columns, solution.values.T, strict=True):
        if header in bus_of and (mw > ZERO_MW).any():
            shed[bus_of[header]] = shed.get(bus_of[header], 0) + mw
    if not shed:
        return None
    return replace(solution, columns=tuple(shed), values=np.column_stack(list(shed.values())))
