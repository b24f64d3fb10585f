"""InfraFair's workbook: nodes and assets with their flows in each snapshot, and no impedances."""

from collections import Counter
from itertools import count as counting
from pathlib import Path

import numpy as np

from ....kernels.arrays import Floats, Texts
from ...impact import Impact
from ...network import Series
from ...phrases import a_few
from ...problems import Findings
from ...tables import folded, read_table, sheet_names
from ..draft import Draft
from ..files import check_count
from .infrafair_control import Control, read_control
from .sheet import Sheet

_ASSETS = "Assets attributes"
_THOUSAND = 1000  # costs are in thousands a year


def read(path: Path, findings: Findings) -> Draft:
    draft = Draft(str(path), findings, paths=[path], has_impedances=False)
    own = Findings([], findings.warnings, findings.assumptions)
    titles = {folded(title) for title in sheet_names(path)}
    nodes, flows = (Sheet(read_table(path, own, title), own) for title in ("Network", "Flows"))
    assets = Sheet(read_table(path, own, _ASSETS), own) if folded(_ASSETS) in titles else None
    check_count(path, len(nodes), "buses")
    control = read_control(path, draft, own)
    in_case = next(k for k in counting(1) if not flows.has(f"Flow sn{k + 1}"))
    weight = control.weights(control.snapshots(in_case, draft))

    buses, country = nodes.texts("Node"), nodes.texts("Country", "")
    nodes.add_to(draft, "buses", id=buses, zone=country, area=np.where(country == "", "1", country))
    _add_users(nodes, draft, control, weight)
    ids = _add_branches(flows, assets, draft, control, buses)
    for kind, column in ("flows", "Flow"), ("losses", "Losses"):
        if kind == "flows" or flows.has("Losses sn1"):
            draft.series[kind] = _series(draft, ids, _snapshots(flows, column, weight), weight)
    own.raise_problems()
    draft.settings["dispatch.mode"] = "given"
    control.add_settings(draft)
    return draft


def _snapshots(sheet: Sheet, column: str, weight: Floats) -> Floats:
    return np.array([sheet.numbers(f"{column} sn{k + 1}") for k in range(len(weight))])


def _series(draft: Draft, columns: Texts, mw: Floats, weight: Floats) -> Series:
    return Series(draft.file, tuple(columns.tolist()), mw, None, weight=weight)


def _add_users(nodes: Sheet, draft: Draft, control: Control, weight: Floats) -> None:
    buses = nodes.texts("Node")
    made, taken = (_snapshots(nodes, column, weight) for column in ("Generation", "Demand"))
    if control.number("Nodal Aggregation", 0, 1):
        made, taken = np.maximum(made - taken, 0), np.maximum(taken - made, 0)
    if len(negative := buses[((made < 0) | (taken < 0)).any(axis=0)]):
        draft.assume(
            f"negative demand counts as the node's generation, and the reverse ({a_few(negative)})"
        )
    made, taken = (np.maximum(a, 0) + np.maximum(-b, 0) for a, b in ((made, taken), (taken, made)))
    has_unit, has_load = made.max(axis=0) > 0, taken.max(axis=0) > 0
    units, loads, share = "G" + buses, "D" + buses, weight / weight.sum()
    nodes.add_to(
        draft,
        "generators",
        has_unit,
        id=units,
        bus=buses,
        capacity_mw=made.max(axis=0),
        output_mw=share @ made,
    )
    nodes.add_to(draft, "loads", has_load, id=loads, bus=buses, mw=share @ taken)
    for kind, ids, mw in (
        ("load", loads[has_load], taken[:, has_load]),
        ("output", units[has_unit] + "_mw", made[:, has_unit]),
    ):
        if len(ids):
            draft.series[kind] = _series(draft, ids, mw, weight)


def _lines(sheet: Sheet) -> list[str]:
    return [line.replace(" ", "") for line in sheet.texts("Line").tolist()]


def _asset_ids(sheet: Sheet, other: Sheet | None) -> Texts:
    """Return `A-B`, and `A-B-2` for one of several assets between the same nodes.

    A sheet without the column ID takes the other's, in the order of the rows, as in InfraFair.
    """
    lines, source = _lines(sheet), sheet if other is None or sheet.has("ID") else other
    given: dict[str, list[str]] = {}
    for line, name in zip(_lines(source), source.texts("ID", "1").tolist(), strict=True):
        given.setdefault(line, []).append(name)
    uses, turn = Counter(lines), {line: iter(names) for line, names in given.items()}
    ids = [
        f"{line}-{next(turn.get(line, iter(())), '1')}" if uses[line] > 1 else line
        for line in lines
    ]
    return np.array(ids, np.str_)


def _ends(flows: Sheet, buses: Texts) -> Texts:
    """Return (2, asset) nodes. A node's own name may hold a hyphen."""
    known, ends = set(buses.tolist()), []
    for line in flows.texts("Line").tolist():
        cuts = [(line[:i].strip(), line[i + 1 :].strip()) for i, c in enumerate(line) if c == "-"]
        ends.append(next((cut for cut in cuts if known.issuperset(cut)), ("", "")))
    found = np.array(ends, np.str_).reshape(-1, 2).T
    cause = "The cell does not name two nodes of the sheet Network"
    flows.report(found[0] == "", "Line", cause, "Write it as A-B.")
    return found


def _add_branches(
    flows: Sheet, assets: Sheet | None, draft: Draft, control: Control, buses: Texts
) -> Texts:
    ids, (start, end) = _asset_ids(flows, assets), _ends(flows, buses)
    flows.add_to(
        draft,
        "branches",
        id=ids,
        from_bus=start,
        to_bus=end,
        reactance=1,  # unused; 0 would be a closed switch
        **({} if assets is None else _attributes(assets, flows, ids, draft, control)),
    )
    return ids


def _attributes(
    assets: Sheet, flows: Sheet, ids: Texts, draft: Draft, control: Control
) -> dict[str, Floats | Texts]:
    own = _asset_ids(assets, flows)
    position = {name: row for row, name in enumerate(own.tolist())}
    repeated = np.array([position[name] != row for row, name in enumerate(own.tolist())], bool)
    assets.report(repeated, "Line", "This asset comes twice", "Give each its own ID.")
    row = np.array([position.get(name, -1) for name in ids.tolist()], np.int64)
    if len(missing := ids[row < 0]):
        draft.warn(f"'{_ASSETS}' has no row for some assets ({a_few(missing)}).", Impact.TOTALS)
    draft.leave_out(
        "assets that the sheet Flows lacks", own[~np.isin(own, ids)], impact=Impact.TOTALS
    )
    owner, second = assets.texts("SO Owner 1", ""), assets.texts("SO Owner 2", "")
    shared = own[(second != "") & (second != owner)]
    draft.leave_out(
        "the second owner of assets",
        shared,
        "Each belongs to its first.",
        impact=Impact.SOME_CHARGES,
    )

    def numbers(column: str) -> Floats:
        return np.append(assets.numbers(column, np.nan), np.nan)[row]

    threshold = control.number("Voltage Threshold (kV)", 0)
    is_free = numbers("Voltage") < threshold
    if is_free.any():
        draft.assume(f"assets below {threshold:g} kV cost nothing ({a_few(ids[is_free])})")
    capacity = numbers("Capacity")
    return {
        "rating_mw": np.where(np.isnan(capacity) | (capacity == 0), np.inf, capacity),
        "annual_cost": np.where(is_free, 0, numbers("Cost") * _THOUSAND),
        "length_km": numbers("Length"),
        "owner": np.append(owner, "")[row],
    }
