"""A network as its file gives it: what every reader returns.

Rows that are out of service are still here. Quantities follow MATPOWER's conventions, in MW,
Mvar and per unit of `base_mva`. NaN, or an empty text, means "not given".
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import Flags, Floats, Ints, Texts


@dataclass(frozen=True)
class Buses:
    id: Texts
    name: Texts
    in_service: Flags
    is_reference: Flags
    holds_voltage: Flags
    area: Texts
    shunt_mw: Floats
    shunt_mvar: Floats
    base_kv: Floats
    voltage: Floats
    angle_deg: Floats
    min_voltage: Floats
    max_voltage: Floats
    x: Floats  # longitude or drawing coordinate
    y: Floats
    zone: Texts  # the file's country, else its area; empty if it has neither
    demand_zone: Texts


@dataclass(frozen=True)
class Branches:
    """Lines and transformers, then HVDC links."""

    id: Texts
    from_bus: Ints  # position in `Buses`
    to_bus: Ints
    in_service: Flags
    is_link: Flags
    resistance: Floats
    reactance: Floats
    charging: Floats
    tap: Floats  # 1 for a line, never 0
    shift_deg: Floats
    min_angle_deg: Floats  # infinite if there is no limit
    max_angle_deg: Floats
    rating_mw: Floats  # inf if unrated; for a link the larger magnitude of its limits
    emergency_rating_mw: Floats
    min_flow_mw: Floats  # links only
    max_flow_mw: Floats
    scheduled_flow_mw: Floats
    is_held: Flags  # a link that the dispatch leaves at its scheduled flow
    length_km: Floats
    annual_cost: Floats
    capital_cost: Floats
    forced_outage_rate: Floats
    failure_rate: Floats
    repair_hours: Floats
    circuits: Floats
    owner: Texts
    monitored: Flags
    expansion_factor: Floats


@dataclass(frozen=True)
class Cost:
    """A unit's cost per hour: a polynomial or, if there are `points`, piecewise linear."""

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    points: tuple[tuple[float, float], ...] = ()  # (MW, cost), by rising MW; may be non-convex


@dataclass(frozen=True)
class Generators:
    id: Texts
    name: Texts
    bus: Ints
    in_service: Flags
    technology: Texts
    # The header of a column that it shares: a fraction of its capacity in the network's series of
    # availability, and a factor on its `output_mw` in those of output.
    profile: Texts
    owner: Texts
    capacity_mw: Floats
    minimum_mw: Floats
    output_mw: Floats  # the case's own dispatch
    is_held: Flags  # the dispatch leaves it at that output
    is_slack: Flags  # the file's own power flow gives it the imbalance, and not others on its bus
    output_mvar: Floats
    min_mvar: Floats
    max_mvar: Floats
    voltage: Floats
    forecast_error: Floats
    storage_mwh: Floats  # given for storage alone
    charge_mw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    standing_loss: Floats  # per hour
    initial_charge: Floats  # a fraction of `storage_mwh`
    has_free_level: Flags  # the file's own solver chooses how full the store ends
    is_cyclic: Flags  # the store ends as it starts, at a level that the file's own solver chooses
    start_cost: Floats
    stop_cost: Floats
    min_up_hours: Floats
    min_down_hours: Floats
    on_before_hours: Floats  # how long it has been on before the file's first period
    off_before_hours: Floats
    modules: Floats  # equal parts that switch by themselves; start and stop costs are for one
    must_run: Flags  # the file says that it is never switched off
    is_committable: Flags  # the file says that its own solver switches it off
    up_premium: Floats  # per MWh by which the operator moves it from its position in a market
    down_premium: Floats
    cost: tuple[Cost | None, ...]  # None where the file gives no cost


@dataclass(frozen=True)
class Loads:
    """Loads in service, shunts aside. A bus may have none, one or several."""

    id: Texts
    bus: Ints
    mw: Floats
    mvar: Floats
    profile: Texts  # the header of a column in the network's series: a factor on its `mw`


@dataclass(frozen=True)
class Boundary:
    """A limit on the flow across some branches, which are listed or else leave some zones."""

    id: str
    branches: tuple[str, ...]  # ids, with - before one that points against the boundary
    zones: tuple[str, ...]  # those on the sending side
    min_flow_mw: float  # the negative of the reverse limit
    max_flow_mw: float
    file: str  # where it is defined, for messages
    row: int | None = None
    column: str | None = None


@dataclass(frozen=True)
class Series:
    """Columns of numbers over time, before they are matched to users or resampled."""

    file: str
    columns: tuple[str, ...]  # headers, with the meanings that they have in a series table
    values: Floats  # (row, column)
    time: NDArray[np.datetime64] | None  # (row,) start of each period; UTC if `zone` is set
    zone: str | None = None
    hours: Floats | None = None  # (row,) where the file states each period's length
    weight: Floats | None = None  # (row,) hours that a representative period stands for


@dataclass(frozen=True)
class Unmodelled:
    """Something in the file without which the results may be far out."""

    what: str
    ids: tuple[str, ...]
    remedy: str
    even_given: bool  # the flows of given outputs are wrong too, and not only a dispatch


@dataclass(frozen=True)
class Network:
    file: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    loads: Loads
    # Series that come with the network, by the name of the setting that would replace them:
    # "load", "availability", "output", "rating", "cost", "inflow", "flows" or "losses". Others
    # have no setting: "minimum" (MW by unit), "solution" (the solved outputs of units and flows of
    # links, which take the place of "output" in `given` mode) and "shed" (the MW of load that the
    # solution sheds, by bus).
    series: Mapping[str, Series] = field(default_factory=dict)
    # Every file that was read, for the manifest's hashes.
    paths: tuple[Any, ...] = ()
    has_impedances: bool = True
    # Settings that the files state, by dotted key. The study's own win.
    settings: Mapping[str, Any] = field(default_factory=dict)
    # The buses along each of PSS/E's multi-section lines, by its two ends and its circuit id.
    multi_section_lines: Mapping[tuple[str, str, str], tuple[str, ...]] = field(
        default_factory=dict
    )
    # By pandapower table and then row: the element's id (empty if it is left out) and its scaling.
    table_rows: Mapping[str, Mapping[str, tuple[str, float]]] = field(default_factory=dict)
    # A study is refused for these, unless it sets `network.accept_unmodelled`.
    unmodelled: tuple[Unmodelled, ...] = ()
    boundaries: tuple[Boundary, ...] = ()
