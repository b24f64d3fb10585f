"""What the search box shows of a user, a bus, a branch or a zone, beyond the sections' tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.pricing.ledger import COMPONENTS, ratio
from ....scenarios.phrases import counted
from ..elements import Column, Detail, Element, Json
from ..source import Source

_MOST_PAIRS = 2_000_000  # of a branch and a user: a larger charge matrix is too slow to read
_LARGEST = 10


def section(source: Source) -> Iterator[Element]:
    yield _buses(source)
    yield _users(source)
    if source.charges:
        yield _components(source)
    if _reads_matrix(source):
        yield from _behind_the_charges(source)
    yield from _zones(source)


def explain_hints(source: Source) -> Json | None:
    """Return, for each kind of view, what `gridtoll explain` adds to it; and the users' ids."""
    if not source.is_run:
        return None
    user = branch = "For the outages and the periods behind these charges, run"
    if not _reads_matrix(source):
        user = "This report does not hold the branches behind each charge. For those, run"
        branch = "This report does not hold the payers behind each branch. For those, run"
    ids = {name: user for user, name in source.user_names.items()}
    return {"user": user, "branch": branch, "ids": ids}


def _reads_matrix(source: Source) -> bool:
    pairs = len(source.tables["branches"]) * len(source.tables["users"])
    return bool(source.charges) and source.has_array("charge") and 0 < pairs <= _MOST_PAIRS


def _bus_zones(source: Source) -> Texts:
    labels = source.model.labels
    return labels.bus_zone if len(labels.bus_zone) else np.full(len(labels.bus), "")


def _congested_hours(source: Source) -> Floats:
    """Return, by bus, the most hours for which any one of its branches is at a limit."""
    grid, hours = source.model.grid, source.tables["branches"]["congested_hours"].to_numpy()
    most = np.full(grid.n_buses, np.nan if source.summary["congestion_cost"] is None else 0.0)
    for end in (grid.from_bus, grid.to_bus):
        np.fmax.at(most, end, hours)
    return most


def _users(source: Source) -> Detail:
    users, bus = source.tables["users"], source.model.grid.user_bus
    return Detail(
        "Connection",
        "",
        [
            Column("User", users["user"]),
            Column("Technology", users["technology"]),
            Column("Bus", users["bus"]),
            Column("Zone", _bus_zones(source)[bus]),
            Column("Energy", users["energy_mwh"], "MWh/year"),
            Column("Peak", users["peak_mw"], "MW"),
            Column("Congestion at its bus", _congested_hours(source)[bus], "h/year"),
        ],
        "users",
    )


def _buses(source: Source) -> Detail:
    columns = [
        Column("Bus", source.model.labels.bus),
        Column("Zone", _bus_zones(source)),
        Column("Its most congested branch is at a limit", _congested_hours(source), "h/year"),
    ]
    return Detail("Place in the network", "", columns, "branches")


def _money(source: Source, by_component: Floats) -> list[Column]:
    """Return the total of (row, component) money, and each component that is not all zero."""
    parts = zip(COMPONENTS, by_component.T, strict=True)
    return [
        Column("Charge", by_component.sum(axis=1), source.per_year),
        *(
            Column(name.replace("_", " ").capitalize(), money, source.per_year)
            for name, money in parts
            if money.any()
        ),
    ]


def _components(source: Source) -> Detail:
    rows = source.tables["charges"]
    error = rows.get("sampling_error", pd.Series())
    return Detail(
        "What its charges are for",
        "The methods are alternatives: a user pays one of these rows, not their sum.",
        [
            Column("User", rows["user"]),
            Column("Method", rows["method"]),
            *_money(source, rows[list(COMPONENTS)].to_numpy()),
            *([Column("Sampling error", error, source.per_year)] if error.any() else []),
        ],
        "charges",
        about="user",
    )


