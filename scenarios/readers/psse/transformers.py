"""PSS/E transformers as branches with one tap: two windings as one, three as a star."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...impact import Impact
from ..draft import Draft
from .records import Line, Raw, Record

Row = dict[str, Any]  # one row for `Draft.add_rows`
NOT_GIVEN = (9999, 99999, 999999)  # what PSS/E and its users write for no limit
_CODES = range(1, 4)
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # by status


def ratings(line: Line) -> Row:
    normal, emergency = line.value("RATE1"), line.value("RATE3")
    return {
        "rating_mw": math.inf if normal in (0, *NOT_GIVEN) else normal,
        "emergency_rating_mw": math.nan if emergency in (0, *NOT_GIVEN) else emergency,
    }


def add_transformers(raw: Raw, draft: Draft, owners: Mapping[str, str]) -> None:
    buses = {line.bus("I"): line for line in raw.lines("bus")}
    corrections = {r[0].whole("I"): r for r in raw.records.get("impedance correction", [])}
    branches, stars, shunts, lossy, uncorrected, controlled = [], [], [], [], [], []
    for head, impedances, *windings in raw.records.get("transformer", []):
        ends = [head.bus(end) for end in "IJK"[: len(windings)]]
        name = "T" + "-".join([*ends, head.text("CKT", "1")])
        for column, end in zip("IJK", ends, strict=False):
            if end not in buses:
                cause = f"transformer '{name}' is on bus '{end}', which is not among the buses"
                raise head.fault(column, cause, "Correct it, or add the bus.")
        kv = [buses[end].value("BASKV") for end in ends]
        taps = [_ratio(head, winding, base) for winding, base in zip(windings, kv, strict=True)]
        status = head.whole("STAT", 1, range(5))
        shared = {"line": head.number, "owner": owners.get(head.text("O1"), "")}
        if len(ends) == 2:
            # The second winding's tap moves to the first, through the impedance.
            series = [_impedance(head, impedances, 1, raw.base_mva) * taps[1] ** 2]
            legs = [{"id": name, "to_bus": ends[1], "tap": taps[0] / taps[1]}]
            live = [status != 0]
        else:
            z12, z23, z31 = (_impedance(head, impedances, n, raw.base_mva) for n in _CODES)
            series = [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
            legs = [{"id": f"{name}-w{n}", "to_bus": name, "tap": taps[n - 1]} for n in _CODES]
            live = [status != 0 and _WINDING_OUT.get(status) != n for n in range(3)]
            stars.append(_star(name, head, impedances, buses[ends[0]]))
        for end, winding, tap, z, leg, on in zip(
            ends, windings, taps, series, legs, live, strict=False
        ):
            if (table := winding.whole("TAB")) in corrections and not head.whole("ZCOD"):
                z *= _correction(corrections[table], raw.version, winding, tap)
            elif table:
                uncorrected.append(leg["id"])
            controlled += [leg["id"]] * (on and winding.whole("COD") > 0)
            physics = {"resistance": z.real, "reactance": z.imag, "shift_deg": winding.value("ANG")}
            branches.append(
                leg | shared | physics | ratings(winding) | {"from_bus": end, "in_service": on}
            )
        if live[0] and (y := _magnetising(head, impedances, windings[0], kv[0], raw.base_mva)):
            mvar = y.imag * raw.base_mva
            shunts.append({"line": head.number, "id": name, "bus": ends[0], "mvar": mvar})
            lossy += [name] * bool(y.real)
    draft.add_rows("buses", stars)
    draft.add_rows("branches", branches)
    draft.add_rows("shunts", shunts)
    hint = "Each keeps the ratio and angle of the file."
    draft.leave_out("the control of taps and phase shifters", controlled, hint, Impact.SOME_CHARGES)
    draft.leave_out("the iron losses of transformers", lossy, impact=Impact.AC_ONLY)
    draft.leave_out(
        "impedance correction by a missing table, or between buses",
        uncorrected,
        impact=Impact.SOME_CHARGES,
    )


def _star(name: str, head: Line, impedances: Line, first_bus: Line) -> Row:
    return {
        "line": head.number,
        "id": name,
        "name": head.text("NAME"),
        "in_service": head.whole("STAT", 1) != 0,
        "area": first_bus.text("AREA", "1"),
        "zone": first_bus.text("AREA", "1"),
        "voltage": impedances.value("VMSTAR", 1),
        "angle_deg": impedances.value("ANSTAR"),
        "min_voltage": 0.5,  # nothing is connected to a star point, so nothing limits it
        "max_voltage": 1.5,
    }


def _ratio(head: Line, winding: Line, bus_kv: float) -> float:
    """Return a winding's voltage per unit of its bus's base."""
    code, rated_kv = head.whole("CW", 1, _CODES), winding.value("NOMV")
    if code == 1 or (code == 3 and not rated_kv):
        ratio = winding.value("WINDV") or 1  # MATPOWER writes 0 for the nominal ratio
    elif bus_kv <= 0:
        raise head.fault("CW", "a winding is in kV, but its bus has no base kV", "Give its BASKV.")
    elif code == 2:
        ratio = winding.value("WINDV", bus_kv) / bus_kv
    else:
        ratio = winding.value("WINDV", 1) * rated_kv / bus_kv
    if not 1e-9 < ratio < 1e9:
        raise winding.fault("WINDV", f"the ratio is {ratio:g}", "Give a positive ratio.")
    return ratio


def _own_base(impedances: Line, pair: int, base_mva: float) -> float:
    if (own := impedances.value(f"SBASE{pair}", base_mva)) < 1e-9:
        raise impedances.fault(f"SBASE{pair}", f"the base is {own:g} MVA", "Give a positive base.")
    return own


def _impedance(head: Line, impedances: Line, pair: int, base_mva: float) -> complex:
    """Return the impedance between a pair of windings, per unit of the system's base."""
    code = head.whole("CZ", 1, _CODES)
    r, x = impedances.value(f"R{pair}"), impedances.value(f"X{pair}", None)
    if code == 1:
        return complex(r, x)
    own = _own_base(impedances, pair, base_mva)
    if code == 3:  # load loss in watts, and the impedance's magnitude
        r /= 1e6 * own
        if abs(r) > abs(x):
            cause = "the load loss is more than the impedance allows"
            raise impedances.fault(f"R{pair}", cause, "With CZ = 3, give the loss in watts.")
        x = math.copysign(math.sqrt(x * x - r * r), x)
    return complex(r, x) * base_mva / own


