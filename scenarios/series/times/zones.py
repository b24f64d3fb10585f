"""Local clocks and their changes. A zone is a name from the tz database, or an offset: +01:00."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ....kernels.arrays import Flags, Ints
from .headers import words
from .stamps import DAY

GREAT_BRITAIN = "Europe/London"
_IN_HEADERS = {
    "utc": "UTC",
    "gmt": "UTC",
    "wet": "Europe/Lisbon",
    "cet": "Europe/Brussels",
    "eet": "Europe/Athens",
    "mez": "Europe/Brussels",
    # America's operators say "prevailing time" for the clock that changes.
    "ept": "America/New_York",
    "edt": "America/New_York",
    "cpt": "America/Chicago",
    "mpt": "America/Denver",
    "ppt": "America/Los_Angeles",
}
# One for each set of clock changes in wide use.
_CHANGING = (
    GREAT_BRITAIN,
    *("Europe/Brussels", "Europe/Athens", "America/Halifax", "America/New_York"),
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage"),
    *("America/Santiago", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_QUARTER = 900  # every clock change falls on a quarter hour


def zone_in_header(header: str) -> str | None:
    if "bst" in words(header):
        return GREAT_BRITAIN
    if "est" in words(header) and "edt" not in words(header):
        return "-05:00"
    if offset := re.search(
        r"(?:utc|gmt) ?([+-])(1[0-4]|0?[0-9])(?::?([0-5][0-9]))?\b", header.lower()
    ):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    return next((_IN_HEADERS[word] for word in words(header) if word in _IN_HEADERS), None)


def fixed_zone(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def zone_with_offsets(utc: Ints, offset: Ints) -> str:
    """Return a zone whose clocks show these offsets at these times."""
    if offset.min() < offset.max():
        for zone in _CHANGING:
            if np.array_equal(offsets(utc, zone), offset):
                return zone
    return fixed_zone(int(offset.min()))


def _rules(zone: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC)?([+-])([0-9]{2}):([0-9]{2})", zone):
        east = timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return timezone(east if fixed[1] == "+" else -east)
    return ZoneInfo(zone)


def offsets(utc: Ints, zone: str) -> Ints:
    """Return the seconds by which the zone's clocks are ahead at each instant."""
    rules = _rules(zone)

    def look_up(instants: Ints) -> Ints:
        distinct, position = np.unique(instants, return_inverse=True)
        local = ((_EPOCH + timedelta(seconds=at)).astimezone(rules) for at in distinct.tolist())
        ahead = [(time.utcoffset() or timedelta()).total_seconds() for time in local]
        return np.array(ahead, np.int64)[position]

    midnight = utc // DAY * DAY
    ahead = look_up(midnight)
    changing = ahead != look_up(midnight + DAY)
    ahead[changing] = look_up(utc[changing] // _QUARTER * _QUARTER)
    return ahead


def to_utc(local: Ints, zone: str) -> tuple[Ints, Flags]:
    """Return the instants, and which times do not exist because the clocks skip them.

    In the hour that comes twice, a time is in the second pass if it has been seen before.
    """
    before, after = offsets(local - DAY, zone), offsets(local + DAY, zone)
    fits_before = offsets(local - before, zone) == before
    fits_after = offsets(local - after, zone) == after
    repeated = np.ones(len(local), bool)
    repeated[np.unique(local, return_index=True)[1]] = False
    is_after = fits_after & (repeated | ~fits_before)
    return local - np.where(is_after, after, before), ~(fits_before | fits_after)
