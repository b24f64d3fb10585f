"""Years of 365 days that are dated in a leap year, and so go from 28 February to 1 March."""

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from .times.stamps import DAY

_HOUR = 3600
_FURTHEST_FROM_UTC = 14 * _HOUR


def skipped_leap_days(start: Ints, seconds: Floats | Ints | float, zone: str | None) -> Ints:
    """Return the start of each gap between sorted rows that is exactly one 29 February.

    The rows last `seconds`. With a `zone` they are in UTC, and the day may be that of any clock.
    Without one the day may be an hour off, as rows are also stamped at their middle or end.
    """
    end = (start + np.rint(seconds).astype(np.int64))[:-1]
    gaps = end[start[1:] - end == DAY]
    year = gaps.astype("datetime64[s]").astype("datetime64[Y]")
    february, march = ((year + np.timedelta64(n, "M")).astype("datetime64[s]") for n in (1, 2))
    is_leap = (march - february).astype(np.int64) == 29 * DAY
    off_midnight = np.abs(gaps + DAY - march.astype(np.int64))
    return np.asarray(gaps[is_leap & (off_midnight <= (_FURTHEST_FROM_UTC if zone else _HOUR))])


def steps_between(start: Ints, seconds: Floats | Ints | float, zone: str | None) -> Ints:
    """Return the seconds from each sorted row to the next, not counting a skipped 29 February."""
    return np.diff(without_leap_days(start, skipped_leap_days(start, seconds, zone)))


def without_leap_days(instants: Ints, leap_days: Ints) -> Ints:
    """Return instants on a calendar from which the skipped days are cut out."""
    return np.asarray(instants - DAY * np.searchsorted(leap_days, instants))


def with_leap_days(instants: Ints, leap_days: Ints) -> Ints:
    """Return the real instants of those that `without_leap_days` gives."""
    cuts = without_leap_days(leap_days, leap_days)
    return np.asarray(instants + DAY * np.searchsorted(cuts, instants, "right"))


def is_within(instants: Ints, leap_days: Ints) -> Flags:
    """Flag the instants that fall in a skipped day."""
    begun, over = (np.searchsorted(leap_days + after, instants, "right") for after in (0, DAY))
    return np.asarray(begun > over)
