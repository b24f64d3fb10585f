"""A study, validated and reduced to arrays: all that the pipeline needs, and no file."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import Flags, Floats, Ints, Texts, empty_by_default
from ..kernels.dispatch.market import MarketRules
from ..kernels.grid import AcData, Commitment, Grid, Storage, Units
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
class ByPeriod:
    """A series for each of some branches or units. The others keep their constant value."""

    element: Ints = empty_by_default(np.int64)  # position in `Grid` or `Units`
    values: Floats = empty_by_default(dimensions=2)  # (period, element); no rows if no element

    def of(self, is_kept: Flags) -> "ByPeriod":
        """Return the series of some of the elements."""
        if not is_kept.any():
            return ByPeriod()
        return ByPeriod(self.element[is_kept], np.ascontiguousarray(self.values[:, is_kept]))


@dataclass(frozen=True)
class PlannedOutages:
    """Stretches of periods in which a branch is absent, or a unit has nothing available.

    `Periods.available` and `Periods.scheduled` are 0 in them already.
    """

    is_unit: Flags = empty_by_default(bool)  # (planned outage,)
    element: Ints = empty_by_default(np.int64)
    start: Ints = empty_by_default(np.int64)  # the first period out
    stop: Ints = empty_by_default(np.int64)  # the first period back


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
    rating: ByPeriod = field(default_factory=ByPeriod)  # MW; never 0, which is a planned outage
    boundary_limit: ByPeriod = field(default_factory=ByPeriod)  # MW, by boundary
    link_flow: ByPeriod = field(default_factory=ByPeriod)  # MW that a link is held at, or NaN
    set_point: ByPeriod = field(default_factory=ByPeriod)  # MW that a unit is held at, or NaN
    marginal_cost: ByPeriod = field(default_factory=ByPeriod)  # in place of the unit's curve
    cost_factor: ByPeriod = field(default_factory=ByPeriod)  # on its whole curve
    minimum: ByPeriod = field(default_factory=ByPeriod)  # MW, in place of the unit's minimum
    inflow: ByPeriod = field(default_factory=ByPeriod)  # MW into a store, by unit
    given_flow: ByPeriod = field(default_factory=ByPeriod)  # MW; of every branch, or of none
    given_loss: ByPeriod = field(default_factory=ByPeriod)  # MW by branch
    given_shed: ByPeriod = field(default_factory=ByPeriod)  # MW by load, as a solved file has it
    planned: PlannedOutages = field(default_factory=PlannedOutages)
    # (available or scheduled, unit) each unit's shape without planned outages
    usual_shapes: Ints = empty_by_default(np.int64, 2)
    # Periods that a schedule may run unlike the one before, though their inputs are equal.
    never_repeated: Ints = empty_by_default(np.int64)

    def __len__(self) -> int:
        return len(self.weight)

    def demand(self, periods: slice | Ints, growth: float = 1.0) -> Floats:
        """Return (period, load) MW, shunts included."""
        return self.load.at(periods) * growth + self.shunt_mw

    def shed_as_given(self, periods: Ints) -> Floats:
        """Return the (period, load) MW that a solved network file sheds."""
        shed = np.zeros((len(periods), len(self.shunt_mw)))
        if len(self.given_shed.element):
            shed[:, self.given_shed.element] = self.given_shed.values[periods]
        return shed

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
    transport_km: Floats = empty_by_default()  # length times expansion factor


@dataclass(frozen=True)
class ListedContingencies:
    """Outages of several branches at once, from the user's list."""

    id: Texts = empty_by_default(np.str_)  # (contingency,)
    outage_rate: Floats = empty_by_default()
    contingency: Ints = empty_by_default(np.int64)  # (member,) rising
    branch: Ints = empty_by_default(np.int64)  # (member,)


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
    bus_zone: Texts = empty_by_default(np.str_)  # "" for a bus without one
    bus_demand_zone: Texts = empty_by_default(np.str_)  # no entries unless the table has it
    boundary: Texts = empty_by_default(np.str_)

    @property
    def user(self) -> Texts:
        return np.concatenate([self.unit, self.load])


@dataclass(frozen=True)
class Model:
    """The arrays of one point of a study, with every default, scale and scenario applied.

    In `settings`, `dispatch.minimum_output` is never "auto", `dispatch.mode` is the mode that
    runs, `lric.generation_growth` and `icrp.expansion_constant` are set, and `lric.triggers`
    holds only those that apply.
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
    storage: Storage = field(default_factory=Storage)
    commitment: Commitment = field(default_factory=Commitment)
    contingencies: ListedContingencies = field(default_factory=ListedContingencies)
    market: MarketRules = field(default_factory=MarketRules)
    # The minimums can be honoured only because units switch off.
    minimums_need_commitment: bool = False

    @property
    def repeatable_settings(self) -> Settings:
        """The settings that give this model again. "honour" would also bind the years ahead."""
        if self.minimums_need_commitment:
            return self.settings.changed("dispatch", minimum_output="auto")
        return self.settings

    def without_commitment(self) -> "Model":
        """Return the model for dispatches in which no unit switches off, as in the years ahead."""
        settings = self.settings.changed("schedule", commitment=False)
        if self.minimums_need_commitment:
            settings = settings.changed("dispatch", minimum_output="ignore")
        return replace(
            self, settings=settings, commitment=Commitment(), minimums_need_commitment=False
        )
