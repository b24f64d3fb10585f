"""The transport model: marginal km in each background."""

import numpy as np
import pandas as pd

from .network import Network, first_peak
from .tracing import shares


def _output(model, fractions, load):
    capacity, least = model.units.capacity, model.settings.icrp.least_variable
    is_named = np.isin(model.labels.technology, list(fractions))
    named = capacity * [fractions.get(name, 0) for name in model.labels.technology]
    others = capacity * ~is_named
    fraction = (load - named.sum()) / others.sum()
    if fraction >= least:
        return named + fraction * others
    return least * others + named * (load - least * others.sum()) / named.sum()


def marginal_km(year):
    """Return the table `icrp`, for a network of one island."""
    model, settings, grid = year.model, year.settings.icrp, year.model.grid
    network = Network(model, grid.absent)
    demand = max((period.demand for period in year.periods), key=np.sum)
    flows = np.array(
        [
            network.flow(
                np.r_[_output(model, fractions, demand.sum()), -demand],
                grid.scheduled_flow[network.links],
            )
            for fractions in settings.backgrounds.values()
        ]
    )
    withdrawn = shares(np.bincount(grid.load_bus, np.maximum(demand, 0), grid.n_buses))
    ptdf, tables = network.ptdf - (network.ptdf @ withdrawn)[:, None], []
    for number, (name, flow) in enumerate(zip(settings.backgrounds, flows, strict=True)):
        length = model.assets.transport_km * (first_peak(np.abs(flows)) == number)
        km = length @ (np.abs(flow[:, None] + ptdf) - np.abs(flow[:, None]))
        tariff = km * settings.expansion_constant * settings.security_factor
        columns = {"background": name, "bus": model.labels.bus, "marginal_km": km, "tariff": tariff}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)
