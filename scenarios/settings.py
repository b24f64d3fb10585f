"""Every setting of a study, with its default and its range. See docs/settings.md."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    field_validator,
    model_serializer,
    model_validator,
)

from ..kernels.pricing.methods import METHODS
from ..kernels.pricing.methods.method import Method
from .own_methods import OwnMethod
from .setting_types import (
    Amount,
    CalendarYear,
    Cell,
    Count,
    Distinct,
    Edition,
    GrowthRate,
    Ids,
    Listed,
    Numeric,
    Positive,
    SampleSize,
    Share,
    StateCount,
    SwitchOrAuto,
    Text,
    Time,
    TimeZone,
    Whole,
    Word,
)

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]
Trigger = Literal["thermal", "economic"]
SeverityIndex = Literal[
    "rent", "congestion", "price-spread", "price-norm", "cost", "flow-shift", "dispatch-shift"
]

TableName = Literal[
    "charges", "reliability", "users", "branches", "outage_impacts", "distributions",
    "planned_outages", "zones", "compensation", "lric", "horizons", "tariffs", "zonal_tariffs",
    "icrp", "icrp_zones", "growth", "outages", "fallbacks", "boundaries", "changes", "benefits",
    "summary", "sensitivity", "spread", "importance", "robustness", "appraisal",
]  # fmt: skip

EDITION_2: Mapping[str, Any] = {
    "lric.form": "stable",
    "lric.backstop_quantile": 0.99,
    "allocation.reserve_floor_hours": 1.0,
    "uncertainty.max_states": "auto",
    "store.charge_matrix": "auto",
    "store.inputs": True,
    "schedule.levels": "planned",
}
"""The defaults that edition 2 changes. The classes below hold those of edition 1."""


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class NetworkSettings(Section):
    file: Text = ""  # empty for a network that is handed over as an object
    buses: Text | None = None
    branches: Text | None = None
    generators: Text | None = None
    boundaries: Text | None = None
    balancing: Annotated[Literal["distributed", "reference"], Word] = "distributed"
    out_of_service: Ids = ()
    rating: dict[Text, Amount] = {}
    annual_cost: dict[Text, Amount] = {}
    split_circuits: bool = False
    accept_unmodelled: bool = False


class AddSettings(Section):
    """Elements that the network's file lacks: by id, then by key. `additions/` checks the keys."""

    bus: dict[Text, dict[Text, Cell]] = {}
    branch: dict[Text, dict[Text, Cell]] = {}
    generator: dict[Text, dict[Text, Cell]] = {}
    load: dict[Text, dict[Text, Cell]] = {}


class ForecastSettings(Section):
    base_year: CalendarYear = 0
    year: CalendarYear | None = None
    load_growth: GrowthRate | None = None
    retire: dict[Text, CalendarYear] = {}  # by id, the first year without it

    @property
    def studied_year(self) -> int:
        return self.base_year if self.year is None else self.year


class PeriodSettings(Section):
    load: Text | None = None
    availability: Text | None = None
    output: Text | None = None
    rating: Text | None = None
    cost: Text | None = None
    inflow: Text | None = None
    flows: Text | None = None
    losses: Text | None = None
    minutes: Annotated[int, Field(ge=1, le=8784 * 60), Numeric] | None = None
    start: Time | None = None
    count: Count | None = None
    load_column: Text | None = None
    load_multiplier: Positive = 1.0
    load_peak_mw: Positive | None = None
    date_order: Annotated[Literal["auto", "day-first", "month-first"], Word] = "auto"
    time_zone: TimeZone | None = None
    stamps: Annotated[Literal["auto", "start", "end"], Word] = "auto"

    @property
    def has_multiplier(self) -> bool:
        """Whether `load_multiplier` is set, even to 1. It then overrules a header's unit."""
        return "load_multiplier" in self.model_fields_set


class DispatchSettings(Section):
    model: Annotated[Literal["dc", "ac"], Word] = "dc"
    mode: Annotated[Literal["optimal", "given"], Word] = "optimal"
    security: Annotated[Literal["none", "n-1"], Word] = "none"
    value_of_lost_load: Positive = 10_000.0
    minimum_output: Annotated[Literal["auto", "honour", "ignore"], Word] = "auto"

    @property
    def is_ac(self) -> bool:
        return self.model == "ac"

    @property
    def is_given(self) -> bool:
        """Whether the outputs are given, and not found at least cost."""
        return self.mode == "given"


class MarketSettings(Section):
    design: Annotated[Literal["nodal", "single", "zonal"], Word] = "nodal"
    up_premium: Amount = 0.0
    down_premium: Amount = 0.0
    transfer_share: Share = 0.7
    transfer: dict[Text, dict[Text, Amount]] = {}  # MW, by the sending zone, then the receiving


class ScheduleSettings(Section):
    commitment: bool = False
    window_hours: Annotated[int, Field(ge=1, le=10**6), Numeric] = 168
    gap: Share = 0.005
    reserve: Share = 0.0
    levels: Annotated[Literal["initial", "planned"], Word] = "initial"
    status_minutes: Annotated[int, Field(ge=1, le=8784 * 60), Numeric] = 60


class OutageSettings(Section):
    file: Text | None = None
    singles: bool = True
    planned: Text | None = None


class TracingSettings(Section):
    losses: Annotated[Literal["average", "gross-net"], Word] = "average"


class UncertaintySettings(Section):
    states: Text | None = None
    max_states: StateCount = 512
    contribution: Annotated[Literal["mw", "share"], Word] = "mw"
    seed: Whole = 0


