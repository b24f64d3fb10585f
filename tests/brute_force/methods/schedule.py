"""Storage and commitment: one mixed-integer program for the study, and its relaxations."""

from dataclasses import dataclass, replace

import numpy as np

from .dispatch import PowerFlow, output_range
from .periods import value_at
from .program import Program


@dataclass(frozen=True)
class Schedule:
    on: np.ndarray  # (period, committed unit)
    stored_output: np.ndarray  # (period, store) MW


def windows(model):
    start = np.cumsum(model.periods.hours) - model.periods.hours
    number = (start + 1e-9) // model.settings.schedule.window_hours
    return [np.flatnonzero(number == n) for n in np.unique(number)]


class Operation:
    """The program of some whole windows, with each limit times `factor`."""

    def __init__(self, model, periods, times, factor=1.0, is_relaxed=False):
        self.model, self.program, self.times = model, Program(), times
        self.periods = [periods[t] for t in times]
        self.status = self._statuses(is_relaxed)
        self.power_flows, level = [], None
        for t, period, status in zip(times, self.periods, self.status, strict=True):
            output, charge, discharge = self._units(period, status)
            level = self._stores(t, level, charge, discharge)
            self.power_flows.append(PowerFlow(self.program, period, output, factor, period.weight))
        self.stored_output = np.array([p.output[model.storage.unit] for p in self.power_flows])

    def _statuses(self, is_relaxed):
        """Return the (period, committed unit) variables: one set for each hour."""
        program, series, units = self.program, self.model.periods, self.model.commitment
        count, each = len(units.unit), np.eye(len(units.unit))
        per_hour = series.weight.sum() / series.hours.sum()
        hour = series.time[self.times].astype("datetime64[h]")
        _, first, step = np.unique(hour, return_index=True, return_inverse=True)
        clock = (hour[first] - hour[0]).astype(float)
        is_in = np.array([period.available[units.unit] > 0 for period in self.periods])
        can_run = np.logical_and.reduceat(is_in, first) * 1.0  # off in a planned outage
        status = [program.variables(count, high=most, whole=not is_relaxed) for most in can_run]
        starts, stops = [], []
        for i in range(1, len(first)):
            starts.append(program.variables(count, cost=per_hour * units.start_cost))
            stops.append(program.variables(count, cost=per_hour * units.stop_cost))
            change = (1, status[i]), (-1, status[i - 1]), (-1, starts[-1]), (1, stops[-1])
            program.rows(*change, low=0, high=0)
            ago = clock[i] - clock[1 : i + 1]
            up, down = (
                np.hstack([each * (hours < np.maximum(least, 1)) for hours in ago])
                for least in (units.min_up_hours, units.min_down_hours)
            )
            program.rows((up, np.concatenate(starts)), (-1, status[i]), high=0)
            program.rows((down, np.concatenate(stops)), (1, status[i]), high=1)
        return np.array(status)[step]

    def _units(self, period, status):
        program, model, weight = self.program, self.model, period.weight
        committed, store, unit = model.commitment.unit, model.storage.unit, model.units.segment_unit
        low, high = output_range(period)
        least = np.minimum(period.minimum, period.available)[committed]
        low[committed] = 0
        output = program.variables(len(low), low, high)
        on = program.variables(len(low), high=1, cost=weight * period.constant_cost)
        program.rows((1, np.delete(on, committed)), low=1)
        program.rows((1, on[committed]), (-1, status), low=0, high=0)
        program.rows((1, output[committed]), (-least, status), low=0)
        program.rows((1, output[committed]), (-high[committed], status), high=0)

        can_charge = model.storage.charge_mw * (period.minimum[store] < 0)
        charge = program.variables(len(store), high=can_charge)
        discharge = program.variables(len(store), high=high[store])
        program.rows((1, output[store]), (1, charge), (-1, discharge), low=0, high=0)

        costed, cost = output.copy(), program.variables(len(low), low=-np.inf, cost=weight)
        costed[store] = discharge
        lines = (-period.slope, costed[unit]), (-period.intercept, on[unit])
        program.rows((1, cost[unit]), *lines, low=0)

        if model.settings.schedule.commitment:
            short = program.variables(1, cost=weight * period.value_of_lost_load / 10)
            headroom = np.r_[high[committed], -np.ones(len(committed)), 1][None]
            wanted = model.settings.schedule.reserve * period.demand.sum()
            program.rows((headroom, np.r_[status, output[committed], short]), low=wanted)
        return output, charge, discharge

    def _stores(self, t, before, charge, discharge):
        """Return the variables of the energy that is stored at the end of a period."""
        program, model, stores = self.program, self.model, self.model.storage
        count, hours = len(stores.unit), model.periods.hours[t]
        initial = stores.initial_charge * stores.energy_mwh
        if before is None:
            before = program.variables(count, initial, initial)
        is_last = any(t == window[-1] for window in windows(model))
        after = program.variables(count, *((initial,) * 2 if is_last else (0, stores.energy_mwh)))
        inflow = value_at(model.periods.inflow, t, 0 * model.units.capacity)[stores.unit]
        program.rows(
            (1, after),
            (-((1 - stores.standing_loss) ** hours), before),
            (-hours * stores.charge_efficiency, charge),
            (hours / stores.discharge_efficiency, discharge),
            low=0,
            high=hours * inflow,  # of which any part may be spilled
        )
        return after


def least_cost_schedule(model, periods):
    operation = Operation(model, periods, np.arange(len(periods)))
    x = operation.program.solve().x
    return Schedule(x[operation.status] > 0.5, x[operation.stored_output])


def schedule_cost(model, periods, schedule):
    """Return what a schedule costs, reserve included. It raises if the schedule breaks a rule."""
    operation = Operation(model, periods, np.arange(len(periods)), is_relaxed=True)
    held = np.c_[operation.status, operation.stored_output].ravel()
    value = np.c_[schedule.on, schedule.stored_output].ravel()
    operation.program.rows((1, held), low=value - 1e-7, high=value + 1e-7)
    return operation.program.solve().cost


def pricing_run(model, periods, window):
    """Return a window's (constrained, unconstrained) dispatches, and its congestion cost."""
    runs, costs = [], []
    for factor in (1.0, np.inf):
        operation = Operation(model, periods, window, factor, is_relaxed=True)
        solution = operation.program.solve()
        runs.append([flow.read(solution.x, solution.dual) for flow in operation.power_flows])
        costs.append(solution.cost)
    return list(zip(*runs, strict=True)), costs[0] - costs[1]


def with_storage_held(model, period, stored_output):
    fixed = period.fixed.copy()
    fixed[model.storage.unit] = stored_output
    return replace(period, fixed=fixed)


def with_statuses_held(model, period, on):
    return period.switched_off(np.isin(np.arange(len(period.fixed)), model.commitment.unit[~on]))


def switching_cost(model, schedule):
    change, units = np.diff(schedule.on * 1, axis=0), model.commitment
    cost = (change > 0) @ units.start_cost + (change < 0) @ units.stop_cost
    return cost @ (model.periods.weight / model.periods.hours)[1:]
