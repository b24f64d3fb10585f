"""Every setting of a study, with its default and its range. See docs/settings.md."""

from datetime import date, datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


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
    """On the command line `a` and `a,b` stand for lists."""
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
_Word = BeforeValidator(_as_word)
_List = BeforeValidator(_as_list)
_Distinct = AfterValidator(_without_repeats)
_Numeric = BeforeValidator(_not_a_switch)

Text = Annotated[str, BeforeValidator(_as_text)]
Ids = Annotated[tuple[Text, ...], _List, _Distinct]
Amount = Annotated[float, Field(ge=0, le=_LARGEST), _Numeric]
Positive = Annotated[float, Field(gt=0, le=_LARGEST), _Numeric]
Share = Annotated[float, Field(ge=0, le=1), _Numeric]
Growth = Annotated[float, Field(gt=-1, le=100), _Numeric]
Count = Annotated[int, Field(ge=1, le=10**9), _Numeric]
Whole = Annotated[int, Field(ge=0, lt=2**63), _Numeric]
Sample = Annotated[int | Literal["all"], BeforeValidator(_count_or_all)]
Method = Literal[
    "reserve",
    "margin",
    "tracing",
    "postage-stamp",
    "reserve-outages",
    "reserve-unweighted",
    "critical",
]
Trigger = Literal["thermal", "economic"]
Index = Literal["rent", "congestion", "price-spread", "price-norm", "cost", "flow-shift"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class NetworkSettings(Section):
    file: Text = ""  # empty for a network that is handed over as an object
    branches: Text | None = None
    generators: Text | None = None
    balancing: Annotated[Literal["distributed", "reference"], _Word] = "distributed"
    out_of_service: Ids = ()
    rating: dict[Text, Amount] = {}


class PeriodSettings(Section):
    load: Text | None = None
    availability: Text | None = None
    output: Text | None = None
    minutes: Annotated[int, Field(ge=1, le=8784 * 60), _Numeric] | None = None
    start: Annotated[datetime, BeforeValidator(_as_time)] | None = None
    count: Count | None = None
    load_column: Text | None = None
    load_multiplier: Positive = 1.0
    load_peak_mw: Positive | None = None
    date_order: Annotated[Literal["auto", "day-first", "month-first"], _Word] = "auto"
    time_zone: Annotated[Text, AfterValidator(_known_zone)] | None = None
    stamps: Annotated[Literal["auto", "start", "end"], _Word] = "auto"


class DispatchSettings(Section):
    model: Annotated[Literal["dc", "ac"], _Word] = "dc"
    mode: Annotated[Literal["optimal", "given"], _Word] = "optimal"
    security: Annotated[Literal["none", "n-1"], _Word] = "none"
    value_of_lost_load: Positive = 10_000.0
    minimum_output: Annotated[Literal["auto", "honour", "ignore"], _Word] = "auto"


class TracingSettings(Section):
    losses: Annotated[Literal["average", "gross-net"], _Word] = "average"


class UncertaintySettings(Section):
    states: Text | None = None
    max_states: Annotated[int, Field(ge=1, le=2**20), _Numeric] = 512
    contribution: Annotated[Literal["mw", "share"], _Word] = "mw"
    seed: Whole = 0


class AllocationSettings(Section):
    methods: Annotated[tuple[Annotated[Method, _Word], ...], _List, _Distinct] = (
        "reserve",
        "margin",
        "tracing",
        "postage-stamp",
    )
    generation_share: Share = 0.5
    usage_share: Share = 0.8
    reserve_threshold: Annotated[float, Field(ge=1, le=1000), _Numeric] = 1.05


class CriticalSettings(Section):
    index: Annotated[Index, _Word] = "rent"
    alpha: Amount = 0.01
    count: Whole | None = None
    rank_periods: Count = 48
    periods: Sample = 336
    remainder: Annotated[Literal["base", "linear", "drop"], _Word] = "base"
    islands: Annotated[Literal["balance", "drop"], _Word] = "balance"


class CongestionSettings(Section):
    rule: Annotated[Literal["relief", "rent", "slack"], _Word] = "relief"


class FinanceSettings(Section):
    discount_rate: Annotated[float, Field(ge=0, le=100), _Numeric] = 0.056
    asset_life_years: Positive = 40.0


class LricSettings(Section):
    triggers: Annotated[tuple[Annotated[Trigger, _Word], ...], _List, _Distinct] = (
        "thermal",
        "economic",
    )
    growth: Growth = 0.016
    generation_growth: Growth | None = None
    horizon_years: Annotated[int, Field(ge=1, le=200), _Numeric] = 30
    periods: Sample = 336
    security: bool = True
    reconciliation: Annotated[Literal["adder", "multiplier", "none"], _Word] = "adder"
    increment_mw: Positive | None = None
    buses: Ids | None = None


class DefaultSettings(Section):
    cost_per_mw_km: Amount = 20.0
    length_km: Amount = 50.0
    forced_outage_rate: Share = 0.001


class ScaleSettings(Section):
    load: Amount = 1.0
    rating: Positive = 1.0
    outage_rate: Amount = 1.0
    forecast_error: Amount = 1.0
    capacity: dict[Text, Amount] = {}
    cost: dict[Text, Amount] = {}


class StoreSettings(Section):
    outage_flows: bool = False
    state_flows: bool = False
    block_periods: Count | None = None
    block_outages: Count | None = None
    xlsx: bool = False


class Settings(Section):
    """The contents of a study.toml, its sweep and scenarios aside."""

    name: Text = "study"
    currency: Text = "USD"
    network: NetworkSettings = NetworkSettings()
    periods: PeriodSettings = PeriodSettings()
    dispatch: DispatchSettings = DispatchSettings()
    tracing: TracingSettings = TracingSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    allocation: AllocationSettings = AllocationSettings()
    critical: CriticalSettings = CriticalSettings()
    congestion: CongestionSettings = CongestionSettings()
    finance: FinanceSettings = FinanceSettings()
    lric: LricSettings = LricSettings()
    defaults: DefaultSettings = DefaultSettings()
    scale: ScaleSettings = ScaleSettings()
    store: StoreSettings = StoreSettings()
