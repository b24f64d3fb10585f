"""Sector coupling: the links and processes that convert energy, and the buses beyond them.

Only the electrical grid is priced. `grid_alone` returns a copy of the network in which a
converter's ports on that grid are generators and loads, so that the rest of the reader sees none.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints, Texts
from ...phrases import a_few
from ..draft import Draft
from .copies import Row, copy_with
from .pypsa_tables import SOLVE_IT, PypsaTables, scaled
from .solution import result
from .storage import find_linked_stores

_ELECTRICITY = re.compile(r"|ac|dc|hv[ad]c|el|elec(tric(ity|al)?)?|power", re.IGNORECASE)
_MOST_LOSS = 0.1  # a link that loses or gains this share is no transmission line
_ON_A_BUS = ("generators", "loads", "storage_units", "stores", "shunt_impedances")
# What a generator takes over unchanged from the link that it stands for.
_SHARED = (
    *("committable", "start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time"),
    *("min_down_time", "up_time_before", "down_time_before", "ramp_limit_up", "ramp_limit_down"),
    *("ramp_limit_start_up", "ramp_limit_shut_down"),
)


@dataclass(frozen=True, eq=False)
class Converters:
    """The links, or the processes. A port gives its bus its rate times the converter's power."""

    tables: PypsaTables
    kind: str
    bus: Texts  # (port, element); empty where there is no such port
    rate: list[Floats]  # by port, (snapshot, element)

    @classmethod
    def of(cls, tables: PypsaTables, kind: str) -> "Converters":
        table = tables[kind]
        numbered = (re.fullmatch(r"bus(\d+)", str(column)) for column in table.frame.columns)
        ports = range(1 + max(int(match[1]) for match in numbered if match))
        if kind == "links":
            names = ["rate0", "efficiency", *(f"efficiency{port}" for port in ports[2:])]
        else:
            names = [f"rate{port}" for port in ports]
        rate = [tables.by_snapshot(kind, name, -1 if name == "rate0" else 1) for name in names]
        live = table.flags("active", True)
        return cls(tables, kind, np.where(live, [table.texts(f"bus{p}") for p in ports], ""), rate)

    @property
    def converts(self) -> Flags:
        """Flag the links that cannot be transmission lines, whatever their buses carry."""
        is_far = (np.abs(self.rate[1] - 1) >= _MOST_LOSS - 1e-9).any(axis=0)
        is_other = is_far | (self.bus[2:] != "").any(axis=0) | (self.kind != "links")
        return np.asarray(is_other & (self.bus[0] != ""))

    def touches(self, buses: Texts) -> Flags:
        return np.asarray(np.isin(self.bus, buses).any(axis=0))

    def power_range(self) -> tuple[Floats, Floats]:
        """Return the (snapshot, element) least and most MW of the converters' own power."""
        size, series = self.tables.size(self.kind), self.tables.by_snapshot
        held = series(self.kind, "p_set", np.nan)
        low = scaled(series(self.kind, "p_min_pu", 0), size)
        high = scaled(series(self.kind, "p_max_pu", 1), size)
        return np.where(np.isnan(held), low, held), np.where(np.isnan(held), high, held)

    def delivered(self, port: int) -> Floats:
        """Return the solved (snapshot, element) MW into the bus at a port."""
        saved = self.tables.network.components[self.kind].dynamic.get(f"p{port}")
        if saved is not None and len(saved.columns):
            return -result(self.tables, self.kind, f"p{port}")
        power = result(self.tables, self.kind, "p0" if self.kind == "links" else "p")
        return self.rate[port] * power


def grid_alone(tables: PypsaTables, draft: Draft, *, as_solved: bool) -> Any:
    """Return the network with users in place of its converters; or itself, if it has none."""
    network = tables.network
    kinds = sorted({"links", "processes"} & {*network.components.keys()})
    families = [Converters.of(tables, kind) for kind in kinds]
    find_linked_stores(tables)
    beyond = _buses_beyond(tables, families)
    if as_solved:
        return _with_solved_ports(tables, families, beyond, draft)
    return _with_simple_converters(tables, families, beyond, draft)


