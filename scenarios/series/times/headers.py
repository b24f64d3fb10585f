"""What a header says about a column of times."""

import re

from ...tables import folded

_TIME = re.compile(
    r"((utc|gmt|local|start|interval|period|settlement)_?)?"
    r"(date_?time|time_?stamp|time|snapshot|mtu|start|from|date|day|datum|zeit)"
    r"(_?(utc|gmt|local|start|beginning))?(_?[(\[].*)?"
)
_DATE = re.compile(r"(delivery|opr|oper|operating|trading|market)(date|day|dt)|hourending")
_HOUR = re.compile(
    r"((delivery|opr|oper|operating|trading|market)?(hour|hr)(ending|end|number|beginning|start)?"
    r"|he|hb|stunde|heures?|hora|ora)(utc|gmt|local|est|[ecmp]pt)?"
)
# These only repeat what the times say.
_SPARE = re.compile(
    r"|unnamed:_0|index|year|month|hour|minute|(settlement_?)?period|(dst|repeated_?hour)(_?flag)?"
    r"|(end|to)(_?(date_?time|time|date))?(_?\(.*)?|(interval|period|time)_?end|time_?zone"
)
_END = re.compile(r"ending|(interval|period|hour|time|date)end|end(time|date|of)")
_END_WORDS = {"end", "ends", "ended", "he", "to", "until", "bis", "ende", "fin", "fine", "hasta"}
_START = re.compile(r"start|begin|anfang|d[eé]but|inicio|inizio")
_ABOUT_THE_FILE = re.compile(r"publish|creat|updat|issue|evaluat|modif|lastchange|rundate|runtime")


def words(header: str) -> list[str]:
    """Return the words, in lower case, of 'Interval end (GMT)' as of 'GMTIntervalEnd'."""
    by_case = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", header)
    return [*re.findall("[a-z]+", header.lower()), *map(str.lower, by_case)]


def letters(header: str) -> str:
    return re.sub(r"[\W_]", "", header.casefold())


def names_times(header: str) -> bool:
    return bool(_TIME.fullmatch(folded(header)) or _DATE.fullmatch(letters(header)))


def names_hours(header: str) -> bool:
    return bool(_HOUR.fullmatch(letters(header)))


def is_spare(header: str) -> bool:
    return bool(_SPARE.fullmatch(folded(header)))


def is_aemos(header: str) -> bool:
    """Australia's market operator stamps the end of each period, on standard time all year."""
    return folded(header) in ("settlementdate", "interval_datetime")


def is_about_the_file(header: str) -> bool:
    """Tell a time of publication from the time that a row describes."""
    return bool(_ABOUT_THE_FILE.search(letters(header)))


def says_end(header: str) -> bool | None:
    """Return whether the times are the ends of periods; None if the header does not say."""
    if _START.search(letters(header)) or {"from", "von", "hb"} & {*words(header)}:
        return False
    return True if _END.search(letters(header)) or _END_WORDS & {*words(header)} else None
