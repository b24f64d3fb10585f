"""Where the money goes: each user's surplus and curtailment, and each branch's rent and value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..elements import Column, Element, Headline, Headlines, PageTable, Paragraph, amount
from ..source import Source

_MONEY = {
    "market_value": "Market value",
    "redispatch_payment": "Redispatch payment",
    "variable_cost": "Variable cost",
    "surplus": "Surplus",
}
_ENERGY = {
    "curtailed_mwh": "Curtailed",
    "constrained_off_mwh": "Of that, constrained off",
    "redispatch_up_mwh": "Redispatched up",
    "redispatch_down_mwh": "Redispatched down",
}


def section(source: Source) -> Iterator[Element]:
    if source.summary.get("variable_cost") is None:  # no prices, or a format before 3
        return
    users = source.tables["users"]
    yield Headlines(_headlines(source, users))
    has_market = "redispatch_payment" in users
    value = (
        "its position at its zone's price" if has_market else "its energy at the price where it is"
    )
    surplus = "that and its redispatch payment, less" if has_market else "that less"
    yield Paragraph(
        f"A user's market value is what it would be paid for {value}, and is negative for a load. "
        f"Its surplus is {surplus} its variable cost, and leaves out network charges. The "
        "congestion rent is what loads pay beyond what generators are paid."
    )
    by_technology = users.groupby("technology", sort=False).sum(numeric_only=True)
    yield _users_table(source, "Technology", by_technology)
    yield _users_table(source, "User", users.set_index("user"))
    branches = source.tables["branches"]
    rows = branches.iloc[np.lexsort((-branches["congestion_rent"], -branches["marginal_value"]))]
    rent = Column("Congestion rent", rows["congestion_rent"], source.per_year)
    yield PageTable(
        "What each branch earns and is worth",
        "The marginal value is what one more MW of the branch's limit would save in a year. "
        "Limits that are one constraint, like twin circuits, share it and must rise together.",
        [
            Column("Branch", rows["branch"]),
            Column("Marginal value", rows["marginal_value"], source.per_mw_year),
            *([] if has_market else [rent]),
            Column("Congested hours", rows["congested_hours"], "h/year"),
            Column("Annual cost", rows["annual_cost"], source.per_year),
        ],
        "branches",
    )


def _headlines(source: Source, users: pd.DataFrame) -> list[Headline]:
    summary, currency = source.summary, source.currency
    detail, constant = "a year, of running the units and shedding load", summary["constant_cost"]
    if constant and source.settings["schedule"]["commitment"]:
        detail += ", with starts, stops and the constant terms of the units that are on"
    elif constant:
        detail += f". Constant terms, counted for idle units too, add {amount(constant)}"
    constrained_off = amount(users["constrained_off_mwh"].sum())
    return [
        Headline("Variable cost", f"{currency} {amount(summary['variable_cost'])}", detail),
        Headline("Congestion rent", f"{currency} {amount(summary['congestion_rent'])}", "a year"),
        Headline(
            "Curtailment",
            f"{amount(summary['curtailed_mwh'])} MWh",
            f"a year, of which the network's limits cause {constrained_off}",
        ),
    ]


def _users_table(source: Source, noun: str, rows: pd.DataFrame) -> PageTable:
    rows = rows.iloc[np.argsort(-rows["surplus"].abs().to_numpy(), kind="stable")]
    energy = rows["energy_mwh"]
    return PageTable(
        f"Surplus and curtailment by {noun.lower()}",
        "The largest surpluses, of either sign, come first.",
        [
            Column(noun, rows.index),
            Column("Energy", energy, "MWh/year"),
            *(
                Column(title, rows[name], source.per_year)
                for name, title in _MONEY.items()
                if name in rows
            ),
            *(
                Column(title, rows[name], "MWh/year")
                for name, title in _ENERGY.items()
                if rows[name].any()
            ),
        ],
        "users" if noun == "User" else "",
    )
