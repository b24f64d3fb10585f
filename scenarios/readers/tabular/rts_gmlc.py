"""The source tables of RTS-GMLC, with the day-ahead series that they point to."""

from pathlib import Path

import numpy as np

from ....kernels.arrays import Flags, Floats, Texts
from ...impact import Impact
from ...network import Cost
from ...phrases import a_few
from ...problems import Findings, InputError
from ...tables import read_table
from ..draft import Draft
from ..files import RTS_GMLC_BUSES, check_lines, find, refusal
from .rts_series import add_series
from .sheet import Sheet

_KM_PER_MILE = 1.609344
_BY_TYPE = {"PV": "solar", "RTPV": "rooftop_solar", "CSP": "csp", "SYNC_COND": "condenser"}


def read(path: Path, findings: Findings) -> Draft:
    folder = next(file for name in RTS_GMLC_BUSES if (file := find(path, name))).parent
    draft = Draft(str(path), findings)
    own = Findings([], findings.warnings, findings.assumptions)

    def sheet(name: str, what: str = "rows") -> Sheet:
        if (file := find(folder, name)) is None:
            remedy = "Give the RTS-GMLC folder whole; for tables of your own, see docs/networks.md."
            raise refusal(folder, f"there is no file {name}", remedy)
        check_lines(file, what)
        draft.paths.append(file.resolve())
        return Sheet(read_table(file, own), own)

    _add_buses(sheet("bus.csv", "buses"), draft)
    _add_branches(sheet("branch.csv"), draft)
    if find(folder, "dc_branch.csv"):
        _add_links(sheet("dc_branch.csv"), draft)
    units = sheet("gen.csv")
    variable: Texts = np.array([], np.str_)
    if find(folder, "timeseries_pointers.csv"):
        variable = add_series(sheet, units, draft)
    else:
        draft.warn(
            "there is no timeseries_pointers.csv, so the network has no series.", Impact.TOTALS
        )
    stores = sheet("storage.csv") if find(folder, "storage.csv") else None
    _add_generators(units, stores, draft, np.isin(units.texts("GEN UID"), variable))
    if own.problems:
        raise InputError(dict.fromkeys(own.problems))
    return draft


def _add_buses(buses: Sheet, draft: Draft) -> None:
    ids, kind = buses.texts("Bus ID"), np.strings.lower(buses.texts("Bus Type"))
    buses.add_to(
        draft,
        "buses",
        id=ids,
        name=buses.texts("Bus Name", ""),
        is_reference=kind == "ref",
        holds_voltage=np.isin(kind, ("ref", "pv")),
        area=buses.texts("Area"),
        zone=buses.texts("Area"),
        shunt_mw=buses.numbers("MW Shunt G", 0),
        shunt_mvar=buses.numbers("MVAR Shunt B", 0),
        base_kv=buses.numbers("BaseKV"),
        voltage=buses.numbers("V Mag", 1),
        angle_deg=buses.numbers("V Angle", 0),
        min_voltage=0.95,  # as in the publisher's MATPOWER case
        max_voltage=1.05,
        x=buses.numbers("lng", np.nan),
        y=buses.numbers("lat", np.nan),
    )
    mw, mvar = buses.numbers("MW Load"), buses.numbers("MVAR Load", 0)
    buses.add_to(draft, "loads", (mw != 0) | (mvar != 0), id="D" + ids, bus=ids, mw=mw, mvar=mvar)


def _add_branches(branches: Sheet, draft: Draft) -> None:
    tap, miles = branches.numbers("Tr Ratio", 0), branches.numbers("Length", 0)
    branches.add_to(
        draft,
        "branches",
        id=branches.texts("UID"),
        from_bus=branches.texts("From Bus"),
        to_bus=branches.texts("To Bus"),
        resistance=branches.numbers("R"),
        reactance=branches.numbers("X"),
        charging=branches.numbers("B"),
        tap=np.where(tap == 0, 1, tap),
        rating_mw=branches.numbers("Cont Rating"),
        emergency_rating_mw=branches.numbers("STE Rating", np.nan),
        # A transformer's length of 0 would make it free.
        length_km=np.where(miles == 0, np.nan, miles * _KM_PER_MILE),
        failure_rate=branches.numbers("Perm OutRate", np.nan),
        repair_hours=branches.numbers("Duration", np.nan),
    )


def _add_links(links: Sheet, draft: Draft) -> None:
    limit = links.numbers("MW Load")
    links.add_to(
        draft,
        "branches",
        id=links.texts("UID"),
        from_bus=links.texts("From Bus"),
        to_bus=links.texts("To Bus"),
        is_link=True,
        min_flow_mw=-limit,
        max_flow_mw=limit,
        scheduled_flow_mw=0,  # the units' `MW Inj` is a solution without the link
        failure_rate=links.numbers("Line FOR Perm", np.nan),
        repair_hours=links.numbers("MTTR Line Hours", np.nan),
    )
    draft.leave_out("the losses of HVDC links", links.texts("UID"))


