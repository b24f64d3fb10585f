"""A window's problem written out plainly: every unit, every limit, and angles, solved by scipy."""

from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array


class _Problem:
    def __init__(self):
        self.columns, self.rows = [], []

    def new(self, cost=0.0, low=0.0, high=np.inf, whole=False):
        self.columns.append((cost, low, high, whole))
        return len(self.columns) - 1

    def row(self, terms, low, high):
        self.rows.append((terms, low, high))

    def least_cost(self):
        cost, low, high, whole = np.array(self.columns, float).T
        matrix = dok_array((len(self.rows), len(cost)))
        for i, (terms, _, _) in enumerate(self.rows):
            for column, value in terms:
                matrix[i, column] += value
        rows = LinearConstraint(matrix, *np.array([row[1:] for row in self.rows]).T)
        options = {"mip_rel_gap": 0}
        result = milp(
            cost, constraints=rows, bounds=Bounds(low, high), integrality=whole, options=options
        )
        assert result.success, result.message
        return result.fun


def least_cost(window, commitment, step_hour, *, reserve=0.0, whole=True, limits=True):
    """For linear and piecewise costs, hours of one hour, and limits that can be met."""
    p, units, storage = _Problem(), window.units, window.storage
    on = _statuses(p, commitment, max(step_hour) + 1, whole)
    stored = [p.new(0, mwh, mwh) for mwh in window.first_stored]
    for t, h in enumerate(window.hours):
        network = window.networks[window.network[t]]
        grid, at_bus, headroom = network.factors.grid, defaultdict(list), []
        for u, bus in enumerate(grid.unit_bus):
            status = on[u][step_hour[t]] if u in on else p.new(0, 1, 1)
            p.row([(p.new(h * window.constant_cost[t, u]), 1), (status, -1)], 0, 0)
            low = 0.0 if u in storage.unit else window.minimum[t, u]
            output = []
            for s in np.flatnonzero(units.segment_unit == u):
                ends = units.segment_start[s], units.segment_end[s]
                zero = np.clip(0, *ends)
                piece = p.new(h * window.segment_slope[t, s], -np.inf)
                least, most = np.clip([low, window.upper[t, u]], *ends) - zero
                p.row([(piece, 1), (status, -least)], 0, np.inf)
                p.row([(piece, 1), (status, -most)], -np.inf, 0)
                output.append((piece, 1))
            at_bus[bus] += output
            if u in on:
                headroom += [(status, window.upper[t, u]), *((c, -1) for c, _ in output)]
                if window.upper[t, u] == 0:
                    p.row([(status, 1)], 0, 0)
            for s in np.flatnonzero(storage.unit == u):
                charge, inflow = p.new(0, 0, -window.lower[t, u]), p.new(0, 0, window.inflow[t, s])
                held = window.held_stored[t, s]
                now = p.new(0, *((0, storage.energy_mwh[s]) if np.isnan(held) else (held, held)))
                terms = [(now, -1), (stored[s], (1 - storage.standing_loss[s]) ** h), (inflow, h)]
                terms += [(c, -h / storage.discharge_efficiency[s]) for c, _ in output]
                p.row([*terms, (charge, h * storage.charge_efficiency[s])], 0, 0)
                stored[s] = now
                at_bus[bus].append((charge, -1))
        if reserve:
            short = p.new(h * window.value_of_lost_load / 10)
            p.row([*headroom, (short, 1)], reserve * window.demand[t].sum(), np.inf)
        for bus, mw in zip(grid.load_bus, window.demand[t], strict=True):
            at_bus[bus] += [
                (p.new(h * window.value_of_lost_load, 0, mw), 1),
                (p.new(0, mw, mw), -1),
            ]

        least, most, emergency = window.limit_mw[t].T
        if not limits:
            least, most = (np.where(least == most, least, end) for end in (-np.inf, np.inf))
        links = {b: p.new(0, least[b], most[b]) for b in np.flatnonzero(grid.is_link)}
        _flows(p, grid, at_bus, links, grid.absent, least, most)
        for k in np.flatnonzero(~network.factors.skipped(network.outages) & limits):
            lost = [*grid.absent, *network.outages.branches(k)]
            _flows(p, grid, at_bus, links, lost, -emergency, emergency)
    return p.least_cost()


def _statuses(p, commitment, n_hours, whole):
    on = {}
    for i, unit in enumerate(commitment.unit):
        u = on[unit] = [p.new(0, 0, 1, whole) for _ in range(n_hours)]
        start = {t: p.new(commitment.start_cost[i]) for t in range(1, n_hours)}
        stop = {t: p.new(commitment.stop_cost[i]) for t in range(1, n_hours)}
        for t in range(1, n_hours):
            p.row([(u[t], 1), (u[t - 1], -1), (start[t], -1), (stop[t], 1)], 0, 0)
            up = [(start[s], 1) for s in start if 0 <= t - s < commitment.min_up_hours[i]]
            down = [(stop[s], 1) for s in stop if 0 <= t - s < commitment.min_down_hours[i]]
            p.row([*up, (u[t], -1)], -np.inf, 0)
            p.row([*down, (u[t], 1)], -np.inf, 1)
    return on


def _flows(p, grid, at_bus, links, lost, least, most):
    angle = [p.new(0, -np.inf) for _ in range(grid.n_buses)]
    balance = [list(at_bus[bus]) for bus in range(grid.n_buses)]
    for b, (i, j) in enumerate(zip(grid.from_bus, grid.to_bus, strict=True)):
        if b in lost:
            continue
        flow = links[b] if b in links else p.new(0, least[b], most[b])
        if b not in links:
            shift = -grid.shift_rad[b] * grid.base_mva
            drop = [(flow, grid.reactance[b] * grid.tap[b]), (angle[i], -1), (angle[j], 1)]
            p.row(drop, shift, shift)
        balance[i].append((flow, -1))
        balance[j].append((flow, 1))
    for terms in balance:
        p.row(terms, 0, 0)


def broken_minimum_times(on, hours, min_up, min_down):
    """List the runs that are too short. The first and the last are free."""
    changes = np.flatnonzero(np.diff(on.astype(int))) + 1
    return [
        (start, stop)
        for start, stop in zip(changes, changes[1:], strict=False)  # noqa: RUF007
        if hours[start:stop].sum() < (min_up if on[start] else min_down) - 1e-9
    ]
