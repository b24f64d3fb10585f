"""The transport model behind investment cost related pricing (ICRP)."""

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..grid import Grid
from .ledger import ratio


def background_output(
    capacity: Floats, fraction: Floats, load_mw: float, least_variable: float
) -> Floats:
    """Return one island's MW by unit. `fraction` of capacity is NaN for a variable unit.

    The variable units run at one fraction that meets the load. If that is under `least_variable`
    they run at that, or at what the load allows, and the named units are scaled by one factor.
    """
    is_variable: Flags = np.isnan(fraction)
    named = np.where(is_variable, 0.0, fraction * capacity)
    variable = capacity * is_variable
    variable_mw = max(load_mw - named.sum(), min(least_variable * variable.sum(), load_mw))
    named_mw = load_mw - variable_mw
    return ratio(variable * variable_mw, variable.sum()) + ratio(named * named_mw, named.sum())


def tagged_background(flow: Floats) -> Ints:
    """Return, for (background, branch) flows, the first background that loads each branch most."""
    size = np.abs(flow)
    return np.asarray(np.argmax(size >= size.max(axis=0) - ZERO_MW, axis=0))


def load_balancing(grid: Grid, demand: Floats) -> Floats:
    """Return each bus's share of its island's positive loads; zeros if it has none."""
    by_bus = np.bincount(grid.load_bus, demand * (demand >= ZERO_MW), grid.n_buses).astype(float)
    return ratio(by_bus, np.bincount(grid.island, by_bus).astype(float)[grid.island])


def marginal_km(flow: Floats, km: Floats, ptdf: Floats) -> Floats:
    """Return, by bus, ``sum_l km_l (|f_l + a_lb| - |f_l|)`` for (branch, bus) factors ``a``."""
    return np.asarray(km @ (np.abs(flow[:, None] + ptdf) - np.abs(flow[:, None])))


def zonal_mean(values: Floats, zone: Ints, n_zones: int, weight: Floats) -> Floats:
    """Return each zone's weighted mean of the values that exist; NaN if they weigh nothing."""
    weight = weight * ~np.isnan(values)
    top = np.bincount(zone, weight * np.nan_to_num(values), n_zones).astype(float)
    return ratio(top, np.bincount(zone, weight, n_zones).astype(float), np.nan)
