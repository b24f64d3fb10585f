"""PyPSA's storage units and stores, each as one unit with an energy."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ...network import Cost
from ...phrases import a_few
from ..draft import Draft
from .pypsa_tables import SOLVE_IT, PypsaTables, scaled


@dataclass(frozen=True)
class LinkedStores:
    """Stores alone on a bus, whose links to one other bus charge and discharge them."""

    store: Ints
    charger: Ints  # position among the links; one link may do both
    discharger: Ints


def find_linked_stores(tables: PypsaTables) -> LinkedStores:
    """Find the stores behind links, and hide their buses and links from the other readers."""
    stores, links, buses = tables["stores"], tables["links"], tables["buses"]
    start, end, live = links.texts("bus0"), links.texts("bus1"), tables.live("links")
    others = [tables[k].texts("bus") for k in ("generators", "loads", "storage_units")]
    others += [tables[k].texts(f"bus{n}") for k in ("lines", "transformers") for n in (0, 1)]
    others += [links.texts(port) for port in tables.further_ports()]
    taken = set(np.concatenate(others).tolist())
    electrical = set(buses.index[np.isin(buses.texts("carrier"), ("AC", "DC", ""))].tolist())
    least, most = (tables.by_snapshot("links", n, d) for n, d in (("p_min_pu", 0), ("p_max_pu", 1)))
    forward, backward = (most > 0).any(axis=0), (least < 0).any(axis=0)
    is_free = ~tables.has_more_ports() & (least <= 0).all(axis=0) & (most >= 0).all(axis=0)
    is_free &= np.isnan(tables.by_snapshot("links", "p_set", np.nan)).all(axis=0)
    is_free &= tables.constant("links", "efficiency", 1) > 0
    is_set = np.isfinite(tables.by_snapshot("stores", "p_set", np.nan)).sum(axis=0) > 0
    at, is_live, found = stores.texts("bus"), tables.live("stores"), []
    for store, bus in enumerate(at.tolist()):
        into, out = live & (end == bus), live & (start == bus)
        chargers = np.flatnonzero((into & forward) | (out & backward))
        dischargers = np.flatnonzero((out & forward) | (into & backward))
        if (
            is_live[store]
            and not is_set[store]
            and bus not in taken
            and (is_live & (at == bus)).sum() == len(chargers) == len(dischargers) == 1
            and len({*start[into], *end[out]} - {bus}) == 1
            and is_free[into | out].all()
            # One two-way link between electrical buses is a line, and has its own cost.
            and (chargers[0] != dischargers[0] or bus not in electrical)
        ):
            found.append((store, chargers[0], dischargers[0]))
    linked = LinkedStores(*np.array(found, np.int64).reshape(-1, 3).T)
    tables.hidden["buses"] = np.isin(buses.index, at[linked.store])
    tables.hidden["links"] = np.isin(start, at[linked.store]) | np.isin(end, at[linked.store])
    return linked


def add_storage_units(tables: PypsaTables, draft: Draft) -> None:
    kind = "storage_units"
    units, ids, size, live = tables[kind], tables.ids(kind), tables.size(kind), tables.live(kind)
    efficiency = tables.typical(kind, "efficiency_store", 1)
    # A reservoir without pumps is often written with an efficiency of 0.
    lowest = np.where(efficiency == 0, 0, scaled(tables.by_snapshot(kind, "p_min_pu", -1), size))
    highest = scaled(tables.by_snapshot(kind, "p_max_pu", 1), size)
    cost = tables.by_snapshot(kind, "marginal_cost", 0)
    forced = np.maximum(lowest, 0).mean(axis=0) * live
    what = "the minimum output of storage units"
    draft.approximate(what, ids[forced > 0], forced.sum(), "", SOLVE_IT)
    for name, suffix, values in (
        ("availability", "_mw", highest),
        ("minimum", "", np.minimum(lowest, 0)),
        ("cost", "", cost),
    ):
        varies = live & (size > 0) & (np.ptp(values, axis=0) > 0)
        tables.add_series(draft, name, ids[varies] + suffix, values[:, varies])
    _add(
        tables,
        draft,
        kind,
        _Plant(
            bus=units.texts("bus").tolist(),
            discharge_mw=highest.max(axis=0),
            charge_mw=np.maximum(-lowest.min(axis=0), 0),
            charge_efficiency=np.where(efficiency == 0, 1, efficiency),
            discharge_efficiency=tables.typical(kind, "efficiency_dispatch", 1),
            cost=cost.mean(axis=0),
        ),
        scaled(units.numbers("max_hours", 1), size),
        units.numbers("state_of_charge_initial", 0),
        units.flags("cyclic_state_of_charge", False),
    )
    inflow = tables.by_snapshot(kind, "inflow", 0)
    fed = live & (size > 0) & inflow.any(axis=0)
    tables.add_series(draft, "inflow", ids[fed], inflow[:, fed])


@dataclass(frozen=True)
class _Plant:
    """What lies between the stored energy and the network."""

    bus: list[str]
    discharge_mw: Floats
    charge_mw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    cost: Floats  # per MWh delivered


def add_stores(tables: PypsaTables, draft: Draft, linked: LinkedStores) -> None:
    stores, ids, size = tables["stores"], tables.ids("stores"), tables.size("stores")
    live, count = tables.live("stores"), len(stores)
    floor = scaled(tables.typical("stores", "e_min_pu", 0), size)
    energy = scaled(tables.typical("stores", "e_max_pu", 1), size) - floor
    # PyPSA puts no limit on a store's power, so it can be filled in one snapshot.
    power = energy / tables.hours().min()
    peak = np.abs(tables.load_mw()).sum(axis=1).max()
    discharge = np.minimum(power, 2 * peak or np.inf)
    plant = _Plant(
        bus=stores.texts("bus").tolist(),
        discharge_mw=discharge,
        charge_mw=power,
        charge_efficiency=np.ones(count),
        discharge_efficiency=np.ones(count),
        cost=np.zeros(count),
    )
    _connect(tables, plant, linked)
    is_linked = np.isin(np.arange(count), linked.store)
    if len(names := ids[is_linked]):
        draft.assume(
            f"a store with its own bus, charger and discharger is one unit, whose cost per MWh "
            f"delivered includes that of charging ({a_few(names)})"
        )
    if len(names := ids[live & ~is_linked & (energy > 0)]):
        draft.assume(
            f"a store without links has no MW limit: its capacity is what empties it in one "
            f"snapshot, up to twice the load ({a_few(names)})"
        )
    priced = tables.by_snapshot("stores", "marginal_cost", 0).any(axis=0)
    hint = "PyPSA refunds it on charging, so it nearly cancels."
    draft.leave_out("the marginal cost of stores", ids[live & priced], hint)
    leaks = (floor != 0) & (tables.typical("stores", "standing_loss", 0) != 0)
    draft.leave_out("the standing loss of energy below e_min_pu", ids[live & leaks])
    initial = stores.numbers("e_initial", 0) - floor
    _add(tables, draft, "stores", plant, energy, initial, stores.flags("e_cyclic", False))


def _connect(tables: PypsaTables, plant: _Plant, linked: LinkedStores) -> None:
    """Give the linked stores the bus, limits, efficiencies and costs of their links."""
    links, size, store = tables["links"], tables.size("links"), linked.store
    used = np.isin(np.arange(len(links)), [linked.charger, linked.discharger])
    efficiency, cost, least, most = (
        tables.typical("links", name, default, among=used)
        for name, default in (
            ("efficiency", 1), ("marginal_cost", 0), ("p_min_pu", 0), ("p_max_pu", 1),
        )
    )  # fmt: skip
    start, end, home = (
        links.texts("bus0"),
        links.texts("bus1"),
        tables["stores"].texts("bus")[store],
    )

    def one_way(link: Ints, is_forward: Flags) -> tuple[Floats, Floats, Floats]:
        """Return the most MW that it takes in, its efficiency, and its cost per MWh taken in."""
        gain = efficiency[link]
        return (
            scaled(np.where(is_forward, most[link], -least[link] * gain), size[link]),
            np.where(is_forward, gain, 1 / gain),
            np.where(is_forward, cost[link], -cost[link] / gain),
        )

    fills_forward = end[linked.charger] == home
    charge, gain_in, cost_in = one_way(linked.charger, fills_forward)
    drawn, gain_out, cost_out = one_way(linked.discharger, start[linked.discharger] == home)
    outside = np.where(fills_forward, start[linked.charger], end[linked.charger])
    for row, bus in zip(store.tolist(), outside.tolist(), strict=True):
        plant.bus[row] = bus
    plant.charge_mw[store], plant.discharge_mw[store] = charge, drawn * gain_out
    plant.charge_efficiency[store], plant.discharge_efficiency[store] = gain_in, gain_out
    plant.cost[store] = (cost_out + cost_in / gain_in) / gain_out


def _add(
    tables: PypsaTables,
    draft: Draft,
    kind: str,
    plant: _Plant,
    energy: Floats,
    initial: Floats,
    is_cyclic: Flags,
) -> None:
    table, ids = tables[kind], tables.ids(kind)
    live = tables.live(kind)
    empty = live & (plant.discharge_mw == 0) & (plant.charge_mw == 0)
    if empty.any():
        draft.assume(f"storage of no size is left out ({a_few(ids[empty])})")
    live &= ~empty
    cause, remedy = "can hold any amount of energy", "Give it a size."
    table.refuse(live & np.isinf(energy), "e_nom" if kind == "stores" else "p_nom", cause, remedy)
    # A link run backwards gains what it loses forwards: count the energy as it is delivered.
    gains = (plant.charge_efficiency > 1) | (plant.discharge_efficiency > 1)
    unit = np.where(gains, plant.discharge_efficiency, 1)
    is_fixed, output = tables.varying(kind, "p_set")
    is_partly_set = tables.add_set_points(draft, kind, live, np.ones(len(ids)))
    set_mw = np.where(is_partly_set, np.nan, tables.constant(kind, "p_set", np.nan))
    loss = tables.typical(kind, "standing_loss", 0)
    # PyPSA takes no standing loss from the initial energy in the first snapshot.
    initial = initial / np.maximum(1 - loss, 1e-9) ** tables.hours()[0]
    if (is_cyclic & live & ~is_fixed & np.isnan(set_mw)).any():
        draft.settings["schedule.levels"] = "planned"
    draft.add(
        "generators",
        id=ids,
        name=table.index,
        bus=plant.bus,
        in_service=live,
        technology=np.where(table.texts("carrier") == "", "storage", table.texts("carrier")),
        capacity_mw=plant.discharge_mw,
        output_mw=np.nan_to_num(set_mw),
        is_held=~np.isnan(set_mw) & ~is_fixed,
        output_mvar=tables.typical(kind, "q_set", 0),
        storage_mwh=energy * unit,
        charge_mw=plant.charge_mw,
        charge_efficiency=np.round(plant.charge_efficiency * unit, 14),
        discharge_efficiency=plant.discharge_efficiency / unit,
        standing_loss=loss,
        initial_charge=np.where(is_cyclic, np.nan, np.clip(initial / energy, 0, 1)),
        is_cyclic=is_cyclic,
        has_free_level=~is_cyclic,
        cost=[Cost(linear=cost) if tables.has_costs else None for cost in plant.cost.tolist()],
    )
    tables.add_series(draft, "output", ids[is_fixed & live] + "_mw", output[:, live[is_fixed]])
