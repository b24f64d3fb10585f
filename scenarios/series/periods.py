"""The study's periods: when they start, how long they last, and what they stand for."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from .leap_days import without_leap_days
from .times.stamps import DAY

HOURS_A_YEAR = 8760


@dataclass(frozen=True, eq=False)
class Timeline:
    start: Ints  # seconds since 1970, or from 0 if the study is not dated
    seconds: Floats
    is_dated: bool = False
    zone: str | None = None
    stands_for: Floats | None = None  # hours, where the input weights its periods
    is_representative: bool = False  # the periods are samples, and do not follow one another
    is_even: bool = False  # samples that a schedule takes in turn, as they are evenly spaced
    date_order: str | None = None  # if the leading table's dates show one
    # The start of each 29 February that the periods skip.
    leap_days: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.start)

    @property
    def end(self) -> int:
        """The instant at which the last period ends."""
        end: int = round(self.start[-1] + self.seconds[-1])
        return end + DAY * int(((self.start[-1] < self.leap_days) & (self.leap_days < end)).sum())

    @property
    def weight(self) -> Floats:
        hours = self.seconds / 3600 if self.stands_for is None else self.stands_for
        is_year = min(abs(hours.sum() - year) for year in (8760, 8784)) < 1e-6
        return hours if is_year else hours * (HOURS_A_YEAR / hours.sum())

    @property
    def is_chronological(self) -> bool:
        """Whether the periods follow one another, and all hours count the same."""
        scale = self.weight / self.seconds
        follows = self.is_even or not self.is_representative
        return follows and bool(np.ptp(scale) <= 1e-9 * scale.max())

    def take(self, periods: slice | Flags) -> "Timeline":
        return replace(
            self,
            start=self.start[periods],
            seconds=self.seconds[periods],
            stands_for=None if self.stands_for is None else self.stands_for[periods],
        )


def follow_on(periods: Timeline) -> bool:
    steps = np.diff(without_leap_days(periods.start, periods.leap_days))
    return bool((np.abs(steps - periods.seconds[:-1]) <= 1).all())