class AllocationSettings(Section):
    own_methods: tuple[OwnMethod, ...] = ()  # no setting: the records of `Method`s in `methods`
    methods: Annotated[tuple[Annotated[MethodName, Word], ...], Listed, Distinct] = (
        "reserve",
        "margin",
        "tracing",
        "postage-stamp",
    )
    generation_share: Share = 0.5
    usage_share: Share = 0.8
    reserve_threshold: Annotated[float, Field(ge=1, le=1000), Numeric] = 1.05
    reserve_floor_hours: Amount = 0.0
    counterflow: Annotated[Literal["zero", "absolute", "credit"], Word] = "zero"
    peak_periods: Count | None = None

    @field_validator("methods", mode="wrap")
    @classmethod
    def _with_own_names(cls, names: Any, validate: Any, info: Any) -> Any:
        if not (own := [method.name for method in info.data.get("own_methods", ())]):
            return validate(names)
        return tuple(dict.fromkeys(name if name in own else validate([name])[0] for name in names))

    @model_serializer(mode="wrap")
    def _without_empty_records(self, serialise: Any) -> Any:
        return {key: v for key, v in serialise(self).items() if v or key != "own_methods"}

    def declared(self) -> dict[str, Method]:
        """Return the chosen methods by name. A user's own comes without its code."""
        known = METHODS | {own.name: own.declared() for own in self.own_methods}
        return {name: known[name] for name in self.methods}

    def runnable(self) -> dict[str, Method]:
        """Return the chosen methods by name, for a run that is under way."""
        return self.declared() | {own.name: own.runnable() for own in self.own_methods}


class CriticalSettings(Section):
    index: Annotated[SeverityIndex, Word] = "rent"
    alpha: Amount = 0.01
    count: Whole | None = None
    rank_periods: Count = 48
    periods: SampleSize = 336
    remainder: Annotated[Literal["base", "linear", "drop"], Word] = "base"
    islands: Annotated[Literal["balance", "drop"], Word] = "balance"


class CongestionSettings(Section):
    rule: Annotated[Literal["relief", "rent", "slack"], Word] = "relief"


class FinanceSettings(Section):
    discount_rate: Annotated[float, Field(ge=0, le=100), Numeric] = 0.056
    asset_life_years: Positive = 40.0
    revenue: Positive | None = None


class LricSettings(Section):
    triggers: Annotated[tuple[Annotated[Trigger, Word], ...], Listed, Distinct] = (
        "thermal",
        "economic",
    )
    growth: GrowthRate = 0.016
    generation_growth: GrowthRate | None = None
    horizon_years: Annotated[int, Field(ge=1, le=200), Numeric] = 30
    periods: SampleSize = 336
    security: bool = True
    reconciliation: Annotated[Literal["adder", "multiplier", "none"], Word] = "adder"
    add_congestion: bool = False
    increment_mw: Positive | None = None
    buses: Ids | None = None
    form: Annotated[Literal["paper", "stable"], Word] = "paper"
    peak_band: Annotated[float, Field(gt=0, le=1), Numeric] = 0.1
    cap: bool = True
    cost_uncertainty: Annotated[float, Field(gt=0, le=10), Numeric] = 0.5
    backstop_price: Positive | None = None
    backstop_quantile: Annotated[float, Field(gt=0, le=1), Numeric] = 1.0
    sample: Annotated[Literal["time", "load"], Word] | None = None
    reschedule_years: Annotated[int, Field(ge=1), Numeric] | None = None

    @property
    def is_stable(self) -> bool:
        return self.form == "stable"


class IcrpSettings(Section):
    expansion_constant: Amount | None = None
    security_factor: Positive = 1.0
    least_variable: Share = 0.1
    backgrounds: dict[Text, dict[Text, Share]] = {}  # by name, then by technology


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
    block_states: Count | None = None
    xlsx: bool = False
    charge_matrix: SwitchOrAuto = True
    inputs: bool = False
    keep_work: bool = True
    tables: Annotated[tuple[TableName, ...], Listed, Distinct] | None = None


class Settings(Section):
    """The contents of a study.toml, its sweep and scenarios aside."""

    name: Text = "study"
    currency: Text = "USD"
    edition: Edition = 1
    network: NetworkSettings = NetworkSettings()
    add: AddSettings = AddSettings()
    forecast: ForecastSettings = ForecastSettings()
    periods: PeriodSettings = PeriodSettings()
    dispatch: DispatchSettings = DispatchSettings()
    market: MarketSettings = MarketSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    outages: OutageSettings = OutageSettings()
    tracing: TracingSettings = TracingSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    allocation: AllocationSettings = AllocationSettings()
    critical: CriticalSettings = CriticalSettings()
    congestion: CongestionSettings = CongestionSettings()
    finance: FinanceSettings = FinanceSettings()
    lric: LricSettings = LricSettings()
    icrp: IcrpSettings = IcrpSettings()
    defaults: DefaultSettings = DefaultSettings()
    scale: ScaleSettings = ScaleSettings()
    store: StoreSettings = StoreSettings()

    @model_validator(mode="before")
    @classmethod
    def _with_edition_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict) or str(given.get("edition")).strip() not in ("2", "2.0"):
            return given
        completed = dict(given)
        for key, default in EDITION_2.items():
            name, setting = key.split(".")
            section = completed.get(name, {})
            if isinstance(section, Section):
                section = section.model_dump(exclude_unset=True)
            completed[name] = {setting: default, **section}
        return completed

    @property
    def load_scale(self) -> float:
        """The factor on the network's own loads: `scale.load`, and growth to the studied year."""
        forecast = self.forecast
        growth = self.lric.growth if forecast.load_growth is None else forecast.load_growth
        return self.scale.load * (1 + growth) ** (forecast.studied_year - forecast.base_year)

    def changed(self, section: str, **values: Any) -> "Settings":
        """Return a copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})
