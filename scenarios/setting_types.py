"""The kinds of value that settings take, and the ways in which users may type them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _as_word(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    """Ids and names may be typed without quotes: bus 14, the year 2030."""
    if isinstance(value, int | float | date) and not isinstance(value, bool):
        return str(value)
    return value.strip() if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    """Turn `a` and `a,b` into the lists that they stand for on the command line."""
    if isinstance(value, str):
        return [part for part in value.strip().strip("[]").split(",") if part.strip()]
    return [value] if isinstance(value, int) else value


def _without_repeats(values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(values))


def _count_or_all(value: Any) -> Any:
    word = _as_word(value)
    if isinstance(word, str) and word.isdecimal():
        word = int(word)
    if word == "all" or (type(word) in (int, float) and word >= 1 and word % 1 == 0):
        return word
    raise ValueError('it must be a whole number from 1, or "all"')


def _states_or_auto(value: Any) -> Any:
    word = _as_word(value)
    if isinstance(word, str) and word.isdecimal():
        word = int(word)
    if word == "auto" or (type(word) in (int, float) and 1 <= word <= 2**20 and word % 1 == 0):
        return word
    raise ValueError(f'it must be a whole number from 1 to {2**20:,}, or "auto"')


def _switch_or_auto(value: Any) -> Any:
    word = _as_word(value)
    if word in ("auto", "true", "false", True, False):
        return word
    raise ValueError('it must be true, false or "auto"')


def _as_cell(value: Any) -> Any:
    if isinstance(value, bool | int | float | str | date):
        return _as_text(value) if isinstance(value, str | date) else value
    raise ValueError("it must be one number, text or switch")


def _as_time(value: Any) -> Any:
    if isinstance(value, date):
        value = value.isoformat()
    try:
        return datetime.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError("it must be a date or a time such as 2030-01-31 18:00") from None


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('it must be a time zone such as "Europe/London" or "UTC"') from None
    return name


_LARGEST = 1e15
Word = BeforeValidator(_as_word)
Listed = BeforeValidator(_as_list)
Distinct = AfterValidator(_without_repeats)
Numeric = BeforeValidator(_not_a_switch)

Text = Annotated[str, BeforeValidator(_as_text)]
Ids = Annotated[tuple[Text, ...], Listed, Distinct]
Amount = Annotated[float, Field(ge=0, le=_LARGEST), Numeric]
Positive = Annotated[float, Field(gt=0, le=_LARGEST), Numeric]
Share = Annotated[float, Field(ge=0, le=1), Numeric]
GrowthRate = Annotated[float, Field(gt=-1, le=100), Numeric]
Count = Annotated[int, Field(ge=1, le=10**9), Numeric]
Whole = Annotated[int, Field(ge=0, lt=2**63), Numeric]
SampleSize = Annotated[int | Literal["all"], BeforeValidator(_count_or_all)]
StateCount = Annotated[int | Literal["auto"], BeforeValidator(_states_or_auto)]
SwitchOrAuto = Annotated[bool | Literal["auto"], BeforeValidator(_switch_or_auto)]
Edition = Annotated[int, Field(ge=1, le=2), Numeric]
CalendarYear = Annotated[int, Field(ge=-(10**6), le=10**6), Numeric]
Cell = Annotated[Any, BeforeValidator(_as_cell)]
Time = Annotated[datetime, BeforeValidator(_as_time)]
TimeZone = Annotated[Text, AfterValidator(_known_zone)]
