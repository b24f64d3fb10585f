"""The critical method: a new dispatch after the loss of each branch and each unit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .allocation import peak_use
from .dispatch import dispatch
from .network import divided
from .periods import sample_by_residual_demand
from .tracing import shares, trace

INDICES = ["rent", "congestion", "price_spread", "price_norm", "cost"]


def _losses(year):
    """Return the branches, and the flags of the units, that each outage removes."""
    unit = year.model.labels.unit
    branches = {outage.name: (outage.branches, unit == "") for outage in year.outages}
    return branches | {name: ((), unit == name) for name in unit}


def _applies(period, branches, is_lost):
    """An outage must have something left to remove, and only one branch alone may split."""
    network = period.network
    if len(branches) > 1 and network.is_split_by(branches):
        return False
    return network.is_present[list(branches)].any() or (is_lost & ~period.is_out).any()


def _after(period, branches=(), is_lost=np.False_):
    network = period.network.without(branches)
    return replace(period.switched_off(is_lost), network=network, is_secure=False)


def _indices(period, branches=(), is_lost=np.False_):
    """Return the five indices, and the load that is shed."""
    if not _applies(period, branches, is_lost):
        branches, is_lost = (), np.False_
    solved = dispatch(_after(period, branches, is_lost))
    network = solved.period.network
    part, unit_bus = network.parts(network.is_present), network.model.grid.unit_bus
    has_price = np.isin(part, part[unit_bus[~np.broadcast_to(is_lost, unit_bus.shape)]])
    price = solved.price * has_price
    rent = -price @ network.user_at_bus @ solved.user_mw
    congestion = -solved.flow @ network.incidence @ price
    spread = [rent, congestion, price[has_price].std()] if np.ptp(price[has_price]) > 1e-3 else 0
    return np.r_[np.zeros(3) + spread, np.linalg.norm(price), solved.cost, abs(solved.shed).sum()]


def ranking(year, periods):
    """Return the table of outages."""
    settings, losses = year.settings.critical, _losses(year)
    sample = sample_by_residual_demand(periods, settings.rank_periods)
    base, *after = (
        sum(weight * _indices(periods[t], *loss) for t, weight in sample)
        for loss in [(), *losses.values()]
    )
    value, base = np.array(after)[:, :5], base[:5]
    severity = 100 * divided(value - base, np.where(base == 0, value.max(axis=0), np.abs(base)))
    table = pd.DataFrame(severity, columns=INDICES).assign(outage=list(losses))
    chosen = table[settings.index.replace("-", "_")]
    rank = chosen.round(2).rank(method="first", ascending=False).astype(int)
    is_critical = (
        chosen > 100 * settings.alpha if settings.count is None else rank <= settings.count
    )
    unserved = np.array(after)[:, 5] / year.weight.sum()
    return table.assign(rank=rank, critical=is_critical, unserved_mw=unserved)


def _traced(solved):
    return trace(solved.period.network, solved.user_mw, solved.flow)


def _traced_without_redispatch(base, branches, is_lost):
    network, count = base.period.network.without(branches), len(base.output)
    is_here = network.in_island @ network.user_at_bus
    output, load = base.output * ~is_lost, base.user_mw[count:]
    exports = network.in_island @ network.incidence[network.links].T @ base.link_flow
    made = is_here[:, :count] @ output
    factor = divided(exports - is_here[:, count:] @ load, made)
    mw = np.r_[output * (factor @ is_here[:, :count]), load * ((made != 0) @ is_here[:, count:])]
    return trace(network, mw, network.flow(mw, base.link_flow))


def critical(year, periods, is_critical):
    """Return fractions, as in allocation.py."""
    settings, total = year.settings.critical, np.zeros(year.usage.shape)
    for t, weight in sample_by_residual_demand(periods, settings.periods):
        base = dispatch(_after(periods[t]))
        for loss, is_redispatched in zip(_losses(year).values(), is_critical, strict=True):
            if not _applies(periods[t], *loss):
                continue
            if is_redispatched:
                total += weight * _traced(dispatch(_after(periods[t], *loss)))
            elif settings.remainder == "base":
                total += weight * _traced(base)
            elif settings.remainder == "linear":
                total += weight * _traced_without_redispatch(base, *loss)
    return {"outage": (1 - peak_use(year))[:, None] * shares(total)}
