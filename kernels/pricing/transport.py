"""The transport model behind investment cost related pricing (ICRP)."""

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..grid import Grid
from .ledger import ratio


def background_output(
    capacity: Floats, fraction: Floats, load_mw: float, least_variable: float
) -> Floats:
    """Return the outputs with which one island meets its load in a background.

    The variable units run at one fraction that meets the load. If that is under `least_variable`
    they run at that, or at what the load allows, and the named units are scaled by one factor.

    Parameters
    ----------
    capacity : (unit,) MW.
    fraction : (unit,) of capacity, for a unit that the background names; NaN for a variable one.
    load_mw : the island's load, MW.

    Returns
    -------
    (unit,) MW.
    """
    is_variable: Flags = np.isnan(fraction)
    named = np.where(is_variable, 0.0, fraction * capacity)
    variable = capacity * is_variable
    variable_mw = max(load_mw - named.sum(), min(least_variable * variable.sum(), load_mw))
    named_mw = load_mw - variable_mw
    return ratio(variable * variable_mw, variable.sum()) + ratio(named * named_mw, named.sum())


def tagged_background(flow: Floats) -> Ints:
    """Find the background that loads each branch most. Of those that tie, the first counts.

    Parameters
    ----------
    flow : (background, branch) MW.

    Returns
    -------
    (branch,) positions among the backgrounds.
    """
    size = np.abs(flow)
    return np.asarray(np.argmax(size >= size.max(axis=0) - ZERO_MW, axis=0))


def load_balancing(grid: Grid, demand: Floats) -> Floats:
    """Let each island's positive loads take up an extra injection, in proportion to their MW.

    Parameters
    ----------
    demand : (load,) MW.

    Returns
    -------
    (bus,) weights that add up to one in each island; zeros in an island without load.
    """
    by_bus = np.bincount(grid.load_bus, demand * (demand >= ZERO_MW), grid.n_buses).astype(float)
    return ratio(by_bus, np.bincount(grid.island, by_bus).astype(float)[grid.island])


def marginal_km(flow: Floats, km: Floats, ptdf: Floats) -> Floats:
    """Return the MW km that one more MW at each bus adds, ``sum_l km_l (|f_l + a_lb| - |f_l|)``.

    Parameters
    ----------
    flow : (branch,) `f`, MW.
    km : (branch,) length times expansion factor, km.
    ptdf : (branch, bus) `a`, MW per MW.

    Returns
    -------
    (bus,) km.
    """
    return np.asarray(km @ (np.abs(flow[:, None] + ptdf) - np.abs(flow[:, None])))


def zonal_mean(values: Floats, zone: Ints, n_zones: int, weight: Floats) -> Floats:
    """Return each zone's weighted mean, ``sum(weight values) / sum(weight)``.

    Parameters
    ----------
    values : (item,) NaN where an item has none.
    zone : (item,) each item's zone, from 0 to `n_zones`.
    weight : (item,) such as MW.

    Returns
    -------
    (zone,) in the unit of `values`; NaN for a zone whose items weigh nothing.
    """
    weight = weight * ~np.isnan(values)
    top = np.bincount(zone, weight * np.nan_to_num(values), n_zones).astype(float)
    return ratio(top, np.bincount(zone, weight, n_zones).astype(float), np.nan)
