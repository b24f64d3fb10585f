"""Where the money goes: at the price of each user's bus, or in a market and its redispatch."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ZERO_MW, Floats
from ..dispatch.solution import Dispatches, MarketOutcome
from ..grid import Grid


@dataclass(frozen=True)
class RedispatchMoney:
    """What a market's positions cost, and what the operator pays to move them, weighted alike."""

    market_cost: float  # constant terms aside
    premium: Floats  # (user,)
    payment: Floats  # (user,) premium included


@dataclass(frozen=True)
class Money:
    """Sums over some periods, each weighted by the hours of a year that it stands for."""

    market_value: Floats  # (user,) negative for a sink
    variable_cost: Floats  # (user,) a load's is that of shedding
    surplus: Floats  # (user,)
    redispatch_mwh: Floats  # (up or down, user)
    curtailed_mwh: Floats  # (unit,)
    constrained_off_mwh: Floats  # (unit,) the part of that which the network's limits cause
    congestion_rent: Floats  # (branch,)
    marginal_value: Floats  # (branch,) per MW
    redispatch: RedispatchMoney | None = None  # None without a market


def nodal_money(
    grid: Grid,
    real: Dispatches,
    multiplier: Floats,
    demand: Floats,
    available: Floats,
    redispatch_mw: Floats,
    weight: Floats,
) -> Money:
    """Settle a dispatch at its nodal prices. With `x` a user's net injection,

        market_value_u    = sum_t w_t price_t,bus(u) x_ut
        surplus_u         = market_value_u - variable_cost_u
        congestion_rent_l = sum_t w_t f_lt (price_t,to(l) - price_t,from(l))
        marginal_value_l  = sum_t w_t mu_lt
        curtailed_u       = sum_t w_t max(0, available_ut - output_ut)

    Without losses, the market values and the rents add up to zero.

    Parameters
    ----------
    grid : gives the buses of the users and of the branches' ends.
    real : the constrained dispatch, as (period, ...) MW, prices per MWh and costs an hour.
    multiplier : (period, branch) `mu` per MWh, summed over the branch's limits that bind.
    demand : (period, load) MW before shedding.
    available : (period, unit) MW that count as curtailed if they are not made; else 0.
    redispatch_mw : (period, user) by how much the network's limits raise `x`.
    weight : (period,) hours of the year.

    Returns
    -------
    Money and MWh a year.
    """
    price = real.price

    def by_user(of_units: Floats, of_loads: Floats) -> Floats:
        return np.concatenate([weight @ of_units, weight @ of_loads])

    value = by_user(
        real.output * price[:, grid.unit_bus], (real.shed - demand) * price[:, grid.load_bus]
    )
    cost = by_user(real.unit_cost, real.shed_cost)
    rise, fall = _positive(redispatch_mw), _positive(-redispatch_mw)
    curtailed = _positive(available - np.maximum(real.output, 0.0))
    return Money(
        market_value=value,
        variable_cost=cost,
        surplus=value - cost,
        redispatch_mwh=np.stack([weight @ rise, weight @ fall]),
        curtailed_mwh=weight @ curtailed,
        constrained_off_mwh=weight @ np.minimum(curtailed, fall[:, : len(grid.unit_bus)]),
        congestion_rent=weight @ (real.flow * (price[:, grid.to_bus] - price[:, grid.from_bus])),
        marginal_value=weight @ multiplier,
    )


def market_money(
    nodal: Money, grid: Grid, market: MarketOutcome, demand: Floats, weight: Floats
) -> Money:
    """Settle a market and its redispatch. With `m` a user's position and `x` its final injection,

        market_value_u = sum_t w_t price_t,zone(u) m_ut
        payment_u      = sum_t w_t (cost_u(x_ut) - cost_u(m_ut) + premium_ut)     for a unit
                       = sum_t w_t price_t,zone(u) (x_ut - m_ut)                  for a load
        surplus_u      = market_value_u + payment_u - variable_cost_u

    The redispatched energy is that from `m` to `x`, and no branch has a congestion rent.

    Parameters
    ----------
    nodal : `nodal_money` of the final dispatch, which gives the fields that no market changes.
    grid : gives the users' buses.
    market : (period, ...) MW, prices per MWh and costs an hour.
    demand : (period, load) MW before shedding.
    weight : (period,) hours of the year.

    Returns
    -------
    Money and MWh a year.
    """
    cleared, final, n_units = market.cleared, market.redispatched, len(grid.unit_bus)
    price, rise = cleared.price[:, grid.user_bus], rise_of_injections(cleared, final)
    value = weight @ (price * np.hstack([cleared.output, cleared.shed - demand]))
    premium = np.append(weight @ market.premium, np.zeros(len(grid.load_bus)))
    repaid = weight @ (price[:, n_units:] * rise[:, n_units:])
    payment = premium + np.append(weight @ (final.unit_cost - cleared.unit_cost), repaid)
    return replace(
        nodal,
        market_value=value,
        surplus=value + payment - nodal.variable_cost,
        redispatch_mwh=np.stack([weight @ _positive(rise), weight @ _positive(-rise)]),
        congestion_rent=np.full(grid.n_branches, np.nan),
        redispatch=RedispatchMoney(float(weight @ cleared.cost), premium, payment),
    )


def rise_of_injections(before: Dispatches, after: Dispatches) -> Floats:
    """Return how much more each user injects in the second dispatch than in the first.

    Returns
    -------
    (period, user) MW: the rise of a unit's output, or of a load's shed demand.
    """
    return np.hstack([after.output - before.output, after.shed - before.shed])


def _positive(mw: Floats) -> Floats:
    return mw * (mw >= ZERO_MW)
