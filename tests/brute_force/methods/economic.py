"""The economic LRIC, from new dispatches for every year, sampled period and doubled limit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import quad

from .dispatch import both_ways, dispatch
from .network import divided
from .periods import sample_by_residual_demand, sample_by_time
from .tariffs import load_shape, per_mw_of_technology


@dataclass(frozen=True)
class YearsAhead:
    congestion: np.ndarray  # (year, branch) ACC
    derivative: np.ndarray  # (year, branch, bus, technology) dACC
    saving: np.ndarray  # (year, branch) S
    marginal_congestion: np.ndarray  # (bus, technology), in year 0


def added_cost(year, t, solved):
    """Return the (bus, technology) cost per hour of one more MW."""
    period, model = year.periods[t], year.model
    demand = load_shape(year)[t] * np.minimum(solved.price, solved.period.value_of_lost_load)
    availability = per_mw_of_technology(model, period.available)
    cost = per_mw_of_technology(model, period.marginal_cost() * model.units.capacity)
    return np.c_[demand, -availability * np.maximum(0, solved.price[:, None] - cost)]


def _doubled_together(binding):
    """Join the sets of branches that share a member."""
    groups = []
    for branches in binding:
        joined = branches.union(*(group for group in groups if group & branches))
        groups = [group for group in groups if not group & branches] + [joined]
    return [list(group) for group in groups]


def _one_year(year, sample):
    """Return ACC, dACC, S and dTCC for (period number, weight, grown period) triples."""
    count = year.model.grid.n_branches
    total, d_total, saving, d_saving = 0.0, 0.0, np.zeros(count), 0.0
    for t, weight, period in sample:
        constrained, free = both_ways(period, settles_ties=False)
        added = added_cost(year, t, constrained)
        total += weight * (constrained.cost - free.cost)
        d_total += weight * (added - added_cost(year, t, free))
        for group in _doubled_together(constrained.binding):
            is_doubled = np.isin(np.arange(count), group)
            eased = dispatch(constrained.period, 1.0 + is_doubled, settles_ties=False)
            part = weight * is_doubled / len(group)
            saving += part * round(constrained.cost - eased.cost, 7)
            d_saving += np.multiply.outer(part, added - added_cost(year, t, eased))
    if not saving.any():
        return saving, np.zeros((count, *d_total.shape)), saving, d_total
    share = saving / saving.sum()
    d_share = (d_saving - np.multiply.outer(share, d_saving.sum(axis=0))) / saving.sum()
    return total * share, np.multiply.outer(share, d_total) + total * d_share, saving, d_total


def years_ahead(year, periods):
    settings, price = year.settings.lric, year.settings.dispatch.value_of_lost_load
    if settings.form == "stable":
        dearest = max(period.marginal_cost().max() for period in periods)
        price = settings.backstop_price or min(2 * dearest, price)
    periods, found = [replace(period, value_of_lost_load=price) for period in periods], []
    for y in range(settings.horizon_years + 1):
        sample = sample_by_residual_demand(periods, settings.periods)
        if settings.form == "stable":
            sample = sample_by_time(periods, settings.periods, y)
        growth = (1 + settings.growth) ** y, (1 + settings.generation_growth) ** y
        found.append(_one_year(year, [(t, w, periods[t].grown(*growth)) for t, w in sample]))
    congestion, derivative, saving, d_total = map(np.array, zip(*found, strict=True))
    return YearsAhead(congestion, derivative, saving, d_total[0])


def crossing(congestion, cost):
    """Return when a branch's congestion first reaches its cost; NaN if it never does."""
    if not (congestion >= cost).any():
        return np.nan
    y = np.argmax(congestion >= cost)
    return y and y - (congestion[y] - cost) / (congestion[y] - congestion[y - 1])


def smoothed(congestion):
    middle = (congestion[:-2] + 2 * congestion[1:-1] + congestion[2:]) / 4
    return np.concatenate([congestion[:1], middle, congestion[-1:]])


def paper(year, ahead):
    rate, lric = np.log1p(year.settings.finance.discount_rate), 0 * ahead.marginal_congestion
    for branch, cost in enumerate(year.annual_cost):
        congestion, derivative = ahead.congestion[:, branch], ahead.derivative[:, branch]
        if (n := crossing(congestion, cost)) > 0:
            y = int(np.ceil(n)) - 1
            at_crossing = derivative[y] + (n - y) * (derivative[y + 1] - derivative[y])
            sooner = at_crossing / (congestion[y + 1] - congestion[y])
            lric += cost * rate * np.exp(-rate * n) * sooner
    return lric


def stable(year, ahead):
    rate, lric = np.log1p(year.settings.finance.discount_rate), 0 * ahead.marginal_congestion
    spread, years = year.settings.lric.cost_uncertainty, np.arange(len(ahead.congestion))

    def integrand(y, congestion, cost, whole_year):
        """The present value's derivative by the congestion of one whole year, at the time y."""
        now = np.interp(y, years, congestion)
        if now <= 0:
            return 0.0
        density = np.exp(-((np.log(now / cost) / spread) ** 2) / 2) / np.sqrt(2 * np.pi)
        return (
            rate * np.exp(-rate * y) * density * cost / (spread * now) * (1 - abs(y - whole_year))
        )

    for branch, cost in enumerate(year.annual_cost):
        congestion = ahead.congestion[:, branch]
        for y in years[:-1]:
            # Break the year wherever the congestion passes a whole number of deviations.
            levels = cost * np.exp(spread * np.arange(-6, 7))
            at = divided(levels - congestion[y], congestion[y + 1] - congestion[y])
            breaks = y + at[(at > 0) & (at < 1)]
            for end in (y, y + 1):
                weight = quad(integrand, y, y + 1, (congestion, cost, end), points=breaks)[0]
                lric += weight * ahead.derivative[end, branch]
    return lric
