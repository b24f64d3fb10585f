"""The conversion of a RAW file's records to a network."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from ...impact import Impact
from ...phrases import a_few
from ...problems import Findings, InputError, Problem
from ..draft import Draft
from .records import CONVERTER, Line, Raw, Record, parse
from .transformers import NOT_GIVEN, Row, add_transformers, ratings


def read(path: Path, findings: Findings) -> Draft:
    raw = parse(path)
    draft = Draft(str(path), findings, raw.base_mva, [path])
    owners = {line.text("I"): line.text("NAME") for line in raw.lines("owner")}
    problems: list[Problem] = []
    for add in (_add_buses, _add_loads, _add_generators, _add_lines, add_transformers, _add_links):
        try:
            add(raw, draft, owners)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    _name_the_rest(raw, draft)
    return draft


def _add_buses(raw: Raw, draft: Draft, _: Mapping[str, str]) -> None:
    def bus(line: Line) -> Row:
        kind = line.whole("IDE", 1, range(1, 5))
        return {
            "line": line.number,
            "id": line.bus("I"),
            "name": line.text("NAME"),
            "in_service": kind != 4,
            "is_reference": kind == 3,
            "holds_voltage": kind in (2, 3),
            "area": line.text("AREA", "1"),
            "zone": line.text("AREA", "1"),
            "base_kv": line.value("BASKV") or math.nan,
            "voltage": line.value("VM", 1),
            "angle_deg": line.value("VA"),
            "max_voltage": line.value("NVHI", 1.1),
            "min_voltage": line.value("NVLO", 0.9),
        }

    draft.add_rows("buses", map(bus, raw.lines("bus")))
    for section, susceptance in ("fixed shunt", "BL"), ("switched shunt", "BINIT"):
        live = [line for line in raw.lines(section) if line.in_service]
        draft.add_rows("shunts", (_shunt(line, "I", "GL", susceptance, 1) for line in live))


def _shunt(line: Line, bus: str, conductance: str, susceptance: str, to_mw: float) -> Row:
    return {
        "line": line.number,
        "id": line.bus(bus),
        "bus": line.bus(bus),
        "mw": line.value(conductance) * to_mw,
        "mvar": line.value(susceptance) * to_mw,
    }


def _add_loads(raw: Raw, draft: Draft, _: Mapping[str, str]) -> None:
    loads: dict[str, Row] = {}
    dependent = []
    for line in raw.lines("load"):
        if not line.in_service:
            continue
        bus, embedded = line.bus("I"), line.whole("DGENF") != 0
        pl, ql, ip, iq, yp, yq = map(line.value, ("PL", "QL", "IP", "IQ", "YP", "YQ"))
        empty = {"line": line.number, "id": f"D{bus}", "bus": bus, "mw": 0.0, "mvar": 0.0}
        load = loads.setdefault(bus, empty)
        load["mw"] += pl + ip + yp - embedded * line.value("DGENP")
        load["mvar"] += ql + iq - yq - embedded * line.value("DGENQ")
        dependent += [load["id"]] * any((ip, iq, yp, yq))
    machines = [line for line in raw.lines("induction machine") if line.in_service]
    for line in machines:
        bus = line.bus("I")
        empty = {"line": line.number, "id": f"D{bus}", "bus": bus, "mw": 0.0, "mvar": 0.0}
        loads.setdefault(bus, empty)["mw"] += line.value("PSET")
    if machines:
        buses = a_few([line.bus("I") for line in machines])
        draft.assume(f"induction machines are loads of their PSET, with no Mvar (buses {buses})")
    draft.add_rows("loads", loads.values())
    draft.leave_out(
        "the change of load with voltage",
        dependent,
        "Each load is taken at 1 per unit.",
        Impact.AC_ONLY,
    )


def _add_generators(raw: Raw, draft: Draft, owners: Mapping[str, str]) -> None:
    def unit(line: Line) -> Row:
        capacity, minimum = line.value("PT", 9999), line.value("PB", -9999)
        return {
            "line": line.number,
            "id": f"G{line.bus('I')}-{line.text('ID', '1')}",
            "bus": line.bus("I"),
            "in_service": line.in_service,
            "owner": owners.get(line.text("O1"), ""),
            "capacity_mw": math.inf if capacity in NOT_GIVEN else capacity,
            "minimum_mw": min(line.value("PG"), 0, capacity) if -minimum in NOT_GIVEN else minimum,
            "output_mw": line.value("PG"),
            "output_mvar": line.value("QG"),
            "max_mvar": line.value("QT", 9999),
            "min_mvar": line.value("QB", -9999),
            "voltage": line.value("VS", 1),
        }

    lines = raw.lines("generator")
    draft.add_rows("generators", map(unit, lines))

    def names(test: Callable[[Line], bool]) -> list[str]:
        return [unit(line)["id"] for line in lines if line.in_service and test(line)]

    remote = names(lambda line: line.whole("IREG") not in (0, line.whole("I")))
    draft.leave_out(
        "voltage control of a remote bus", remote, "Each unit holds its own bus.", Impact.AC_ONLY
    )
    by_factor = names(lambda line: line.whole("WMOD") > 1)
    draft.leave_out(
        "reactive limits by power factor (WMOD)", by_factor, "QT and QB apply.", Impact.AC_ONLY
    )
    if unset := names(lambda line: -line.value("PB", -9999) in NOT_GIVEN):
        draft.assume(f"a PB of -9999 is no minimum: it is 0, or PG if less ({a_few(unset)})")
    load_buses = {line.bus("I") for line in raw.lines("bus") if line.whole("IDE", 1) == 1}
    if disputed := names(lambda line: line.bus("I") in load_buses):
        draft.warn(
            f"machines in service on a load bus (type 1) are kept, though PSS/E may ignore them "
            f"({a_few(disputed)}). To leave them out, name them in network.out_of_service.",
            Impact.SOME_CHARGES,
        )


def _add_lines(raw: Raw, draft: Draft, owners: Mapping[str, str]) -> None:
    def branch(line: Line, letter: str) -> Row:
        return ratings(line) | {
            "line": line.number,
            "id": f"{letter}{line.bus('I')}-{line.bus('J')}-{line.text('CKT', '1')}",
            "from_bus": line.bus("I"),
            "to_bus": line.bus("J"),
            "in_service": line.in_service,
            "resistance": line.value("R"),
            "reactance": line.value("X", None),
            "charging": line.value("B"),
            "owner": owners.get(line.text("O1"), ""),
        }

    lines = raw.lines("branch")
    draft.add_rows("branches", (branch(line, "L") for line in lines))
    draft.add_rows("branches", (branch(line, "S") for line in raw.lines("switching device")))
    for end in "IJ":
        shunted = [x for x in lines if (x.value(f"G{end}") or x.value(f"B{end}")) and x.in_service]
        draft.add_rows(
            "shunts", (_shunt(x, end, f"G{end}", f"B{end}", raw.base_mva) for x in shunted)
        )
    if any(line.value("LEN") for line in lines):
        draft.warn(
            "line lengths are not used, as RAW gives no unit. Give length_km in a branches table."
        )


def _add_links(raw: Raw, draft: Draft, _: Mapping[str, str]) -> None:
    links: list[Row] = []
    unrated: list[str] = []
    for section in ("two-terminal DC", "VSC DC"):
        for head, start, end in raw.records.get(section, []):
            mode, name = (
                head.whole("MDC", 1 if section == "VSC DC" else 0),
                head.text("NAME", f"H{len(links) + 1}"),
            )
            if any(link["id"] == name for link in links):  # each kind of line has its own names
                name += f" (H{len(links) + 1})"
            if section == "VSC DC":
                # The converter of type 2 states the MW that it feeds into its AC bus.
                types = start.whole("TYPE"), end.whole("TYPE")
                flow = (
                    end.value("DCSET") if types[1] == 2 else -start.value("DCSET") * (types[0] == 2)
                )
                sizes = {start.value("SMAX"), end.value("SMAX")} - {0, *NOT_GIVEN}
                limit = min(sizes, default=0)
                live, low = bool(mode) and all(types), -max(limit, abs(flow))
            else:
                flow = abs(head.value("SETVL")) * (head.value("VSCHD") / 1000 if mode == 2 else 1)
                live, limit, low = bool(mode), 0, 0
            unrated += [name] * (live and not limit)
            links.append(
                {
                    "line": head.number,
                    "id": name,
                    "from_bus": start.bus("IBUS"),
                    "to_bus": end.bus("IBUS"),
                    "in_service": live,
                    "is_link": True,
                    "scheduled_flow_mw": flow,
                    "min_flow_mw": low,
                    "max_flow_mw": max(limit, abs(flow)),
                }
            )
    for record in raw.records.get("multi-terminal DC", []):
        legs = _multi_terminal_links(record)
        links, unrated = links + legs, unrated + [leg["id"] for leg in legs]
    draft.add_rows("branches", links)
    draft.leave_out("the losses of HVDC links", [x["id"] for x in links if x["in_service"]])
    if unrated:
        draft.assume(f"links with no rating are limited to their schedule ({a_few(unrated)})")


def _multi_terminal_links(record: Record) -> list[Row]:
    """Return a link from each converter to the one that holds the voltage, and so the balance."""
    head, mode = record[0], record[0].whole("MDC")
    converters = [replace(x, layout=CONVERTER) for x in record[1 : 1 + head.whole("NCONV")]]
    holding = {head.text("VCONV"), head.text("VCONVN")}
    balancing = next((x for x in converters if x.text("IB") == head.text("VCONV")), None)
    if not mode or len(converters) < 2:
        return []
    if balancing is None:
        raise head.fault(
            "VCONV", "this bus has no converter", "Name the one that holds the voltage."
        )
    links = []
    for number, line in enumerate(converters, 1):
        # A rectifier's demand is positive, in MW or, in mode 2, in amperes.
        mw = line.value("SETVL") * (abs(balancing.value("SETVL")) / 1000 if mode == 2 else 1)
        if line.text("IB") not in holding:
            links.append(
                {
                    "line": line.number,
                    "id": f"{head.text('NAME')}-{number}",
                    "from_bus": line.bus("IB"),
                    "to_bus": balancing.bus("IB"),
                    "in_service": True,
                    "is_link": True,
                    "scheduled_flow_mw": mw,
                    "min_flow_mw": min(mw, 0),
                    "max_flow_mw": max(mw, 0),
                }
            )
    return links


def _name_the_rest(raw: Raw, draft: Draft) -> None:
    def names(section: str, status: str, default: int) -> list[str]:
        return [line.text(0) for line in raw.lines(section) if line.whole(status, default)]

    devices = [line for line in raw.lines("FACTS") if line.whole("MODE", 1)]
    shunt = [line.text(0) for line in devices if not line.whole("J")]
    draft.leave_out("FACTS devices", shunt, impact=Impact.AC_ONLY)
    series = [line for line in devices if line.whole("J")]
    mw = sum(abs(line.value("PDES")) for line in series)
    remedy = "Write each as a VSC DC line that carries its PDES, or as a branch."
    ids = [line.text(0) for line in series]
    draft.approximate("FACTS devices in series", ids, mw, "", remedy, even_given=True)
    draft.leave_out("GNE devices", names("GNE", "STAT", 1), impact=Impact.SOME_CHARGES)
    for line in raw.lines("multi-section line"):
        start, end = line.bus("I"), line.bus("J")
        inner = [bus.lstrip("-") for bus in line.fields[4:] if bus not in ("", "0")]
        draft.multi_section_lines[start, end, line.text("ID", "&1").upper()] = (start, *inner, end)
    hint = "Each stays at BINIT."
    switched = [line for line in raw.lines("switched shunt") if line.in_service]
    switched = [line for line in switched if line.whole("MODSW", 1)]
    draft.leave_out(
        "the control of switched shunts, on the buses",
        [x.text(0) for x in switched],
        hint,
        Impact.AC_ONLY,
    )
    areas = [x.text("I") for x in raw.lines("area") if x.whole("ISW") and x.value("PDES")]
    draft.leave_out("the control of interchange, in the areas", areas, impact=Impact.SOME_CHARGES)
    if raw.is_marked_as_changes:
        draft.warn(
            "IC = 1 marks changes to another case, but the file has a swing bus and machines, "
            "so it is read as a whole network."
        )
    if raw.lines("substation"):
        draft.warn("not modelled: the nodes and breakers of substations. Each bus stays whole.")
