"""A study's results by brute force, as tables with gridtoll's names and columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .charge_tables import charge_tables
from .lric_tables import lric_tables
from .methods import congestion, schedule, tariffs, transport
from .methods.dispatch import both_ways, dispatch
from .methods.money import money
from .methods.network import divided
from .methods.periods import periods_of
from .methods.tracing import shares
from .methods.uncertainty import overload_probability
from .methods.year import Year


def brute_force(model, held=None):
    """Return the results by name. Equally cheap schedules differ, so one may be `held`."""
    _refuse_what_is_not_written(model)
    periods = ahead = periods_of(model)
    if has_schedule(model):
        held = held or schedule.least_cost_schedule(model, periods)
        runs = [schedule.pricing_run(model, periods, window) for window in schedule.windows(model)]
        stored = [
            schedule.with_storage_held(model, period, output)
            for period, output in zip(periods, held.stored_output, strict=True)
        ]
        dispatches = [
            dispatch(schedule.with_statuses_held(model, period, on))
            for period, on in zip(stored, held.on, strict=True)
        ]
        switching = schedule.switching_cost(model, held)
        ahead = stored
        if model.minimums_need_commitment:
            ahead = [replace(period, honours_minimums=False) for period in stored]
    else:
        runs = [
            ([pair], pair[0].period.weight * (pair[0].cost - pair[1].cost))
            for pair in map(both_ways, periods)
        ]
        dispatches, switching = [pairs[0][0] for pairs, _ in runs], 0.0

    year, labels, time = Year(model, periods, dispatches), model.labels, model.periods.time
    pairs = [pair for some, _ in runs for pair in some]
    rule = model.settings.congestion.rule
    congested = np.vstack([congestion.by_branch(some, cost, rule) for some, cost in runs])
    results = {
        "summary": _summary(year, switching, sum(cost for _, cost in runs)),
        "output": _by_period([d.output for d in dispatches], time, labels.unit),
        "flow": _by_period(year.flow, time, labels.branch),
        "price": _by_period([priced.price for priced, _ in pairs], time, labels.bus),
        "branches": _branches(year, pairs, congested),
        "users": _users(year, pairs, congested),
    }
    results |= charge_tables(year, ahead, results["users"]) | lric_tables(year, ahead, pairs)
    if not has_schedule(model):
        users, branches, figures = money(model, pairs)
        results["users"] = results["users"].assign(**users)
        results["branches"] = results["branches"].assign(**branches)
        results["summary"] |= figures
    if model.settings.icrp.backgrounds:
        results["icrp"] = transport.marginal_km(year)
    return results


def has_schedule(model):
    return len(model.storage.unit) + len(model.commitment.unit) > 0


def _refuse_what_is_not_written(model):
    settings, is_scheduled = model.settings, has_schedule(model)
    missing = {
        "the AC model": settings.dispatch.model == "ac",
        "a given dispatch": settings.dispatch.mode == "given",
        "boundaries": len(model.grid.boundaries),
        "a market": settings.market.design != "nodal",
        "given losses": settings.periods.losses,
        "dropping islands": settings.critical.islands == "drop",
        "a finite increment": settings.lric.increment_mw and "economic" in settings.lric.triggers,
        "a schedule with quadratic costs": is_scheduled and model.units.quadratic_cost.any(),
        "critical with stores": "critical" in settings.allocation.methods
        and len(model.storage.unit),
        "a transport model of islands": settings.icrp.backgrounds and model.grid.island.any(),
    }
    for name, is_asked_for in missing.items():
        if is_asked_for:
            raise NotImplementedError(f"The brute force does not cover {name}")


def _by_period(values, time, names):
    return pd.DataFrame(values, pd.Index(time, name="time"), names)


def _summary(year, switching_cost, congestion_cost):
    cost = year.weight @ [d.cost for d in year.dispatches] + switching_cost
    return {
        "periods": len(year.periods),
        "dispatch_cost": cost,
        "unconstrained_cost": cost - congestion_cost,
        "congestion_cost": congestion_cost,
        "unserved_mwh": year.weight @ [np.abs(d.shed).sum() for d in year.dispatches],
        "network_cost": year.annual_cost.sum(),
        "insecure_hours": year.insecure_hours,
    }


def _branches(year, pairs, congested):
    cases = np.array(["", *(outage.name for outage in year.outages)])
    is_raised = year.peak_outage_flow > year.peak_flow + 1e-6
    return pd.DataFrame(
        {
            "branch": year.model.labels.branch,
            "annual_cost": year.annual_cost,
            "peak_flow_mw": year.peak_flow,
            "peak_outage_flow_mw": year.peak_outage_flow,
            "worst_outage": cases[year.worst_case()[1] * is_raised],
            "congested_hours": year.weight @ [congestion.is_binding(d) for d, _ in pairs],
            "congestion_cost": congested.sum(axis=0),
            "overload_probability": overload_probability(year),
        }
    )


def _users(year, pairs, congested):
    model, peak = year.model, np.abs([period.demand for period in year.periods]).max(axis=0)
    full_year = np.r_[model.units.capacity, peak] * year.weight.sum()
    is_unit = np.arange(len(full_year)) < len(model.labels.unit)
    net = year.weight @ np.array([year.user_mw, [free.user_mw for _, free in pairs]])
    constrained, unconstrained = divided(np.where(is_unit, net, np.abs(net)), full_year)
    users = pd.DataFrame(
        {
            "user": model.labels.user,
            "kind": np.where(is_unit, "generator", "load"),
            "bus": model.labels.bus[model.grid.user_bus],
            "technology": tariffs.user_technology(model),
            "energy_mwh": year.weight @ np.abs(year.user_mw),
            "peak_mw": np.abs(year.user_mw).max(axis=0),
            "load_factor": constrained,
            "unconstrained_load_factor": unconstrained,
            "redispatch_cost": year.weight @ [a.user_cost - b.user_cost for a, b in pairs],
            "congestion_charge": np.einsum("tl,tlu->u", congested, shares(year.traced[:, 1])),
            "losses_mwh": year.losses,
        }
    )
    if has_schedule(model):  # equally cheap pricing runs differ in these
        return users.drop(columns=["unconstrained_load_factor", "redispatch_cost"])
    return users
