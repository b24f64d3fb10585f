"""The tables of the network's cost: by user, by zone and by owner."""

import numpy as np
import pandas as pd

from .methods import allocation, critical, marginal_use
from .methods.network import divided

METHODS = {
    "postage-stamp": lambda year: {},
    "tracing": lambda year: {},
    "reserve": allocation.reserve,
    "reserve-outages": lambda year: allocation.reserve(year, has_uncertainty=False),
    "reserve-unweighted": lambda year: allocation.reserve(year, False, has_uncertainty=False),
    "margin": allocation.margin,
    "marginal-participation": marginal_use.marginal_participation,
    "mw-mile": marginal_use.mw_mile,
    "used-capacity": marginal_use.used_capacity,
}
REST_IS_RESIDUAL = ("postage-stamp", "mw-mile", "used-capacity")


def charges_by(method, year):
    """Return (component, branch, user) money."""
    return allocation.charges(year, METHODS[method](year), method in REST_IS_RESIDUAL)


def charge_tables(year, uncommitted_periods, users):
    labels, methods, tables, money = year.model.labels, year.settings.allocation.methods, {}, []
    for method in methods:
        if method == "critical":
            tables["outages"] = ranked = critical.ranking(year, uncommitted_periods)
            fractions = critical.critical(year, uncommitted_periods, ranked["critical"])
            money.append(allocation.charges(year, fractions))
        else:
            money.append(charges_by(method, year))
    index = pd.MultiIndex.from_product(
        [methods, allocation.COMPONENTS, labels.branch, labels.user],
        names=["method", "component", "branch", "user"],
    )
    charge = pd.Series(np.ravel(money), index, name="charge")
    charges = charge.groupby(["method", "user", "component"]).sum().unstack()
    charges = charges.loc[index.droplevel([1, 2]).unique(), list(allocation.COMPONENTS)]
    charges = charges.assign(total=charges.sum(axis=1)).reset_index()
    energy = charges["user"].map(users.set_index("user")["energy_mwh"])
    tables["charges"] = charges.assign(per_mwh=charges["total"] / energy.where(energy > 0))
    tables["charge"] = charge[charge != 0].reset_index()
    if "reserve" in methods:
        tables["reliability"] = _reliability(year)
    if any(labels.bus_zone):
        tables |= _zone_tables(year.model, np.sum(money, axis=1), users)
    return tables


def _reliability(year):
    """Each user's part of the cost that is claimed on its side."""
    claims = np.stack(
        [allocation.outage_contribution(year, True), allocation.uncertainty_contribution(year)]
    )
    total = claims.sum(axis=(0, 3))[:, :, None]
    weight = divided(allocation.claimed_part(year, total), total) * year.annual_cost[:, None]
    money = (claims * weight).sum(axis=2)
    share = divided(money, money.sum(axis=(0, 2))[:, None]).reshape(2, -1)
    index = pd.MultiIndex.from_product(
        [["source", "sink"], year.model.labels.user], names=["side", "user"]
    )
    table = pd.DataFrame(share.T, index, ["outage", "uncertainty"])
    return table.assign(total=table.sum(axis=1)).reset_index()


def _zone_tables(model, money, users):
    """`money` is by method, branch and user."""
    grid, zone, owner = model.grid, model.labels.bus_zone, model.labels.branch_owner
    users = users.assign(zone=zone[grid.user_bus])
    halves = [np.where(owner == "", zone[end], owner) for end in (grid.from_bus, grid.to_bus)]
    zones, compensation = [], []
    for method, paid in zip(model.settings.allocation.methods, money, strict=True):
        zones.append(users.assign(method=method, charge=paid.sum(axis=0)))
        for name in np.unique(halves):
            owned = np.mean([half == name for half in halves], axis=0)
            compensation.append(users.assign(method=method, owner=name, charge=owned @ paid))
    zones = pd.concat(zones).groupby(["method", "zone", "kind"])[["energy_mwh", "charge"]].sum()
    zones = zones.query("energy_mwh > 0").eval("per_mwh = charge / energy_mwh")
    compensation = pd.concat(compensation).groupby(["method", "zone", "owner"])["charge"].sum()
    return {"zones": zones.reset_index(), "compensation": compensation.reset_index()}
