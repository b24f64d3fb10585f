"""Committed units in groups of identical ones, whose status is the number that are on.

Without ramps this loses nothing (Knueven, Ostrowski and Watson 2018): counts that obey the
turn-on and turn-off inequalities can always be dealt out to units that obey their minimum times.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints
from ..grid import Commitment

SECOND = 1 / 3600


@dataclass(frozen=True)
class Fleet:
    """The modules that start and stop. A unit that is not made of several is one module."""

    commitment: Commitment  # with a row for each module
    group: Ints  # (module,) from 0

    @classmethod
    def of(cls, commitment: Commitment, traits: Sequence[Sequence[NDArray[Any]]]) -> "Fleet":
        """Group the modules of units that agree in all of `commitment` and in other traits.

        Parameters
        ----------
        commitment : (committed unit,) start and stop costs, minimum times, modules, first states.
        traits : for each committed unit, the arrays that another must equal to join its group.
        """
        count = len(commitment.unit)
        free = np.full(count, np.nan)
        unused = {"modules": np.ones(count, np.int64)}
        columns = {
            name: values if len(values) == count else unused.get(name, free)
            for name, values in vars(commitment).items()
        }
        rows = np.column_stack([values for name, values in columns.items() if name != "unit"])
        numbers: dict[tuple[bytes, ...], int] = {}
        group = [
            numbers.setdefault(tuple(part.tobytes() for part in (row, *own)), len(numbers))
            for row, own in zip(rows, traits, strict=True)
        ]
        owner = np.repeat(np.arange(count), columns["modules"])
        by_module: dict[str, Any] = {name: values[owner] for name, values in columns.items()}
        return cls(Commitment(**by_module), np.array(group, np.int64)[owner])

    @property
    def size(self) -> Ints:
        """How many modules each group has."""
        return np.bincount(self.group)

    @property
    def modules(self) -> Ints:
        """How many modules each unit of a group has."""
        return self.commitment.modules[self.first]

    @property
    def n_units(self) -> Ints:
        """How many units each group has."""
        return self.size // self.modules

    @property
    def before(self) -> Floats | None:
        """Each group's modules that are on before the study, or NaN; None if no state is known.

        A unit that is on then has one module on, as in PyPSA.
        """
        hours = self.commitment.on_before_hours[self.first]
        is_free = np.isnan(hours)
        return None if is_free.all() else np.where(is_free, np.nan, (hours > 0) * self.n_units)

    @property
    def first(self) -> Ints:
        """Each group's first module, as a position in `commitment`. It stands for the group."""
        return np.unique(self.group, return_index=True)[1]

    @property
    def longest_hours(self) -> Floats:
        """Each group's longer minimum time."""
        return np.maximum(self.commitment.min_up_hours, self.commitment.min_down_hours)[self.first]

    def bounds(self, can_run: Flags, start_hours: Floats) -> tuple[Ints, Ints]:
        """Return the (slot, group) least and most modules on.

        A unit keeps its state from before the study until that has lasted its minimum time.

        Parameters
        ----------
        can_run : (slot, group) whether a unit's minimum output is available, from the first slot.
        start_hours : (slot,) when each slot starts, from the study's start.
        """
        c, first, time = self.commitment, self.first, start_hours[:, None] + SECOND
        on, off = c.on_before_hours[first], c.off_before_hours[first]
        can_run = can_run & ~((off > 0) & (time < c.min_down_hours[first] - off))
        stays_on = (on > 0) & (time < c.min_up_hours[first] - on)
        return (stays_on & np.logical_and.accumulate(can_run)) * self.n_units, can_run * self.size

    def share_on(self, counts: Ints) -> Floats:
        """Return the (slot, committed unit) fraction of modules on, for (slot, group) counts."""
        on, first = self.statuses(counts), np.flatnonzero(np.diff(self.commitment.unit, prepend=-1))
        return np.add.reduceat(on * 1.0, first, axis=1) / self.commitment.modules[first]

    def counts(self, on: Flags) -> Ints:
        """Return the (slot, group) modules on, from (slot, module) statuses."""
        counts = np.zeros((len(on), len(self.size)), np.int64)
        np.add.at(counts.T, self.group, on.T)
        return counts

    def statuses(self, counts: Ints) -> Flags:
        """Turn counts into statuses: start the module off longest, and stop the one on longest.

        Parameters
        ----------
        counts : (slot, group) the number of modules that are on.

        Returns
        -------
        (slot, module) whether each is on.
        """
        on = np.zeros((len(counts), len(self.group)), dtype=bool)
        for group, count in enumerate(counts.T):
            idle, running = deque(np.flatnonzero(self.group == group).tolist()), deque[int]()
            changes = np.flatnonzero(np.diff(count, prepend=-1)).tolist()
            for start, stop in zip(changes, [*changes[1:], len(count)], strict=True):
                while len(running) < count[start]:
                    running.append(idle.popleft())
                while len(running) > count[start]:
                    idle.append(running.popleft())
                on[start:stop, list(running)] = True
        return on

    def switching_cost(self, counts: Ints | Floats, before: Floats | None = None) -> Floats:
        """Return the (slot, group) cost ``start_cost * rise + stop_cost * fall`` of the counts.

        Parameters
        ----------
        counts : (slot, group) modules on.
        before : (group,) modules on before the first slot. NaN, or None, makes that slot free.
        """
        change, c = np.diff(_after(before, counts), axis=0), self.commitment
        return change * np.where(change > 0, c.start_cost[self.first], -c.stop_cost[self.first])

    def switching_shares(self, on: Floats, slots: Ints) -> Floats:
        """Return each unit's (slot, committed unit) share of some slots' start and stop costs.

        Parameters
        ----------
        on : (every slot, committed unit) the fraction of its modules that is on.
        slots : (slot,) positions in `on`.
        """
        c, first = self.commitment, np.flatnonzero(np.diff(self.commitment.unit, prepend=-1))
        modules, hours = c.modules[first], c.on_before_hours[first]
        at_start = np.where(np.isnan(hours), on[0], (hours > 0) / modules)
        change = (on[slots] - np.where(slots[:, None] > 0, on[slots - 1], at_start)) * modules
        cost = change * np.where(change > 0, c.start_cost[first], -c.stop_cost[first])
        total = cost.sum(axis=1, keepdims=True)
        return np.asarray(cost / np.where(total > 0, total, 1.0))

    def repaired(
        self, counts: Ints, available: Flags, start_hours: Floats, before: Floats | None = None
    ) -> Ints:
        """Return (slot, group) counts that obey every minimum time; those that do are unchanged.

        A short run is made longer and a short rest is filled, so that no load goes unserved.
        Where the group is not available for that, the start is put off instead.

        Parameters
        ----------
        counts : (slot, group) modules on.
        available : (slot, group) whether the group may run.
        start_hours : (slot,) when each slot starts.
        before : (group,) modules on before the first slot, as in `switching_cost`.
        """
        on, c = self.statuses(_after(before, counts).astype(np.int64)), self.commitment
        available = np.r_[available[:1], available]
        start_hours = np.r_[start_hours[0] - 1, start_hours]
        for unit, status in enumerate(on.T):
            can_run = available[:, self.group[unit]]
            slot = 0
            while (later := status[slot:] != status[slot]).any():
                slot += int(later.argmax())
                least = (c.min_up_hours if status[slot] else c.min_down_hours)[unit]
                end = int(np.searchsorted(start_hours, start_hours[slot] + least - SECOND))
                if status[slot]:
                    if can_run[slot:end].all():
                        status[slot:end] = True
                    else:
                        status[slot] = False
                elif status[slot:end].any():
                    back = slot + int(status[slot:end].argmax())
                    if can_run[slot:back].all():
                        status[slot:back] = True
                    else:
                        status[slot:end] = False
        return self.counts(on[1:])


def _after(before: Floats | None, counts: Ints | Floats) -> Floats:
    """Put the state before in front of the counts. A free one is that of the first slot."""
    first = counts[0] if before is None else np.where(np.isnan(before), counts[0], before)
    return np.vstack([first, counts], dtype=float)