def _add_generators(units: Sheet, stores: Sheet | None, draft: Draft, variable: Flags) -> None:
    ids, kind, capacity = units.texts("GEN UID"), units.texts("Unit Type"), units.numbers("PMax MW")
    fuel = [name.lower() for name in units.texts("Fuel").tolist()]
    costs = zip(_costs(units, capacity), variable, strict=True)
    storage = _storage(units, stores)
    unsized = (kind == "STORAGE") & np.isnan(storage["storage_mwh"])
    start_fuel = units.numbers("Start Heat Cold MBTU", 0) * units.numbers("Fuel Price $/MMBTU")
    units.add_to(
        draft,
        "generators",
        id=ids,
        name=ids,
        bus=units.texts("Bus ID"),
        in_service=~unsized,
        technology=[
            _BY_TYPE.get(unit, "gas" if burns == "ng" else burns)
            for unit, burns in zip(kind.tolist(), fuel, strict=True)
        ],
        capacity_mw=capacity,
        minimum_mw=np.where(variable, 0, units.numbers("PMin MW")),
        output_mw=units.numbers("MW Inj", 0),
        output_mvar=units.numbers("MVAR Inj", 0),
        min_mvar=units.numbers("QMin MVAR", -np.inf),
        max_mvar=units.numbers("QMax MVAR", np.inf),
        voltage=units.numbers("V Setpoint p.u.", 1),
        start_cost=start_fuel + units.numbers("Non Fuel Start Cost $", 0),
        stop_cost=units.numbers("Non Fuel Shutdown Cost $", 0),
        min_up_hours=units.numbers("Min Up Time Hr", 0),
        min_down_hours=units.numbers("Min Down Time Hr", 0),
        cost=[Cost() if free else cost for cost, free in costs],
        **storage,
    )
    draft.leave_out(
        "storage with no row in storage.csv",
        ids[unsized],
        "These units are left out.",
        impact=Impact.SOME_CHARGES,
    )
    thermal = ids[~variable & (units.numbers("Min Up Time Hr", 0) > 0)]
    draft.leave_out("ramps, warm and hot starts, and the outages of units", thermal)
    if variable.any():
        draft.assume(
            f"units with a series cost nothing and can be curtailed to 0 ({a_few(ids[variable])})"
        )


def _storage(units: Sheet, stores: Sheet | None) -> dict[str, Floats]:
    """Return the storage columns: NaN for other units, and for one that has no head store."""
    volume: dict[str, Floats] = {}
    if stores is not None:
        head = np.strings.lower(stores.texts("position", "head")) == "head"
        gwh = np.column_stack([stores.numbers(f"{n} Volume GWh") for n in ("Max", "Initial")])
        volume = dict(zip(stores.texts("GEN UID")[head].tolist(), gwh[head], strict=True))
    found = [volume.get(unit, np.full(2, np.nan)) for unit in units.texts("GEN UID").tolist()]
    most, initial = np.reshape(found, (-1, 2)).T
    columns = {
        "storage_mwh": 1000 * most,
        "initial_charge": initial / most,
        "charge_mw": units.numbers("Pump Load MW", np.nan),
        # The volume is what the unit can deliver, so the whole loss falls on charging.
        "charge_efficiency": units.numbers("Storage Roundtrip Efficiency", 100) / 100,
    }
    is_store = (units.texts("Unit Type") == "STORAGE") & ~np.isnan(most)
    return {name: np.where(is_store, values, np.nan) for name, values in columns.items()}


def _costs(units: Sheet, capacity: Floats) -> list[Cost]:
    """Return curves from the mean heat rate at the first point and the incremental ones after."""
    count = next(n for n in range(1, 100) if not units.has(f"Output_pct_{n}") or n == 99)
    shares = np.column_stack([units.numbers(f"Output_pct_{n}", np.nan) for n in range(count)])
    rates = ["HR_avg_0", *(f"HR_incr_{n}" for n in range(1, count))]
    btu_per_kwh = np.column_stack([units.numbers(name, np.nan) for name in rates])
    # The nuclear unit has no incremental rates; the publisher's own cases use its mean rate.
    btu_per_kwh = np.where(btu_per_kwh == 0, btu_per_kwh[:, :1], btu_per_kwh)
    price, other = units.numbers("Fuel Price $/MMBTU"), units.numbers("VOM", 0)
    per_mwh = btu_per_kwh / 1000 * price[:, None] + other[:, None]
    costs = []
    for mw, slope, linear in zip(shares * capacity[:, None], per_mwh, other.tolist(), strict=True):
        mw, slope = mw[~np.isnan(mw)], slope[~np.isnan(mw)]
        total = np.cumsum(np.diff(mw, prepend=0) * slope)
        points = tuple(dict.fromkeys(zip(mw.tolist(), total.tolist(), strict=True)))
        if len(points) > 1:
            costs.append(Cost(points=points))
        else:
            costs.append(Cost(linear=float(slope[0]) if len(slope) else linear))
    return costs
