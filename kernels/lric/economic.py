"""Ladwal's LRIC: a branch is reinforced when its congestion cost reaches its annual cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..pricing.ledger import ratio

_STEEP_ENOUGH = 0.02  # of the annual cost, in the year of the crossing


class Crossings(NamedTuple):
    """By branch."""

    years: Floats  # to investment; NaN if never
    year_after: Ints  # the first whole year at or past the crossing; 0 if due now or never
    slope: Floats  # of the congestion cost in that year
    due_now: Flags
    fragile: Flags


def branch_congestion(total: Floats, saving: Floats) -> Floats:
    """Return ``ACC_l = TCC S_l / sum S`` for (..., year) totals and (..., year, branch) savings."""
    return total[..., None] * ratio(saving, saving.sum(axis=-1, keepdims=True))


def crossings(congestion: Floats, annual_cost: Floats, sheds: Flags | None = None) -> Crossings:
    """Find where each (year, branch) congestion cost first reaches the annual cost."""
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
        """Return ``annual_cost (1 + d)^-n`` by branch; zero for one that is never reinforced."""
        years = crossings(congestion, self.annual_cost).years
        return np.nan_to_num(self.annual_cost * (1 + self.discount_rate) ** -years)

    def value_per_congestion(self, congestion: Floats) -> Floats:
        """Return ``dPV_l / dACC_l(y)``, as (year, branch).

        ``dn = -dACC / slope``, with `dACC` interpolated between the years around the crossing.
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
    """Return one year's (branch, increment) ``dACC``, by the quotient rule."""
    share = ratio(saving, saving.sum())[:, None]
    per_saving = total / saving.sum() if saving.any() else 0.0
    change: Floats = share * d_total + per_saving * (d_saving - share * d_saving.sum(axis=0))
    return change


def quotient_rule(weight: Floats, total: Floats, saving: Floats) -> tuple[Floats, Floats]:
    """Carry (year, branch) weights on ``dACC`` back to weights on ``dTCC`` and on ``dS``."""
    summed = saving.sum(axis=1)
    on_total = ratio((weight * saving).sum(axis=1), summed)
    return on_total, ratio(total, summed)[:, None] * (weight - on_total[:, None])


def added_cost(price: Floats, marginal_cost: Floats, value_of_lost_load: float) -> Floats:
    """Return what one MW adds to an hour's cost, as (period, technology, bus), demand first.

    Demand adds ``min(price, value of lost load)``, and a unit ``-max(0, price - c)``. `price` is
    (period, bus), and `marginal_cost` (period, technology but demand).
    """
    generation = np.minimum(0.0, marginal_cost[:, :, None] - price[:, None])
    return np.concatenate([np.minimum(price, value_of_lost_load)[:, None], generation], axis=1)
