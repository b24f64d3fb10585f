"""How a study's periods fall into slots and windows, and where two windows join.

A *slot* is a run of periods in which no unit starts or stops. A *span* is a slice of slots.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from .fleet import SECOND

MARGIN_HOURS = 24.0
"""A window is solved with this much before and after it, so that its ends look ahead and back."""

JOIN_HOURS = 18.0
"""How far on each side of a join the statuses are found again."""


def _firsts(number: Floats) -> Ints:
    """Return where each run of equal numbers starts, and where the last one stops."""
    return np.concatenate([[0], np.flatnonzero(np.diff(number)) + 1, [len(number)]])


@dataclass(frozen=True)
class ScheduleCalendar:
    """The study's periods, grouped into slots, and its slots, grouped into windows."""

    hours: Floats  # (period,) each one's length
    first_period: Ints  # (slot + 1,)
    first_slot: Ints  # (window + 1,)

    @classmethod
    def of(
        cls, hours: Floats, window_hours: float, slot_hours: float | None, clock_hours: float = 0.0
    ) -> "ScheduleCalendar":
        """Return the calendar of consecutive periods.

        A period that starts at `t` is in slot ``floor((t + clock_hours) / slot_hours)``, and a
        slot that starts at `t` is in window ``floor(t / window_hours)``.

        Parameters
        ----------
        hours : (period,) each period's length.
        window_hours : the length of a window.
        slot_hours : the length of a slot. With None, each period is a slot.
        clock_hours : how long after midnight the study starts.
        """
        start = np.cumsum(hours) - hours + SECOND
        first_period = np.arange(len(hours) + 1)
        if slot_hours is not None:
            first_period = _firsts((start + clock_hours) // slot_hours)
        return cls(hours, first_period, _firsts(start[first_period[:-1]] // window_hours))

    @property
    def edges(self) -> Ints:
        """The (window + 1,) first period of each window, and then the number of periods."""
        return self.first_period[self.first_slot]

    @cached_property
    def time(self) -> Floats:
        """The start of each slot and the end of the last, in hours from the first."""
        return np.append(0.0, np.cumsum(self.hours))[self.first_period]

    @cached_property
    def period_slot(self) -> Ints:
        """Each period's slot."""
        return np.repeat(np.arange(len(self.first_period) - 1), np.diff(self.first_period))

    @property
    def windows(self) -> list[slice]:
        """Each window's span."""
        first = self.first_slot.tolist()
        return list(map(slice, first[:-1], first[1:]))

    def periods(self, span: slice) -> slice:
        """Return the periods of a span."""
        return slice(int(self.first_period[span.start]), int(self.first_period[span.stop]))

    def widened(self, span: slice, by_hours: float) -> slice:
        """Return a span with at least that much more on each side, as far as the study goes."""
        time = self.time
        start = np.searchsorted(time, time[span.start] - by_hours + SECOND) - 1
        stop = np.searchsorted(time, time[span.stop] + by_hours - SECOND)
        return slice(max(int(start), 0), min(int(stop), len(time) - 1))

    def join(self, window: int, longest_hours: Floats) -> tuple[slice, Flags]:
        """Return the span around a window's start, and the (slot, group) statuses free in it.

        Joins are solved apart. So between two of them each group stays held for its longer
        minimum time, which no inequality can reach across.

        Parameters
        ----------
        window : the later of the two windows that join, from 1.
        longest_hours : (group,) the longer of each group's two minimum times.
        """
        time, slot = self.time, self.first_slot
        at, length = time[slot[window]], np.diff(time[slot])

        usual = max(JOIN_HOURS, float(np.diff(time).max()))

        def reach(neighbour: int) -> tuple[float, Floats]:
            if neighbour in (0, len(length) - 1):  # no other join is in it
                return usual, np.full(len(longest_hours), usual)
            most = min(usual, (length[neighbour] - 1) / 2)
            return most, np.minimum(most, (length[neighbour] - longest_hours) / 2)

        (before, free_before), (after, free_after) = reach(window - 1), reach(window)
        start = min(int(np.searchsorted(time, at - before - SECOND)), slot[window])
        stop = max(int(np.searchsorted(time, at + after + SECOND)) - 1, slot[window])
        begins, ends = time[start:stop, None] - at, time[start + 1 : stop + 1, None] - at
        is_free = (begins >= -free_before - SECOND) & (ends <= free_after + SECOND)
        return slice(int(start), int(stop)), is_free
