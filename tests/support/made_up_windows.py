"""Seeded small windows with a little of everything that the schedule models."""

from dataclasses import replace

import numpy as np

from gridtoll.kernels.grid import Commitment, Grid, Storage, Units
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.schedule.fleet import Fleet
from gridtoll.kernels.schedule.formulation.statuses import Statuses
from gridtoll.kernels.schedule.window import SecuredNetwork, Window

# A ring of five with a chord and a double circuit; a link inside it, and one to a second island.
_FROM = np.array([0, 1, 2, 3, 4, 1, 0, 5, 0, 3])
_TO = np.array([1, 2, 3, 4, 0, 3, 1, 6, 2, 5])
_UNIT_BUS = np.array([0, 0, 0, 2, 5, 4, 1, 3, 6])  # five thermal, wind, gas, and two stores
WIND, GAS = 5, 6


def _grid(random):
    rating, reactance = random.uniform(35, 70, 10), random.uniform(0.05, 0.2, 10)
    rating[6], reactance[6], rating[8:] = rating[0], reactance[0], 20.0
    is_link = np.arange(10) >= 8
    return Grid(
        100.0,
        np.array([0, 0, 0, 0, 0, 1, 1]),
        np.array([random.integers(5), 5]),
        _FROM,
        _TO,
        is_link,
        reactance,
        np.ones(10),
        0.01 * (np.arange(10) == 5),
        rating,
        1.3 * rating,
        -rating * np.where(is_link, 0.5, 1.0),
        rating,
        np.zeros(10),
        _UNIT_BUS,
        np.array([1, 2, 3, 4, 6]),
    )


def made_up_window(seed, n_hours=10, *, secure=False, commits=True):
    """Return a window of hours and half-hours, with statuses. The first three units are alike."""
    random = np.random.default_rng(seed)
    alike = np.r_[0, 0, np.arange(7)]
    grid, capacity = _grid(random), random.uniform(40, 80, 7)[alike]
    step_slot = np.sort(np.r_[np.arange(n_hours), 2, 5])
    hours, n = 1 / np.bincount(step_slot)[step_slot], len(step_slot)

    slope = random.uniform(15, 40, 7)[alike]
    slope[WIND:] = 0.0, 90.0, 1.0, 0.0
    segments = np.c_[slope, slope * 1.3].ravel()
    bend = np.c_[np.full(9, -np.inf), 0.7 * capacity, np.full(9, np.inf)]
    minimum, nothing = 0.4 * capacity * (np.arange(9) < 5) * commits, np.zeros(9)
    constant = random.uniform(50, 300, 7)[alike] * (np.arange(9) < 5)
    curves = np.repeat(np.arange(9), 2), bend[:, :2].ravel(), bend[:, 1:].ravel(), segments
    units = Units(capacity, minimum, nothing > 0, nothing > 0, constant, nothing, *curves)

    upper, lower = np.tile(capacity, (n, 1)), np.zeros((n, 9))
    upper[:, WIND] *= random.uniform(0, 2, n)
    upper[4:6, 3] = 0.0
    lower[:, 7:] = -15.0
    storage = Storage(
        np.array([7, 8]),
        *np.array([[60, 30], [15, 15], [0.9, 1], [0.85, 0.95], [0.02, 0], [0.5, 0.2]]),
    )
    initial = storage.energy_mwh * storage.initial_charge

    outages = OutageSet.of(grid, np.array([0, 0]), np.array([5, 8]), singles=True)[: 99 * secure]
    factors = Factors(grid), Factors(grid).without(np.array([1]))
    limit_mw = np.tile(np.c_[grid.min_flow, grid.max_flow, grid.emergency_rating], (n, 1, 1))
    limit_mw *= random.uniform(0.8, 1.1, (n, 1, 1))
    limit_mw[1, 8, :2] = 5.0
    window = Window(
        units=units,
        storage=storage,
        networks=tuple(SecuredNetwork(f, outages, f.generalised_lodf(outages)) for f in factors),
        value_of_lost_load=2000.0,
        hours=hours,
        network=(np.arange(n) % 5 == 3).astype(np.int64),
        limit_mw=limit_mw,
        demand=random.uniform(15, 45, 5) * (1 + 0.6 * np.sin(step_slot[:, None] + seed)),
        lower=lower,
        minimum=np.minimum(minimum + lower, upper),
        upper=upper,
        segment_slope=segments * random.uniform(0.8, 1.2, (n, 1)),
        quadratic_cost=np.zeros((n, 9)),
        constant_cost=np.tile(constant, (n, 1)),
        inflow=random.uniform(0, 8, (n, 2)) * [0, 1],
        first_stored=initial,
        held_stored=np.where(np.arange(n)[:, None] == n - 1, initial, np.nan),
    )

    own = np.array([0, 0, 0, 1, 2])[: 5 * commits]
    costs, times = random.uniform(0, 500, (2, 3)), random.integers(1, 5, (2, 3)) * 1.0
    commitment = Commitment(np.arange(len(own)), *costs[:, own], *times[:, own])
    fleet = Fleet.of(commitment, own[:, None, None])
    most = np.tile(fleet.size, (n_hours, 1))
    most[step_slot[4:6], 1:2] = 0
    return window, Statuses(fleet, np.arange(n_hours) * 1.0, step_slot, 0 * most, most, 0.0)


def with_quadratic_costs(window, per_mw_squared=0.1):
    curved = np.isin(np.arange(9), [0, 1, 2, 3, 4, GAS, 7])
    return replace(window, quadratic_cost=window.quadratic_cost + per_mw_squared * curved)
