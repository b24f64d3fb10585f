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
    commitment: Commitment
    group: Ints  # (committed unit,) from 0

    @classmethod
    def of(cls, commitment: Commitment, traits: Sequence[Sequence[NDArray[Any]]]) -> "Fleet":
        """Group the units that agree in their times, start and stop costs, and other `traits`."""
        c = commitment
        rows = np.c_[c.start_cost, c.stop_cost, c.min_up_hours, c.min_down_hours]
        numbers: dict[tuple[bytes, ...], int] = {}
        group = [
            numbers.setdefault(tuple(part.tobytes() for part in (row, *own)), len(numbers))
            for row, own in zip(rows, traits, strict=True)
        ]
        return cls(commitment, np.array(group, np.int64))

    @property
    def size(self) -> Ints:
        return np.bincount(self.group)

    @property
    def first(self) -> Ints:
        """Each group's first unit, as a position in `commitment`. It stands for the group."""
        return np.unique(self.group, return_index=True)[1]

    @property
    def longest_hours(self) -> Floats:
        """Each group's longer minimum time."""
        return np.maximum(self.commitment.min_up_hours, self.commitment.min_down_hours)[self.first]

    def counts(self, on: Flags) -> Ints:
        """Return (hour, group) units on, from (hour, committed unit) statuses."""
        counts = np.zeros((len(on), len(self.size)), np.int64)
        np.add.at(counts.T, self.group, on.T)
        return counts

    def statuses(self, counts: Ints) -> Flags:
        """Deal counts out: start the unit that is off longest, and stop the one on longest."""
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

    def switching_cost(self, counts: Ints | Floats) -> Floats:
        """Return (hour, group) start and stop costs. The first hour's state is free."""
        change, c = np.diff(counts, axis=0, prepend=counts[:1]), self.commitment
        return change * np.where(change > 0, c.start_cost[self.first], -c.stop_cost[self.first])

    def repaired(self, counts: Ints, available: Flags, start_hours: Floats) -> Ints:
        """Return (hour, group) counts that obey every minimum time; those that do are unchanged.

        A short run is made longer and a short rest is filled, so that no load goes unserved.
        Where the group is not `available` for that, the start is put off instead.
        """
        on, c = self.statuses(counts), self.commitment
        for unit, status in enumerate(on.T):
            can_run = available[:, self.group[unit]]
            hour = 0
            while (later := status[hour:] != status[hour]).any():
                hour += int(later.argmax())
                least = (c.min_up_hours if status[hour] else c.min_down_hours)[unit]
                end = int(np.searchsorted(start_hours, start_hours[hour] + least - SECOND))
                if status[hour]:
                    if can_run[hour:end].all():
                        status[hour:end] = True
                    else:
                        status[hour] = False
                elif status[hour:end].any():
                    back = hour + int(status[hour:end].argmax())
                    if can_run[hour:back].all():
                        status[hour:back] = True
                    else:
                        status[hour:end] = False
        return self.counts(on)
