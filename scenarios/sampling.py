"""Which periods are solved: a sample for the costly stages, and one of each run of repeats."""

from typing import Literal

import numpy as np

from ..kernels.arrays import Floats, Ints
from ..kernels.dispatch.solution import Conditions
from ..kernels.flows.states import States
from .model import ForecastErrors, Periods
from .settings import UncertaintySettings
from .system import System


def sample_periods(system: System, count: int | Literal["all"]) -> tuple[Ints, Floats]:
    """Return `count` periods spread over residual demand, and the weight that each stands for."""
    periods = system.periods
    if count == "all" or count >= len(periods):
        distinct, stands_for = distinct_periods(periods, slice(0, len(periods)))
        return distinct, np.bincount(stands_for, periods.weight).astype(float)
    variable = periods.available.total(system.units.is_variable.astype(float))
    residual = np.subtract(periods.total_demand(), variable)
    # Rounded, so that periods that are equal but for the order of a sum still tie.
    groups = np.array_split(np.argsort(residual.round(7), kind="stable"), count)
    chosen = np.array([group[len(group) // 2] for group in groups])
    return chosen, np.array([periods.weight[group].sum() for group in groups])


def distinct_periods(periods: Periods, block: slice) -> tuple[Ints, Ints]:
    """Return the first period of each run with equal inputs, and each period's run.

    Hourly series run as half-hours repeat every value, and need solving only once.
    """
    is_new = np.zeros(block.stop - block.start, dtype=bool)
    is_new[0] = True
    for profile in (periods.load, periods.available, periods.scheduled):
        shapes = profile.shapes[block]
        is_new[1:] |= (shapes[1:] != shapes[:-1]).any(axis=1)
    return block.start + np.flatnonzero(is_new), np.cumsum(is_new) - 1


def conditions_in(
    system: System, periods: Ints, load_growth: float = 1.0, copies: float = 1.0
) -> Conditions:
    """Return what some periods ask of the dispatch, with loads and units grown by those factors."""
    series = system.periods
    return Conditions.of(
        system.units.times(copies),
        series.available.at(periods) * copies,
        series.scheduled.at(periods) * copies,
        series.demand(periods, load_growth),
        honour=system.dispatch.minimum_output == "honour",
    )


def error_states(errors: ForecastErrors, settings: UncertaintySettings) -> States:
    return States(
        errors.deviation_mw,
        errors.joint_mw,
        errors.joint_probability,
        settings.max_states,
        settings.seed,
    )