def _magnetising(head: Line, impedances: Line, first: Line, bus_kv: float, base: float) -> complex:
    g, b = head.value("MAG1"), head.value("MAG2")
    if head.whole("CM", 1, range(1, 3)) == 1 or not (g or b):
        return complex(g, b)
    # No-load loss in watts and exciting current, both at the first winding's rated voltage.
    g, magnitude = g / 1e6 / base, b * _own_base(impedances, 1, base) / base
    rated_kv = first.value("NOMV")
    to_bus_base = (bus_kv / rated_kv) ** 2 if rated_kv > 1e-9 and bus_kv else 1
    return complex(g, -math.sqrt(max(magnitude**2 - g**2, 0))) * to_bus_base


def _correction(table: Record, version: int, winding: Line, ratio: float) -> complex:
    """Return the factor on a winding's impedance at its angle or ratio."""
    width = 3 if version >= 34 else 2
    numbers = [line.value(i) for line in table for i in range(len(line.fields))][1:]
    rows = [numbers[i : i + width] for i in range(0, len(numbers) - width + 1, width)]
    points = sorted((row for row in rows if any(row[1:])), key=lambda row: row[0])
    if not points:
        raise table[0].fault("I", "the correction table is empty", "Give it points, or remove it.")
    is_by_angle = points[0][0] < 0.5 or points[-1][0] > 1.5  # PSS/E's own rule
    at = winding.value("ANG") if is_by_angle else ratio
    return complex(np.interp(at, [p[0] for p in points], [complex(*p[1:]) for p in points]))
