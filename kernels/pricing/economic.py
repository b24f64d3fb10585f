"""Ladwal's LRIC: a branch is reinforced when its congestion cost reaches its annual cost."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from .ledger import ratio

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


def crossings(congestion: Floats, annual_cost: Floats, sheds: Flags) -> Crossings:
    """Find where each (year, branch) congestion cost first reaches the annual cost."""
    reached = (congestion >= annual_cost) & (congestion > 0)
    year, branch = reached.argmax(axis=0), np.arange(len(annual_cost))
    above = congestion[year, branch]
    slope = above - congestion[np.maximum(year - 1, 0), branch]
    years = np.where(reached.any(axis=0), year - ratio(above - annual_cost, slope), np.nan)
    falls_back = (np.maximum.accumulate(reached, axis=0) & ~reached).any(axis=0)
    doubtful = (slope < _STEEP_ENOUGH * annual_cost) | falls_back | sheds[year]
    return Crossings(years, year, slope, reached[0], doubtful & (year > 0))


def present_value(years: Floats, annual_cost: Floats, discount_rate: float) -> Floats:
    """Return ``annual_cost (1 + d)^-n`` by branch; zero for one that is never reinforced."""
    return np.nan_to_num(annual_cost * (1 + discount_rate) ** -years)


def value_per_congestion(
    found: Crossings, annual_cost: Floats, discount_rate: float, n_years: int
) -> Floats:
    """Return how the present value moves with each (year, branch) congestion cost.

    ``dn = -dACC / slope``, with `dACC` interpolated between the years around the crossing.
    """
    branch = np.flatnonzero(found.year_after > 0)
    after = found.year_after[branch]
    value = present_value(found.years, annual_cost, discount_rate)[branch]
    per_money = value * np.log1p(discount_rate) / found.slope[branch]
    early = after - found.years[branch]
    weight = np.zeros((n_years, len(annual_cost)))
    weight[after - 1, branch], weight[after, branch] = per_money * early, per_money * (1 - early)
    return weight


def quotient_rule(weight: Floats, total: Floats, saving: Floats) -> tuple[Floats, Floats]:
    """Carry (year, branch) weights on ``dACC`` back to weights on ``dTCC`` and on ``dS``."""
    summed = saving.sum(axis=1)
    on_total = ratio((weight * saving).sum(axis=1), summed)
    return on_total, ratio(total, summed)[:, None] * (weight - on_total[:, None])
