"""pandapower's transformers as branches, by the T model that it uses by default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....kernels.arrays import Flags, Floats
from ..draft import Draft
from ..elements import Elements
from .pandapower_tables import PandapowerTables, rating

Phasors = NDArray[np.complex128]
_SIDES = ("hv", "mv", "lv")
UNRATED_MVA = (99999, 99.999)  # what pandapower's converter writes, now and when it used kVA


@dataclass(frozen=True)
class _Windings:
    """Pairs of windings, with voltages per unit of their buses and turned by the tap changer."""

    high: Phasors
    low: Phasors
    shift_deg: Floats
    series: Phasors  # per unit of the system's MVA, at the windings' own voltage
    magnetising: Phasors

    def as_branches(self, trafo: Elements) -> dict[str, Any]:
        z, y = self.series * np.abs(self.low) ** 2, self.magnetising / np.abs(self.low) ** 2
        high = z.real * trafo.numbers("leakage_resistance_ratio_hv", 0.5)
        high = high + 1j * z.imag * trafo.numbers("leakage_reactance_ratio_hv", 0.5)
        delta = z + high * (z - high) * y
        return {
            "resistance": delta.real,
            "reactance": delta.imag,
            "charging": np.where(delta == 0, y, y * z / delta).imag,
            "tap": np.abs(self.high / self.low),
            "shift_deg": self.shift_deg + np.angle(self.high / self.low, deg=True),
        }


def add_transformers(tables: PandapowerTables, draft: Draft) -> None:
    trafo = tables["trafo"]
    mva = trafo.numbers("sn_mva") * trafo.numbers("parallel", 1)
    windings = _Windings(
        high=_voltage(tables, trafo, "hv") * _tap(tables, trafo, "hv"),
        low=_voltage(tables, trafo, "lv") * _tap(tables, trafo, "lv"),
        shift_deg=trafo.numbers("shift_degree", 0),
        series=_short_circuit(tables, trafo, "") * tables.base_mva / mva,
        magnetising=_no_load(trafo, "sn_mva") * trafo.numbers("parallel", 1) / tables.base_mva,
    )
    unrated = np.isin(trafo.numbers("sn_mva").round(6), UNRATED_MVA)
    draft.add(
        "branches",
        id=tables.ids("trafo"),
        from_bus=tables.bus(trafo, "hv_bus"),
        to_bus=tables.bus(trafo, "lv_bus"),
        in_service=tables.connected(trafo, "t"),
        rating_mw=rating(trafo, mva * trafo.numbers("df", 1), unrated),
        circuits=trafo.numbers("parallel", 1),
        **windings.as_branches(trafo),
    )
    if unrated.any():
        draft.assume("transformers of 99999 or 99.999 MVA are taken to be unrated")
    _add_three_winding(tables, draft)


def _add_three_winding(tables: PandapowerTables, draft: Draft) -> None:
    trafo, ids = tables["trafo3w"], tables.ids("trafo3w")
    star = ids + "_star"
    draft.add(
        "buses",
        id=star,
        in_service=trafo.flags("in_service", True),
        zone=tables["bus"].texts("zone")[tables.positions(trafo, "hv_bus")],
        base_kv=tables.kv(trafo, "hv_bus"),
        min_voltage=0.5,  # nothing is connected to a star point, so nothing limits it
        max_voltage=1.5,
    )
    mva = [trafo.numbers(f"sn_{side}_mva") for side in _SIDES]
    # Each short-circuit voltage is between a winding and the next, on the smaller one's rating.
    pairs = [
        _short_circuit(tables, trafo, f"_{side}") / np.minimum(mva[n], mva[(n + 1) % 3])
        for n, side in enumerate(_SIDES)
    ]
    at_star = trafo.flags("tap_at_star_point", False)
    lossy = np.where(trafo.texts("loss_side") == "", "hv", trafo.texts("loss_side"))
    for n, side in enumerate(_SIDES):
        tap = _tap(tables, trafo, side)
        outer = _voltage(tables, trafo, side) * np.where(at_star, 1, tap)
        inner = _voltage(tables, trafo, "hv") / np.where(at_star, tap, 1)
        windings = _Windings(
            high=outer if side == "hv" else inner,
            low=inner if side == "hv" else outer,
            shift_deg=trafo.numbers(f"shift_{side}_degree", 0),
            series=(pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2 * tables.base_mva,
            magnetising=_no_load(trafo, "sn_" + side + "_mva") * (lossy == side) / tables.base_mva,
        )
        start, end = (tables.bus(trafo, f"{side}_bus"), star)[:: 1 if side == "hv" else -1]
        draft.add(
            "branches",
            id=ids + f"_{side}",
            from_bus=start,
            to_bus=end,
            in_service=tables.connected(trafo, "t3", f"{side}_bus"),
            rating_mw=rating(trafo, mva[n], np.isin(mva[n], UNRATED_MVA)),
            **windings.as_branches(trafo),
        )


def _voltage(tables: PandapowerTables, trafo: Elements, side: str) -> Phasors:
    return (trafo.numbers(f"vn_{side}_kv") / tables.kv(trafo, f"{side}_bus")).astype(complex)


def _short_circuit(tables: PandapowerTables, trafo: Elements, side: str) -> Phasors:
    z, r = (
        _at_tap(tables, trafo, column, trafo.numbers(column)) / 100
        for column in (f"vk{side}_percent", f"vkr{side}_percent")
    )
    cause = "has a resistance above its impedance"
    trafo.refuse(np.abs(r) > np.abs(z), f"vkr{side}_percent", cause, "Correct one of them.")
    return np.asarray(r + 1j * np.sign(z) * np.sqrt(z * z - r * r), complex)


def _no_load(trafo: Elements, mva: str) -> Phasors:
    """Return the magnetising admittance in MVA at rated voltage."""
    loss = trafo.numbers("pfe_kw", 0) / 1000
    magnitude = trafo.numbers("i0_percent", 0) / 100 * trafo.numbers(mva)
    return np.asarray(loss - 1j * np.sqrt(np.maximum(magnitude**2 - loss**2, 0)), complex)


def _tabulated(trafo: Elements) -> Flags:
    return trafo.flags("tap_dependency_table", False)


def _at_tap(
    tables: PandapowerTables, trafo: Elements, column: str, otherwise: Floats | float
) -> Floats:
    """Look a value up by tap position, for the transformers that have a table of them."""
    table = tables["trafo_characteristic_table"]
    steps = table.texts("id_characteristic") + "@" + table.texts("step")
    values = dict(zip(steps.tolist(), table.numbers(column, np.nan).tolist(), strict=True))
    wanted = trafo.texts("id_characteristic_table") + "@" + trafo.texts("tap_pos")
    found = np.array([values.get(step, np.nan) for step in wanted.tolist()])
    cause = f"has no {column} for its tap position in trafo_characteristic_table"
    trafo.refuse(_tabulated(trafo) & np.isnan(found), "tap_pos", cause, "Add that step.")
    return np.where(_tabulated(trafo), found, otherwise)


def _tap(tables: PandapowerTables, trafo: Elements, side: str) -> Phasors:
    """Return the factor by which the tap changers turn and stretch one side's voltage."""
    factor = np.ones(len(trafo), complex)
    for tap in ("tap", "tap2"):
        steps = np.nan_to_num(
            trafo.numbers(f"{tap}_pos", np.nan) - trafo.numbers(f"{tap}_neutral", np.nan)
        )
        rise = steps * trafo.numbers(f"{tap}_step_percent", 0) / 100
        angle = np.radians(trafo.numbers(f"{tap}_step_degree", 0))
        kind = trafo.texts(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in trafo:  # before pandapower 3
            kind = np.where(trafo.flags(f"{tap}_phase_shifter", False), "Ideal", "Ratio")
        turned = np.exp(1j * np.where(angle != 0, steps * angle, 2 * np.arcsin(rise / 2)))
        stretched = np.where(
            np.isin(kind, ("Ratio", "Symmetrical")), 1 + rise * np.exp(1j * angle), 1
        )
        own = np.where(kind == "Ideal", turned, stretched)
        if tap == "tap":
            listed_angle = np.radians(_at_tap(tables, trafo, "angle_deg", 0))
            listed = _at_tap(tables, trafo, "voltage_ratio", 1) * np.exp(1j * listed_angle)
            own = np.where(_tabulated(trafo), listed, own)
        factor *= np.where(trafo.texts(f"{tap}_side") == side, own, 1)
    return factor
