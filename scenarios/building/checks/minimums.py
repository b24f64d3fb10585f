"""Whether the units' minimum outputs can be honoured."""

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags
from ....kernels.grid import Units
from ...impact import Impact
from ...model import Periods
from ...problems import Findings
from ...settings import Settings


def periods_below_minimums(units: Units, periods: Periods, is_counted: Flags) -> int:
    """Count the periods whose load is less than the minimums of those units that are dispatched."""
    is_counted = is_counted & ~units.is_fixed
    series = dict(zip(periods.minimum.element.tolist(), periods.minimum.values.T, strict=True))
    available = periods.available
    varies = (available.shape > 0) & (units.minimum > 0)
    varies[periods.minimum.element] = True
    least = np.full(len(periods), units.minimum[is_counted & ~varies].sum())
    has_positive = (units.minimum[is_counted] > 0).any()
    for unit in np.flatnonzero(is_counted & varies):
        mw = available.shapes[:, available.shape[unit]] * available.scale[unit]
        minimum = np.minimum(series.get(unit, units.minimum[unit]), mw)
        has_positive |= (minimum > 0).any()
        least += minimum
    # With no positive minimum there is nothing to switch off, however low the load.
    return int((least > periods.total_demand() + ZERO_MW).sum()) if has_positive else 0


def with_minimum_output(
    settings: Settings, below_all: int, below_uncommitted: int, findings: Findings
) -> Settings:
    """Return the settings with `dispatch.minimum_output` decided.

    The counts are of periods below the minimums of all units, and of those never off.
    """
    if settings.schedule.commitment:
        if below_uncommitted:
            findings.warn(
                "The minimums of the units that commitment cannot switch off add up to more than "
                f"the load in {below_uncommitted:,} of the periods.",
                Impact.SOME_CHARGES,
            )
        return settings.changed("dispatch", minimum_output="honour")
    if settings.dispatch.minimum_output != "auto":
        return settings
    if below_all and not settings.dispatch.is_given:
        findings.assumptions.append(
            f"Minimum outputs are ignored: they add up to more than the load in {below_all:,} "
            "of the periods, so they belong to units that switch off (dispatch.minimum_output)."
        )
    return settings.changed("dispatch", minimum_output="ignore" if below_all else "honour")