def _behind_the_charges(source: Source) -> Iterator[Detail]:
    """Yield, for each method, every user's largest branches and every branch's largest payers."""
    branches, users = source.tables["branches"], source.tables["users"]["user"].to_numpy(object)
    ids, cost = branches["branch"].to_numpy(object), branches["annual_cost"].to_numpy()
    hours = branches["congested_hours"].to_numpy()
    caption = f"The {_LARGEST} largest, and all the others as one."
    for method, charge in zip(source.charges, source.slices("charge"), strict=True):
        user, branch, names, money = _largest(charge.transpose(2, 1, 0), ids)
        share = np.where(branch < 0, np.nan, ratio(money.sum(axis=1), cost[branch], np.nan))
        columns = [
            Column("User", users[user]),
            Column("Branch", names),
            *_money(source, money),
            Column("Share of the branch's cost", 100 * share, "%"),
            Column("Congested", np.where(branch < 0, np.nan, hours[branch]), "h/year"),
        ]
        title = f"The branches that it pays for ({method})"
        yield Detail(title, caption, columns, shown=_LARGEST + 1, about="user")

        branch, _, names, money = _largest(charge.transpose(1, 2, 0), users)
        share = ratio(money.sum(axis=1), cost[branch], np.nan)
        columns = [
            Column("Branch", ids[branch]),
            Column("User", names),
            *_money(source, money),
            Column("Share of the cost", 100 * share, "%"),
        ]
        yield Detail(f"Who pays ({method})", caption, columns, shown=_LARGEST + 1, about="branch")


def _largest(money: Floats, ids: Texts) -> tuple[Ints, Ints, Texts, Floats]:
    """Keep each subject's largest items of (subject, item, component) money, and sum the rest.

    Return each row's subject, its item (-1 for the rest), the item's name and its money.
    """
    size, subjects = np.abs(money.sum(axis=2)), np.arange(len(money))[:, None]
    kept = np.argpartition(-size, min(_LARGEST, size.shape[1] - 1), axis=1)[:, :_LARGEST]
    kept = np.take_along_axis(kept, np.argsort(-size[subjects, kept], axis=1), axis=1)
    top, others = money[subjects, kept], np.count_nonzero(size, axis=1) - _LARGEST
    rows = np.concatenate([top, (money.sum(axis=1) - top.sum(axis=1))[:, None]], axis=1)
    item = np.c_[kept, np.full(len(money), -1)]
    names = np.c_[ids[kept], [counted(count, "other") for count in others.tolist()]]
    subject, place = np.nonzero(np.c_[size[subjects, kept] > 0, others > 0])
    return subject, item[subject, place], names[subject, place], rows[subject, place]


def _zones(source: Source) -> Iterator[Detail]:
    if source.has_rows("zones"):
        rows = source.tables["zones"]
        columns = [
            Column("Zone", rows["zone"]),
            Column("Method", rows["method"]),
            Column("Kind", rows["kind"]),
            Column("Charge", rows["charge"], source.per_year),
            Column("Energy", rows["energy_mwh"], "MWh/year"),
            Column("Charge per MWh", rows["per_mwh"], f"{source.currency}/MWh"),
        ]
        caption = "The methods are alternatives: the zone's users pay by one of them."
        yield Detail("What its users pay", caption, columns, "zones", about="zone")
    if source.has_rows("compensation"):
        rows = source.tables["compensation"].sort_values("charge", ascending=False, kind="stable")
        columns = [
            Column("Zone", rows["zone"]),
            Column("Owner", rows["owner"]),
            Column("Method", rows["method"]),
            Column("Charge", rows["charge"], source.per_year),
        ]
        caption = "A branch without an owner belongs half to the zone at each end."
        yield Detail("Whose branches it pays for", caption, columns, "compensation", about="zone")
    if source.has_rows("zonal_tariffs"):
        rows = source.tables["zonal_tariffs"]
        columns = [
            Column("Zone", rows["zone"]),
            Column("Trigger", rows["trigger"]),
            Column("Technology", rows["technology"]),
            Column("Tariff", rows["tariff"], source.per_mw_year),
            Column("Capacity or peak", rows["basis_mw"], "MW"),
        ]
        caption = "The users' LRIC tariffs, weighted by their capacity or peak."
        yield Detail("Its tariffs", caption, columns, "zonal_tariffs", about="zone")

    branches, grid = source.tables["branches"], source.model.grid
    ends = [branches.assign(zone=_bus_zones(source)[bus]) for bus in (grid.from_bus, grid.to_bus)]
    rows = pd.concat(ends).query("congested_hours > 0").drop_duplicates(["branch", "zone"])
    rows = rows.sort_values("congestion_cost", ascending=False, kind="stable")
    columns = [
        Column("Zone", rows["zone"]),
        Column("Branch", rows["branch"]),
        Column("Congested", rows["congested_hours"], "h/year"),
        Column("Congestion cost", rows["congestion_cost"], source.per_year),
    ]
    caption = "The branches with an end in the zone that are ever at a limit."
    yield Detail("Its congestion", caption, columns, "branches", about="zone")
