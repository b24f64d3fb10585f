"""A study, validated and reduced to arrays: all that the pipeline needs, and no file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import Floats, Ints, Texts
from ..kernels.grid import AcData, Grid, Units
from .settings import Settings


@dataclass(frozen=True)
class Profile:
    """MW of many users over time, held as the few shapes that they share.

    ``mw[t, u] = shapes[t, shape[u]] * scale[u]``; a constant user has a shape of ones.
    """

    shapes: Floats  # (period, shape)
    shape: Ints  # (user,)
    scale: Floats  # (user,)

    def at(self, periods: slice | Ints) -> Floats:
        """Return (period, user) MW."""
        return np.ascontiguousarray(self.shapes[periods][:, self.shape] * self.scale)

    def total(self, weights: Floats | float = 1.0) -> Floats:
        """Return each period's sum over users, each times its weight."""
        return self.shapes @ np.bincount(self.shape, self.scale * weights, self.shapes.shape[1])


@dataclass(frozen=True)
class Periods:
    time: NDArray[np.datetime64]  # (period,) datetime64[s]; NaT if the study has no times
    zone: str  # "UTC" if the inputs had a zone, else ""
    hours: Floats
    weight: Floats  # hours of the year that each period stands for
    load: Profile  # by load, without shunts
    shunt_mw: Floats  # (load,) the part of each load that nothing scales
    available: Profile  # by unit; its capacity where there is no series
    scheduled: Profile  # by unit: its output series, else the case's dispatch

    def __len__(self) -> int:
        return len(self.weight)

    def demand(self, periods: slice | Ints, growth: float = 1.0) -> Floats:
        """Return (period, load) MW, shunts included."""
        return self.load.at(periods) * growth + self.shunt_mw

    def total_demand(self) -> Floats:
        return self.load.total() + float(self.shunt_mw.sum())


@dataclass(frozen=True)
class Assets:
    """Money and reliability, by branch."""

    # The annual cost is `annual_cost + cost_per_mw * pricing capacity`. The second term is
    # non-zero only for an assumed cost, as an unrated branch's capacity comes from the results.
    annual_cost: Floats
    cost_per_mw: Floats
    outage_rate: Floats
    circuits: Floats


@dataclass(frozen=True)
class ForecastErrors:
    """Renewable uncertainty: independent normal errors, or joint states if there are any."""

    unit: Ints  # (uncertain unit,) position in `Units`, sorted by unit id
    deviation_mw: Floats  # (uncertain unit,) zeros if the states are joint
    joint_mw: Floats  # (state, uncertain unit); no rows without a states file
    joint_probability: Floats  # (state,) sums to 1


@dataclass(frozen=True)
class Labels:
    """The user's names for everything, in the order of the arrays."""

    bus: Texts
    bus_x: Floats  # NaN if not given
    bus_y: Floats
    branch: Texts
    branch_owner: Texts
    unit: Texts
    unit_name: Texts
    unit_owner: Texts
    technology: Texts  # (unit,)
    load: Texts

    @property
    def user(self) -> Texts:
        return np.concatenate([self.unit, self.load])


@dataclass(frozen=True)
class Model:
    """One point of a study with every default, scale and scenario applied.

    In `settings`, `dispatch.minimum_output` is never "auto", `dispatch.mode` is the mode that
    runs, `lric.generation_growth` is set, and `lric.triggers` holds only those that apply.
    """

    settings: Settings
    grid: Grid
    units: Units
    ac: AcData
    periods: Periods
    assets: Assets
    errors: ForecastErrors
    labels: Labels
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
