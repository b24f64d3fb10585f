"""Which periods are solved: a sample for the costly stages, and one of each run of repeats."""

from typing import Literal

import numpy as np

from ..kernels.arrays import Floats, Ints
from ..kernels.dispatch.solution import Conditions
from ..kernels.flows.states import States
from .model import Model


def sample_periods(model: Model, count: int | Literal["all"]) -> tuple[Ints, Floats]:
    """Return `count` periods spread over residual demand, and the weight that each stands for."""
    periods = model.periods
    if count == "all" or count >= len(periods):
        distinct, stands_for = distinct_periods(model, slice(0, len(periods)))
        return distinct, np.bincount(stands_for, periods.weight).astype(float)
    variable = periods.available.total(model.units.is_variable.astype(float))
    residual = np.subtract(periods.total_demand(), variable)
    # Rounded, so that periods that are equal but for the order of a sum still tie.
    groups = np.array_split(np.argsort(residual.round(7), kind="stable"), count)
    chosen = np.array([group[len(group) // 2] for group in groups])
    return chosen, np.array([periods.weight[group].sum() for group in groups])


def distinct_periods(model: Model, block: slice) -> tuple[Ints, Ints]:
    """Return the first period of each run with equal inputs, and each period's run.

    Hourly series run as half-hours repeat every value, and need solving only once.
    """
    periods = model.periods
    is_new = np.zeros(block.stop - block.start, dtype=bool)
    is_new[0] = True
    for profile in (periods.load, periods.available, periods.scheduled):
        shapes = profile.shapes[block]
        is_new[1:] |= (shapes[1:] != shapes[:-1]).any(axis=1)
    return block.start + np.flatnonzero(is_new), np.cumsum(is_new) - 1


def conditions_in(model: Model, periods: Ints, year: int = 0) -> Conditions:
    """Return what some periods ask of the dispatch, after `year` years of growth."""
    series, settings = model.periods, model.settings
    copies = generation_growth(model, year)
    return Conditions.of(
        model.units.times(copies),
        series.available.at(periods) * copies,
        series.scheduled.at(periods) * copies,
        series.demand(periods, (1 + settings.lric.growth) ** year),
        honour=settings.dispatch.minimum_output == "honour",
    )


def generation_growth(model: Model, year: int) -> float:
    return float((1 + (model.settings.lric.generation_growth or 0.0)) ** year)


def error_states(model: Model) -> States:
    errors, settings = model.errors, model.settings.uncertainty
    return States(
        errors.deviation_mw,
        errors.joint_mw,
        errors.joint_probability,
        settings.max_states,
        settings.seed,
    )
