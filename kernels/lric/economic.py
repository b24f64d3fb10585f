"""Ladwal's LRIC: a branch is reinforced when its congestion cost reaches its annual cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..pricing.ledger import ratio

_STEEP_ENOUGH = 0.02  # of the annual cost, in the year of the crossing


class Crossings(NamedTuple):
    """The year in which each branch's congestion cost reaches its annual cost, by branch."""

    years: Floats  # to investment; NaN if never
    year_after: Ints  # the first whole year at or past the crossing; 0 if due now or never
    slope: Floats  # of the congestion cost in that year
    due_now: Flags
    fragile: Flags


def branch_congestion(total: Floats, saving: Floats) -> Floats:
    """Share out the total congestion cost by what doubling each branch's limit would save.

    ``ACC_l = TCC S_l / sum_j S_j``

    Parameters
    ----------
    total : (..., year) `TCC`, money a year.
    saving : (..., year, branch) `S`, money a year.

    Returns
    -------
    (..., year, branch) `ACC`, money a year; zero in a year in which nothing would be saved.
    """
    return total[..., None] * ratio(saving, saving.sum(axis=-1, keepdims=True))


def crossings(congestion: Floats, annual_cost: Floats, sheds: Flags | None = None) -> Crossings:
    """Find the year in which each branch's congestion cost first reaches its annual cost.

    The cost is linear between years, so ``n = y - (ACC(y) - annual_cost) / (ACC(y) - ACC(y - 1))``
    for the first whole year `y` at or past the crossing.

    Parameters
    ----------
    congestion : (year, branch) `ACC`, money a year.
    annual_cost : (branch,) money a year.
    sheds : (year,) whether load is shed, which makes a crossing in that year fragile.
    """
    reached = (congestion >= annual_cost) & (congestion > 0)
    year, branch = reached.argmax(axis=0), np.arange(len(annual_cost))
    above = congestion[year, branch]
    slope = above - congestion[np.maximum(year - 1, 0), branch]
    years = np.where(reached.any(axis=0), year - ratio(above - annual_cost, slope), np.nan)
    falls_back = (np.maximum.accumulate(reached, axis=0) & ~reached).any(axis=0)
    doubtful = (slope < _STEEP_ENOUGH * annual_cost) | falls_back
    doubtful |= False if sheds is None else sheds[year]
    return Crossings(years, year, slope, reached[0], doubtful & (year > 0))


@dataclass(frozen=True)
class CertainCost:
    """The paper's present value of reinforcement, from (year, branch) congestion costs."""

    annual_cost: Floats
    discount_rate: float

    def present_value(self, congestion: Floats) -> Floats:
        """Return the present value of each branch's reinforcement, ``annual_cost (1 + d)^-n``.

        Parameters
        ----------
        congestion : (year, branch) `ACC`, money a year.

        Returns
        -------
        (branch,) money a year; zero for a branch that is never reinforced.
        """
        years = crossings(congestion, self.annual_cost).years
        return np.nan_to_num(self.annual_cost * (1 + self.discount_rate) ** -years)

    def value_per_congestion(self, congestion: Floats) -> Floats:
        """Return how the present value moves with each year's congestion, ``dPV_l / dACC_l(y)``.

        ``dn = -dACC / slope``, with `dACC` interpolated between the years around the crossing.

        Parameters
        ----------
        congestion : (year, branch) `ACC`, money a year.

        Returns
        -------
        (year, branch) money per money.
        """
        found = crossings(congestion, self.annual_cost)
        branch = np.flatnonzero(found.year_after > 0)
        after, value = found.year_after[branch], self.present_value(congestion)[branch]
        per_money = value * np.log1p(self.discount_rate) / found.slope[branch]
        early = after - found.years[branch]
        weight = np.zeros(congestion.shape)
        weight[after - 1, branch], weight[after, branch] = (
            per_money * early,
            per_money * (1 - early),
        )
        return weight


def branch_congestion_change(
    total: float, saving: Floats, d_total: Floats, d_saving: Floats
) -> Floats:
    """Return how one year's `branch_congestion` moves with some increments.

    ``dACC_l = s_l dTCC + TCC (dS_l - s_l sum_j dS_j) / sum_j S_j``, with ``s_l = S_l / sum_j S_j``.

    Parameters
    ----------
    total : `TCC`, money a year.
    saving : (branch,) `S`, money a year.
    d_total : (increment,) `dTCC`, money per MW and year.
    d_saving : (branch, increment) `dS`, money per MW and year.

    Returns
    -------
    (branch, increment) `dACC`, money per MW and year.
    """
    share = ratio(saving, saving.sum())[:, None]
    per_saving = total / saving.sum() if saving.any() else 0.0
    change: Floats = share * d_total + per_saving * (d_saving - share * d_saving.sum(axis=0))
    return change


def quotient_rule(weight: Floats, total: Floats, saving: Floats) -> tuple[Floats, Floats]:
    """Carry weights on ``dACC`` back to weights on ``dTCC`` and ``dS``.

    ``sum_l weight_l dACC_l = on_total dTCC + sum_l on_saving_l dS_l`` in each year.

    Parameters
    ----------
    weight : (year, branch) money per money.
    total : (year,) `TCC`, money a year.
    saving : (year, branch) `S`, money a year.

    Returns
    -------
    on_total : (year,) money per money.
    on_saving : (year, branch) money per money.
    """
    summed = saving.sum(axis=1)
    on_total = ratio((weight * saving).sum(axis=1), summed)
    return on_total, ratio(total, summed)[:, None] * (weight - on_total[:, None])


def added_cost(price: Floats, marginal_cost: Floats, value_of_lost_load: float) -> Floats:
    """Return what one more MW at each bus adds to an hour's cost.

    Demand adds ``min(price, value of lost load)``, and a unit ``-max(0, price - marginal cost)``.

    Parameters
    ----------
    price : (period, bus) money per MWh.
    marginal_cost : (period, technology) money per MWh, without demand.
    value_of_lost_load : money per MWh.

    Returns
    -------
    (period, 1 + technology, bus) money per MWh, with demand first.
    """
    generation = np.minimum(0.0, marginal_cost[:, :, None] - price[:, None])
    return np.concatenate([np.minimum(price, value_of_lost_load)[:, None], generation], axis=1)