def _buses_beyond(tables: PypsaTables, families: list[Converters]) -> Texts:
    """Return the buses that are no part of the grid, nor inside a storage plant on it."""
    buses, carrier = tables["buses"].index, tables["buses"].texts("carrier")
    ends = [tables[kind].texts(f"bus{end}") for kind in ("lines", "transformers") for end in "01"]
    is_wired = np.isin(buses, np.concatenate(ends))
    is_grid = np.isin(carrier, carrier[is_wired])
    is_grid |= np.array([bool(_ELECTRICITY.fullmatch(name)) for name in carrier], bool)
    links, in_plant = families[0], tables.hidden["links"]
    # PyPSA's default carrier is AC, and many a gas or heat bus is left with it.
    converted = np.concatenate([each.bus[:, each.converts].ravel() for each in families])
    is_linked = np.isin(buses, links.bus[:, ~links.converts & ~in_plant])
    is_grid &= is_wired | is_linked | ~np.isin(buses, converted)
    if not is_grid.any():
        return buses[:0]
    is_grid &= ~tables.hidden["buses"]
    on_grid = in_plant & links.touches(buses[is_grid])
    return buses[~is_grid & ~np.isin(buses, links.bus[:, on_grid])]


def _without(
    tables: PypsaTables,
    buses: Texts,
    converters: dict[str, Flags],
    users: list[tuple[str, Row]],
    endless: Flags | None = None,
) -> Any:
    """Return the network without some buses and converters, and with new users by kind."""
    dropped = {kind: np.isin(tables[kind].texts("bus"), buses) for kind in _ON_A_BUS}
    if endless is not None:
        dropped["stores"] |= endless
    dropped["buses"] = np.isin(tables["buses"].index, buses)
    for kind, gone in converters.items():
        ports = [tables[kind].texts(c) for c in tables[kind].frame if re.fullmatch(r"bus\d+", c)]
        dropped[kind] = gone | np.isin(ports, buses).any(axis=0)
    if not users and not any(flags.any() for flags in dropped.values()):
        return tables.network
    taken = {name for kind in _ON_A_BUS for name in tables[kind].index[~dropped[kind]].tolist()}
    added: dict[str, list[Row]] = {}
    for kind, row in users:
        while row["name"] in taken:
            row["name"] += " link"
        taken.add(row["name"])
        added.setdefault(kind, []).append(
            {key: v if key == "p" else _steady(v) for key, v in row.items()}
        )
    return copy_with(tables.network, dropped, added)


def _steady(value: Any) -> Any:
    """Return a series that never changes as its one value."""
    is_series = np.ndim(value) and not np.array_equal(value, np.roll(value, 1), equal_nan=True)
    return value if is_series or not np.ndim(value) else value[0]


def _limits(low: Floats, high: Floats) -> Row:
    """Return a generator's attributes for a range of MW by snapshot."""
    size = float(high.max() if high.max() > 0 else -low.min())
    if np.isfinite(size) and size > 0:
        return {"p_nom": size, "p_min_pu": low / size, "p_max_pu": high / size}
    return {"p_nom": size, "p_min_pu": np.sign(low.min()), "p_max_pu": np.sign(high.max())}


