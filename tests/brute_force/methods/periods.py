"""One period's inputs, what growth makes of them, and the samples of periods."""

from dataclasses import dataclass, replace

import numpy as np

from .network import Network


@dataclass(frozen=True)
class Period:
    network: Network
    weight: float
    load: np.ndarray  # by load, without shunts
    shunt: np.ndarray
    available: np.ndarray  # by unit
    is_out: np.ndarray  # in a planned outage
    minimum: np.ndarray
    fixed: np.ndarray  # NaN for a unit that the dispatch is free to move
    constant_cost: np.ndarray
    quadratic_cost: np.ndarray
    slope: np.ndarray  # by segment: a unit's curve is the highest of its segments' lines
    intercept: np.ndarray
    min_flow: np.ndarray  # by branch
    max_flow: np.ndarray
    emergency_rating: np.ndarray
    held_flow: np.ndarray  # NaN but for a link that is held
    value_of_lost_load: float
    is_secure: bool
    honours_minimums: bool

    @property
    def demand(self):
        return self.load + self.shunt

    def unit_cost(self, output):
        """Return each unit's cost per hour."""
        unit = self.network.model.units.segment_unit
        highest = np.full(len(output), -np.inf)
        np.maximum.at(highest, unit, self.slope * output[unit] + self.intercept)
        return self.constant_cost + highest + self.quadratic_cost * output**2

    def marginal_cost(self):
        """Return what each unit's last MW costs, at the study's own capacities."""
        units = self.network.model.units
        top = units.capacity[units.segment_unit]
        is_last = (units.segment_start < top) & (top <= units.segment_end)
        return self.slope[is_last] + 2 * self.quadratic_cost * units.capacity

    def grown(self, load, copies):
        return replace(
            self,
            load=self.load * load,
            available=self.available * copies,
            minimum=self.minimum * copies,
            fixed=self.fixed * copies,
            constant_cost=self.constant_cost * copies,
            quadratic_cost=self.quadratic_cost / copies,
            intercept=self.intercept * copies,
        )

    def switched_off(self, is_off):
        """Return the period in which some units make and cost nothing."""
        return replace(
            self,
            fixed=np.where(is_off, 0.0, self.fixed),
            constant_cost=self.constant_cost * ~is_off,
        )


def value_at(series, t, otherwise):
    values = np.array(otherwise, dtype=float)
    if len(series.element):
        values[series.element] = series.values[t]
    return values


def periods_of(model):
    whole = Network(model, model.grid.absent)
    return [_period(model, whole, t) for t in range(len(model.periods))]


def _period(model, whole, t):
    grid, units, series, planned = model.grid, model.units, model.periods, model.periods.planned
    is_now = (planned.start <= t) & (t < planned.stop)
    is_out = np.isin(np.arange(len(units.capacity)), planned.element[is_now & planned.is_unit])
    scale = np.ones(grid.n_branches)
    rating, is_rated = value_at(series.rating, t, grid.rating), np.isfinite(grid.rating)
    scale[is_rated] = rating[is_rated] / grid.rating[is_rated]
    of_unrated = rating.copy()
    of_unrated[grid.unmonitored] = np.inf
    return Period(
        network=whole.without(planned.element[is_now & ~planned.is_unit]),
        weight=series.weight[t],
        load=series.load.at([t])[0],
        shunt=series.shunt_mw,
        available=series.available.at([t])[0] * ~is_out,
        is_out=is_out,
        minimum=value_at(series.minimum, t, units.minimum) * ~is_out,
        fixed=np.where(units.is_fixed, series.scheduled.at([t])[0] * ~is_out, np.nan),
        **_costs(model, t),
        min_flow=np.where(is_rated, grid.min_flow * scale, -rating),
        max_flow=np.where(is_rated, grid.max_flow * scale, rating),
        emergency_rating=np.where(is_rated, grid.emergency_rating * scale, of_unrated),
        held_flow=value_at(series.link_flow, t, np.full(grid.n_branches, np.nan)),
        value_of_lost_load=model.settings.dispatch.value_of_lost_load,
        is_secure=model.settings.dispatch.security == "n-1",
        honours_minimums=model.settings.dispatch.minimum_output == "honour",
    )


def _costs(model, t):
    units, unit = model.units, model.units.segment_unit
    start, end, count = units.segment_start, units.segment_end, len(units.capacity)
    factor = value_at(model.periods.cost_factor, t, np.ones(count))
    instead = value_at(model.periods.marginal_cost, t, np.full(count, np.nan))
    slope = np.where(np.isnan(instead[unit]), units.segment_slope, instead[unit]) * factor[unit]
    # Each line meets the curve at the point of its segment that is nearest to zero.
    point = np.clip(0.0, start, end)
    used = (np.clip(point[:, None], start, end) - point) * (unit[:, None] == unit)
    return {
        "constant_cost": units.constant_cost * factor,
        "quadratic_cost": units.quadratic_cost * np.isnan(instead) * factor,
        "slope": slope,
        "intercept": used @ slope - slope * point,
    }


def sample_by_residual_demand(periods, count):
    """Return (period number, weight) pairs."""
    is_variable = periods[0].network.model.units.is_variable
    residual = [p.demand.sum() - p.available[is_variable].sum() for p in periods]
    groups = _groups(periods, np.argsort(residual, kind="stable"), count)
    return [(group[len(group) // 2], weight) for group, weight in groups]


def sample_by_time(periods, count, year):
    sample = []
    for j, (group, weight) in enumerate(_groups(periods, np.arange(len(periods)), count)):
        place = (0.7548776662 * (j + 1) + 0.5698402910 * (year + 1)) % 1
        sample.append((group[int(len(group) * place)], weight))
    return sample


def _groups(periods, order, count):
    groups = np.array_split(order, len(order) if count == "all" else min(count, len(order)))
    return [(group, sum(periods[t].weight for t in group)) for group in groups]


def charging_weights(periods, peak_periods):
    weight = np.array([p.weight for p in periods])
    peaks = np.argsort([-round(p.demand.sum(), 7) for p in periods], kind="stable")[:peak_periods]
    kept = weight * np.isin(np.arange(len(periods)), peaks)
    return kept * weight.sum() / kept.sum()
