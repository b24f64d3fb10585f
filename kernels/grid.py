"""The power system as bare arrays. Only what is in service is here; power is in MW.

Users are numbered units first, then loads. Links are branches, after the AC ones.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Flags, Floats, Ints, empty_by_default
from .boundaries import Boundaries


@dataclass(frozen=True)
class Grid:
    """Topology, DC impedances and limits."""

    base_mva: float
    island: Ints  # (bus,) 0, 1, ...: parts joined by AC branches; links do not join islands
    reference: Ints  # (island,) its reference bus
    from_bus: Ints  # (branch,)
    to_bus: Ints
    is_link: Flags
    reactance: Floats  # per unit; 0 is a closed switch; unused for a link
    tap: Floats  # never 0
    shift_rad: Floats
    rating: Floats  # inf if unrated; for a link the larger magnitude of its two limits
    emergency_rating: Floats  # inf if unrated
    min_flow: Floats  # -rating, unless a link's own limits or an angle limit say otherwise
    max_flow: Floats
    scheduled_flow: Floats  # what a link carries in `given` mode; 0 for AC branches
    unit_bus: Ints  # (unit,)
    load_bus: Ints  # (load,)
    has_impedances: bool = True  # if not, the flows are given and the reactances mean nothing
    absent: Ints = empty_by_default(np.int64)  # branches that keep their number and carry nothing
    # Two facts that the ratings hide, and that a rating by period must still respect.
    angle_limit_mw: Floats = empty_by_default()  # (branch, 2) flows at the angle limits, if any
    unmonitored: Ints = empty_by_default(np.int64)  # branches with no limit after an outage
    slack_units: Ints = empty_by_default(np.int64)  # those that the file names to meet an imbalance
    boundaries: Boundaries = field(default_factory=Boundaries)

    @property
    def n_buses(self) -> int:
        return len(self.island)

    @property
    def n_branches(self) -> int:
        return len(self.from_bus)

    @property
    def is_present(self) -> Flags:
        is_present = np.ones(self.n_branches, dtype=bool)
        is_present[self.absent] = False
        return is_present

    @property
    def limits(self) -> Floats:
        """The (branch, 3) least flows, most flows and emergency ratings."""
        return np.stack([self.min_flow, self.max_flow, self.emergency_rating], axis=1)

    def emergency_rating_at(self, branch: Ints, rating: Floats) -> Floats:
        """Return the emergency ratings that go with some branches' ratings by period.

        Each keeps the ratio of the branch's own two ratings. For an unrated branch the ratio is
        one, or infinite if the branch is not monitored.

        Parameters
        ----------
        branch : (chosen branch,) positions among the branches.
        rating : (period, chosen branch) normal ratings, MW.

        Returns
        -------
        (period, chosen branch) MW.
        """
        is_rated = np.isfinite(self.rating) & (self.rating > 0)
        ratio = np.ones(self.n_branches)
        ratio[self.unmonitored] = np.inf
        np.divide(self.emergency_rating, self.rating, out=ratio, where=is_rated)
        return rating * ratio[branch]

    @property
    def user_bus(self) -> Ints:
        return np.concatenate([self.unit_bus, self.load_bus])


@dataclass(frozen=True)
class Units:
    """Generators and their convex costs.

    ``cost(p) = constant_cost + quadratic_cost p^2 + the integral of segment_slope from 0 to p``.
    Every unit has one segment or more. They are sorted by unit, then by output, and join up
    from ``-inf`` to ``inf``.
    """

    capacity: Floats  # (unit,)
    minimum: Floats  # negative for a unit that can withdraw
    is_fixed: Flags  # has an output series
    is_variable: Flags  # has an availability series
    constant_cost: Floats  # per hour
    quadratic_cost: Floats
    segment_unit: Ints  # (segment,)
    segment_start: Floats
    segment_end: Floats
    segment_slope: Floats  # per MWh

    def running_cost(self, output: Floats) -> Floats:
        """Return each unit's cost without its constant term: its segments' costs plus ``q p^2``.

        Parameters
        ----------
        output : (period, unit) `p`, MW.

        Returns
        -------
        (period, unit) money an hour.
        """
        start, end = self.segment_start, self.segment_end
        used = np.clip(output[:, self.segment_unit], start, end) - np.clip(0.0, start, end)
        first = np.searchsorted(self.segment_unit, np.arange(len(self.capacity)))
        linear: Floats = np.add.reduceat(used * self.segment_slope, first, axis=1)
        return linear + self.quadratic_cost * output**2

    def times(self, copies: float) -> "Units":
        """Return every unit as that many copies of itself: marginal costs stay the same."""
        return replace(
            self,
            capacity=self.capacity * copies,
            minimum=self.minimum * copies,
            constant_cost=self.constant_cost * copies,
            quadratic_cost=self.quadratic_cost / copies,
            segment_start=self.segment_start * copies,
            segment_end=self.segment_end * copies,
        )

    def marginal_cost_at_capacity(self) -> Floats:
        """Return what each unit's last MW costs."""
        top = self.capacity[self.segment_unit]
        last = (self.segment_start < top) & (top <= self.segment_end)
        return self.segment_slope[..., last] + 2 * self.quadratic_cost * self.capacity


@dataclass(frozen=True)
class Storage:
    """The stores whose output the schedule finds. Each is also a unit, with a negative minimum."""

    unit: Ints = empty_by_default(np.int64)  # (store,) position in `Units`
    energy_mwh: Floats = empty_by_default()
    charge_mw: Floats = empty_by_default()
    charge_efficiency: Floats = empty_by_default()
    discharge_efficiency: Floats = empty_by_default()
    standing_loss: Floats = empty_by_default()  # per hour
    initial_charge: Floats = empty_by_default()  # a fraction of `energy_mwh`
    is_cyclic: Flags = empty_by_default(bool)  # it ends as it starts, at the cheapest level
    has_free_end: Flags = empty_by_default(bool)  # it may end the study at any level


@dataclass(frozen=True)
class Commitment:
    """The units that the schedule switches on and off."""

    unit: Ints = empty_by_default(np.int64)  # (committed unit,) position in `Units`
    start_cost: Floats = empty_by_default()
    stop_cost: Floats = empty_by_default()
    min_up_hours: Floats = empty_by_default()
    min_down_hours: Floats = empty_by_default()
    # Equal parts that switch by themselves. The costs and times above are those of one part.
    modules: Ints = empty_by_default(np.int64)
    # How long a unit has been on, or off, when the study starts. NaN leaves its first status free.
    on_before_hours: Floats = empty_by_default()
    off_before_hours: Floats = empty_by_default()


@dataclass(frozen=True)
class AcData:
    """What the AC model needs on top of `Grid`, in MATPOWER's conventions."""

    resistance: Floats  # (branch,) per unit
    charging: Floats  # total line charging susceptance, per unit
    min_angle_rad: Floats  # limits on the angle difference; infinite if none
    max_angle_rad: Floats
    shunt_mw: Floats  # (bus,) withdrawn at 1 per unit; the same MW as `Periods.shunt_mw`
    shunt_mvar: Floats  # injected at 1 per unit
    fixed_mvar: Floats  # reactive demand that no active load carries along
    min_voltage: Floats
    max_voltage: Floats
    voltage: Floats  # the case's own solution, a starting point
    angle_rad: Floats
    holds_voltage: Flags  # a PV or reference bus
    unit_voltage: Floats  # (unit,) set point
    unit_mvar: Floats  # the case's reactive output
    min_mvar: Floats
    max_mvar: Floats
    load_mvar_per_mw: Floats  # (load,) constant power factor, on the load without its shunt