def _with_solved_ports(
    tables: PypsaTables, families: list[Converters], beyond: Texts, draft: Draft
) -> Any:
    """Make a user of each port that touches the grid, and a load of each link's losses."""
    users: list[tuple[str, Row]] = []
    gone, fuel_price = {}, _solved_fuel_prices(tables, beyond)
    for each in families:
        table = tables[each.kind]
        in_plant = tables.hidden.get(each.kind, np.zeros(len(table), bool))
        gone[each.kind] = (each.converts & ~in_plant) | each.touches(beyond)
        is_user = gone[each.kind] & (each.bus != "") & ~np.isin(each.bus, beyond)
        names, carrier = table.index.tolist(), table.texts("carrier").tolist()
        cost, limits = tables.by_snapshot(each.kind, "marginal_cost", 0), each.power_range()
        delivered = [each.delivered(port) for port in range(len(each.bus))]
        for at, port in np.argwhere(is_user.T).tolist():
            bus, mw, rate = str(each.bus[port, at]), delivered[port][:, at], each.rate[port][:, at]
            name = names[at] if is_user[:, at].sum() == 1 else f"{names[at]} at {bus}"
            row = {"name": name, "bus": bus, "carrier": carrier[at]}
            reach = np.array([mw, *(scaled(rate, limit[:, at]) for limit in limits)])
            if reach.max() <= ZERO_MW:
                users += [("loads", row | {"p_set": -mw})] * bool(np.abs(mw).max() > ZERO_MW)
                continue
            fuel = -each.rate[0][:, at] * fuel_price.get(str(each.bus[0, at]), 0.0)
            price = np.where(rate > 0, (cost[:, at] + fuel) / rate, 0)
            row |= _limits(np.array(min(reach.min(), 0)), np.array(reach.max()))
            users.append(("generators", row | {"marginal_cost": price, "p": mw + 0.0}))
        if each.kind == "links":
            loss = -delivered[0] - delivered[1]
            is_lossy = ~gone["links"] & ~in_plant & (np.abs(loss) > ZERO_MW).any(axis=0)
            users += [
                ("loads", {"name": f"{names[at]} losses", "bus": each.bus[1, at], "p_set": mw})
                for at, mw in zip(np.flatnonzero(is_lossy), loss.T[is_lossy], strict=True)
            ]
    network = _without(tables, beyond, gone, users)
    if users:
        draft.assume(
            "each port of a link that converts energy is a user where it touches the grid, at its "
            "solved MW and the cost of its fuel, and another link's losses are a load at its "
            f"second bus ({a_few([row['name'] for _, row in users])})"
        )
    if len(beyond):
        draft.assume(
            f"buses beyond the electrical grid are not priced ({a_few(beyond)}), and dispatch_cost "
            "counts only the grid's users and their fuel"
        )
    return network


def _solved_fuel_prices(tables: PypsaTables, buses: Texts) -> dict[str, Floats]:
    """Return the mean cost of what the units at each of the buses gave, by snapshot."""
    kinds = ("generators", "stores", "storage_units")
    at = np.concatenate([tables[kind].texts("bus") for kind in kinds])
    made = np.hstack([np.maximum(result(tables, kind, "p"), 0) for kind in kinds])
    spent = made * np.hstack([tables.by_snapshot(kind, "marginal_cost", 0) for kind in kinds])
    made *= np.concatenate([tables[kind].numbers("sign", 1) for kind in kinds])
    prices = {}
    for bus in np.intersect1d(at, buses).tolist():
        mw, cost = made[:, at == bus].sum(axis=1), spent[:, at == bus].sum(axis=1)
        prices[bus] = np.where(mw > ZERO_MW, cost / mw, cost.sum() / max(mw.sum(), ZERO_MW))
    return prices


def _with_simple_converters(
    tables: PypsaTables, families: list[Converters], beyond: Texts, draft: Draft
) -> Any:
    """Replace the converters for which a generator or a load is exact, and name the others."""
    links, names = families[0], tables["links"].index
    low, high = links.power_range()
    is_simple = (links.bus[2:] == "").all(axis=0) & (links.rate[1] > 0).all(axis=0)
    is_simple &= (tables["links"].numbers("delay", 0) == 0) & (low >= 0).all(axis=0)
    is_simple &= np.isin(links.bus[:2], beyond).sum(axis=0) == 1
    is_lossless = (links.rate[1] == 1).all(axis=0)
    elsewhere = [bus for each in families[1:] for bus in each.bus.ravel().tolist()]
    on_bus = {
        kind: np.where(tables.live(kind), tables[kind].texts("bus"), "") for kind in _ON_A_BUS
    }
    users: list[tuple[str, Row]] = []
    replaced = []
    for bus in sorted({*beyond.tolist()} - {*elsewhere}):
        own = np.flatnonzero((links.bus == bus).any(axis=0))
        if not is_simple[own].all() or is_lossless[own].all():
            continue
        here = [kind for kind in _ON_A_BUS if bus in on_bus[kind]]
        found = []
        if here == ["generators"] and (links.bus[0, own] == bus).all():
            found = _fuelled_units(links, own, on_bus["generators"] == bus, low, high)
        elif here == ["loads"] and len(own) == 1 and links.bus[1, own[0]] == bus:
            mw = tables.load_mw()[:, on_bus["loads"] == bus].sum(axis=1) / links.rate[1][:, own[0]]
            if ((low[:, own[0]] - ZERO_MW <= mw) & (mw <= high[:, own[0]] + ZERO_MW)).all():
                found = [
                    ("loads", {"name": names[own[0]], "bus": links.bus[0, own[0]], "p_set": mw})
                ]
        users += found
        replaced += [bus] * bool(found)
    gone = links.touches(np.array(replaced, np.str_))
    for each in families:
        is_left = each.converts | each.touches(beyond) & (each.rate[1] != 1).any(axis=0)
        if each.kind == "links":
            is_left &= ~gone & ~tables.hidden["links"]
        table = tables[each.kind]
        may_grow = table.flags("p_nom_extendable", False) & (not tables.is_optimised(each.kind))
        is_left &= (tables.size(each.kind) > 0) | may_grow
        what = f"the conversion of energy by {each.kind}"
        hint = "A link of two ports is taken as lossless, and the rest are left out."
        reach = np.abs([rate[:, is_left] for rate in each.rate]).max(axis=(0, 1))
        mw = np.where(may_grow, np.inf, tables.size(each.kind))[is_left] @ reach
        draft.approximate(what, table.index[is_left], mw, hint, SOLVE_IT, even_given=True)
    # An atmosphere or a gas field is no battery, and the conversion is what should be named.
    endless = np.isin(on_bus["stores"], beyond) & np.isinf(tables.size("stores"))
    network = _without(tables, np.array(replaced, np.str_), {"links": gone}, users, endless)
    if users:
        draft.assume(
            "a link that burns a fuel is a generator, and one that serves a load of another "
            f"carrier is a load, at its efficiency ({a_few([row['name'] for _, row in users])})"
        )
    return network


