"""Dates and times of day as people write them.

`pandas.to_datetime` would lose promises. Of the 11 forms in `benchmarks/dates.py`, pandas 2.3.3
refuses 5 (24:00, German months, Excel's day numbers) and misreads 4 in silence: it drops "EST",
and takes "18:00" for today. Nor does it say that 01/02/2030 has two readings. On a year of
half-hours it takes a quarter of our time for 31.01.2030 18:00, and 5 to 7 times as long for
AM and PM or month names.
"""

import calendar
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH

_MONTH_NAMES = (
    "january januar janvier enero gennaio",
    "february februar février fevrier febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "cest": 2}
OFFSET_HOURS |= {
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
OFFSET_HOURS |= {"mez": 1, "mesz": 2, "aest": 10, "aedt": 11}
_REPEAT_MARK = re.compile(r"(?<=[0-9m]) ?(dst|\(dst\)|\*|x)$", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?P<hour>[0-9]{1,2})(?:[:.h]?(?P<minute>[0-9]{2})(?::?(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:\(?(?P<zone>[a-z]{1,4})\)?)?"
    r" ?(?:(?P<sign>[+-])(?P<east>[0-9]{1,2})(?::?(?P<east_minute>[0-9]{2}))?)?"
)
_PART = r"([0-9]{1,4}|[^\W\d_]{3,10})(?:st|nd|rd|th)?"
_BETWEEN = r"(?:[-/.,] ?|\., | )"
_DATE = re.compile(
    rf"(?:{_PART}{_BETWEEN}{_PART}{_BETWEEN}([0-9]{{1,4}})(?![0-9:])\.?"
    r"|([0-9]{4})([0-9]{2})([0-9]{2})|([0-9]{1,2})([a-z]{3})([0-9]{4}))(?:t|,? |[_:]|)(.*)"
)
_SPAN_OF_DAY = re.compile(r"([0-9]{1,2}:[0-9]{2}) ?[-\u2013] ?[0-9]{1,2}:[0-9]{2}")


@dataclass(frozen=True)
class Stamp:
    """Seconds since 1970 on the writer's clock, under each reading of a date like 01/02/2030."""

    day_first: int | None
    month_first: int | None
    offset: int | None = None  # seconds east of UTC, if stated

    def read(self, date_order: str) -> int | None:
        return self.month_first if date_order == "month-first" else self.day_first


def split_interval(text: str) -> tuple[str, str]:
    """Return the start and the end of "a - b", or the text itself and nothing."""
    start, _, end = text.replace(" \u2013 ", " - ").partition(" - ")
    return start, end


def is_span(text: str) -> bool:
    return bool(_SPAN_OF_DAY.fullmatch(text))


def marks_repeat(text: str) -> bool:
    """ERCOT writes the hour that comes twice as 02:00 DST, and others as 02X or 2*."""
    return bool(_REPEAT_MARK.search(text))


def without_repeat_mark(text: str) -> str:
    return _REPEAT_MARK.sub("", text)


def day_number(year: int, month: int, day: int) -> int | None:
    """Return days since 1970, or None if there is no such date."""
    if (
        1 <= month <= 12
        and 1700 <= year <= 2250
        and 1 <= day <= calendar.monthrange(year, month)[1]
    ):
        return date(year, month, day).toordinal() - _EPOCH
    return None


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> tuple[int, int | None] | None:
    """Return the seconds since midnight and the stated offset from UTC."""
    span = _SPAN_OF_DAY.fullmatch(text)
    match = _CLOCK.fullmatch(span[1] if span else without_repeat_mark(text.lower()))
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = round(float((match["second"] or "0").replace(",", ".")))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > DAY or match["zone"] not in (None, *OFFSET_HOURS):
        return None
    if match["sign"]:
        east = 3600 * int(match["east"]) + 60 * int(match["east_minute"] or 0)
        return (seconds, east if match["sign"] == "+" else -east) if east <= 14 * 3600 else None
    return seconds, 3600 * OFFSET_HOURS[match["zone"]] if match["zone"] else None


def parse_stamp(text: str) -> Stamp | None:
    text = _WEEKDAY.sub("", " ".join(text[:80].lower().split()))
    if (seconds := _from_number(text)) is not None:
        return Stamp(seconds, seconds)
    match = _DATE.fullmatch(text)
    if not match:
        return None
    *parts, rest = match.groups()
    days = _days(*(part for part in parts if part is not None))
    clock = parse_clock(rest) if rest else (0, None)
    if clock is None or days == (None, None):
        return None
    day_first, month_first = (None if day is None else day * DAY + clock[0] for day in days)
    return Stamp(day_first, month_first, clock[1])


def unix_time(text: str) -> Stamp | None:
    if re.fullmatch(r"[0-9]{10}(000)?", text):
        return Stamp(int(text[:10]), int(text[:10]), 0)
    return None


def _from_number(text: str) -> int | None:
    """Read an Excel date that has lost its format: days since 1900, from 1982 to 2119."""
    if re.fullmatch(r"[3-7][0-9]{4}([.,][0-9]+)?", text):
        # Five decimals, as Excel shows them, are good to half a second.
        return round((float(text.replace(",", ".")) + _EXCEL_EPOCH) * 1440) * 60
    return None


@lru_cache(maxsize=4096)
def _days(first: str, second: str, last: str) -> tuple[int | None, int | None]:
    with suppress(ValueError):
        if len(first) == 4 and first.isdigit():
            day = day_number(int(first), _month(second), int(last))
            return day, day
        if len(last) not in (2, 4):
            return None, None
        year = int(last) + (0 if len(last) == 4 else 2000 if int(last) < 70 else 1900)
        if first.isdigit() and second.isdigit():
            one, two = int(first), int(second)
            return day_number(year, two, one), day_number(year, one, two)
        name, number = (second, first) if first.isdigit() else (first, second)
        day = day_number(year, _month(name), int(number))
        return day, day
    return None, None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    (month,) = (
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(text) for name in names.split())
    )
    return month
