"""The thermal LRIC. Each form yields (branch, years to investment, its part of the LRIC)."""

import numpy as np

from .network import first_peak
from .tariffs import basis, load_shape, of_users, per_mw_of_technology


def _injected(year):
    """Return the (period, technology) MW that a MW of each technology injects."""
    output = np.array([dispatch.output for dispatch in year.dispatches])
    return np.c_[-load_shape(year), per_mw_of_technology(year.model, output)]


def _cases(year):
    return slice(None if year.settings.lric.security else 1)


def paper(year):
    settings, injected = year.settings.lric, _injected(year)
    increment, discount = settings.increment_mw or 1.0, 1 + year.settings.finance.discount_rate
    for branch, (t, case) in enumerate(zip(*year.worst_case(_cases(year)), strict=True)):
        rating, flow = year.model.grid.rating[branch], year.case_flow[t, case, branch]
        if np.isinf(rating) or flow == 0:
            continue
        peak = np.clip(flow, -rating, rating)
        ptdf = year.case_network(t, case).balanced_ptdf[branch]
        moved = peak + increment * np.outer(ptdf, injected[t])
        before, after = (np.log(rating / abs(p)) / np.log1p(settings.growth) for p in (peak, moved))
        change = discount**-after - discount**-before
        yield branch, before, year.annual_cost[branch] * change / increment


def stable(year):
    settings, grid, injected = year.settings.lric, year.model.grid, _injected(year)
    exponent = np.log1p(year.settings.finance.discount_rate) / np.log1p(settings.growth)
    for branch, cost in enumerate(year.annual_cost):
        limit = np.r_[grid.rating[branch], [grid.emergency_rating[branch]] * len(year.outages)]
        signed = (year.case_flow[:, :, branch] / limit)[:, _cases(year)]
        loading = np.minimum(1, np.abs(signed).max(axis=1))
        if (peak := loading.max()) == 0:
            continue
        near = year.weight * np.maximum(0, loading - (1 - settings.peak_band) * peak)
        rise = 0
        for t, case in enumerate(first_peak(np.abs(signed).T)):
            ptdf = year.case_network(t, case).balanced_ptdf[branch] * np.sign(signed[t, case])
            rise += near[t] / near.sum() * np.outer(ptdf, injected[t]) / limit[case]
        signal = cost * exponent * peak ** (exponent - 1) * rise
        money = of_users(year.model, signal) * basis(year)
        most = max(money[money > 0].sum(), -money[money < 0].sum())
        if settings.cap and most > cost:
            signal *= cost / most
        yield branch, -np.log(peak) / np.log1p(settings.growth), signal