def _fuelled_units(
    links: Converters, own: Ints, is_source: Flags, low: Floats, high: Floats
) -> list[tuple[str, Row]]:
    """Return a generator for each link from a fuel's bus, unless they compete for the fuel."""
    tables, units = links.tables, links.tables["generators"]

    def of_sources(name: str, default: float) -> Floats:
        return tables.by_snapshot("generators", name, default)[:, is_source]

    is_plain = all(
        np.array_equal(values := of_sources(name, usual), np.full_like(values, usual), True)
        for name, usual in (
            ("sign", 1), ("p_set", np.nan), ("p_min_pu", 0), ("marginal_cost_quadratic", 0),
            ("committable", 0), ("e_sum_max", np.inf), ("e_sum_min", -np.inf),
            ("ramp_limit_up", np.nan), ("ramp_limit_down", np.nan),
        )
    )  # fmt: skip
    price = of_sources("marginal_cost", 0)
    first = int(price.mean(axis=0).argmin())
    # A fuel's supply is often left extendable, at no cost, to say that it has no limit.
    is_open = units.flags("p_nom_extendable", False) & (units.numbers("capital_cost", 0) == 0)
    size = np.where(is_open, units.numbers("p_nom_max", np.inf), tables.size("generators"))
    supply = scaled(of_sources("p_max_pu", 1), size[is_source])[:, first]
    is_ample = (supply >= high[:, own].sum(axis=1)).all() and (price >= price[:, [first]]).all()
    if not is_plain or not (is_ample or len(own) == is_source.sum() == 1):
        return []
    table, fuel = tables["links"], str(units.texts("carrier")[is_source][first])
    shared = {name: tables.by_snapshot("links", name, np.nan) for name in _SHARED}
    cost = tables.by_snapshot("links", "marginal_cost", 0) + price[:, [first]]
    curve = tables.by_snapshot("links", "marginal_cost_quadratic", 0)
    rows = []
    for at in own.tolist():
        gain, carrier = links.rate[1][:, at], str(table.texts("carrier")[at])
        row = {
            "name": table.index[at],
            "bus": links.bus[1, at],
            "carrier": fuel if _ELECTRICITY.fullmatch(carrier) else carrier,
            "fuel": fuel,
            "efficiency": gain * of_sources("efficiency", 1)[:, first],
            "marginal_cost": cost[:, at] / gain,
            "marginal_cost_quadratic": curve[:, at] / gain**2,
            **{name: values[:, at] for name, values in shared.items()},
            **_limits(low[:, at] * gain, np.minimum(high[:, at], supply) * gain),
        }
        if np.array_equal(low[:, at], high[:, at]):
            row |= {"p_set": low[:, at] * gain, "p_min_pu": 0.0}
        rows.append(("generators", row))
    return rows
