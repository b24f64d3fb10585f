"""The periods that the charges are based on."""

import numpy as np

from ..kernels.arrays import Floats, Ints
from .model import Periods


def by_falling_load(periods: Periods) -> Ints:
    """Return the periods from the highest total load to the lowest, ties by time."""
    # Rounded, so that periods that are equal but for the order of a sum still tie.
    return np.argsort(-periods.total_demand().round(7), kind="stable")


def charging_weight(periods: Periods, peak_periods: int | None) -> Floats:
    """Return each period's weight in the charges: with `peak_periods`, these stand for the year."""
    if peak_periods is None or peak_periods >= len(periods):
        return periods.weight
    peaks, weight = by_falling_load(periods)[:peak_periods], np.zeros(len(periods))
    weight[peaks] = periods.weight[peaks] * (periods.weight.sum() / periods.weight[peaks].sum())
    return weight
