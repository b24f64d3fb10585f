"""Charges by user, technology and owner: their components, with the methods side by side."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats
from ....kernels.pricing.ledger import COMPONENTS
from ....kernels.pricing.methods import METHODS
from ....scenarios.own_methods import OwnMethod
from .. import plots
from ..elements import Chart, Column, Element, Figure, Notes, PageTable
from ..source import Source
from . import winners

_BARS = 15


def section(source: Source) -> Iterator[Element]:
    if not source.charges:
        return
    users = source.tables["users"]
    yield _charges_table(source)
    settings = source.settings["allocation"]
    choices = settings["usage_share"], settings.get("counterflow", "zero")
    own = [
        OwnMethod.model_validate(record).declared() for record in settings.get("own_methods", ())
    ]
    rules = {method.name: method.described(*choices) for method in (*METHODS.values(), *own)}
    yield Notes(
        "How each method shares out the cost",
        [f"{method}: {rules.get(method, 'A method of your own.')}" for method in source.charges],
    )
    money = np.stack([rows[list(COMPONENTS)] for rows in source.charges.values()], axis=1)
    views = {"By user": _by_component(source, user_names(users), money)}
    for column in ("technology", "owner"):
        if users[column].notna().any():
            nameless = np.where(users["kind"] == "load", "demand", f"no {column} given")
            group, names = pd.factorize(np.where(users[column].isna(), nameless, users[column]))
            sums = np.zeros((len(names), *money.shape[1:]))
            np.add.at(sums, group, money)
            views[f"By {column}"] = _by_component(source, list(names), sums)
    yield Chart(
        "What the charges are for",
        f"The largest payers, {_BARS} at most. Usage pays for flows in the intact network; "
        "internal margin for a branch's own spare circuit; outage and uncertainty for capacity "
        "held against outages and forecast errors; residual is spread by energy.",
        {name: figure for name, figure in views.items() if figure.data},
        name="charges",
    )
    order = np.argsort(-users["energy_mwh"].to_numpy(), kind="stable")
    yield PageTable(
        "Charges per MWh",
        "Each charge is divided by the energy that the user injects or withdraws.",
        [
            *_identity(users.iloc[order]),
            Column("Energy", users["energy_mwh"].iloc[order], "MWh/year"),
            *(
                Column(method, rows["per_mwh"].iloc[order], f"{source.currency}/MWh")
                for method, rows in source.charges.items()
            ),
        ],
        "charges",
    )
    totals = {method: rows["total"].to_numpy() for method, rows in source.charges.items()}
    yield from winners.by_user(user_names(users), totals, source.per_year)


def user_names(users: pd.DataFrame) -> list[str]:
    pairs = zip(users["user"].tolist(), users["name"].fillna("").tolist(), strict=True)
    return [f"{user} ({name})" if name and name != user else user for user, name in pairs]


def _charges_table(source: Source) -> PageTable:
    first = next(iter(source.charges.values()))
    order = np.argsort(-first["total"].to_numpy(), kind="stable")
    users = source.tables["users"].iloc[order]
    columns = _identity(users) + [
        Column(method, rows["total"].iloc[order], source.per_year)
        for method, rows in source.charges.items()
    ]
    caption = "The methods are alternatives: a user pays one of these columns, not their sum."
    return PageTable("Each user's charge", caption, columns, "charges")


def _identity(users: pd.DataFrame) -> list[Column]:
    return [
        Column("User", user_names(users)),
        Column("Bus", users["bus"]),
        Column("Technology", users["technology"]),
        *([Column("Owner", users["owner"])] if users["owner"].notna().any() else []),
    ]


def _by_component(source: Source, names: Sequence[str], money: Floats) -> Figure:
    """Stack (payer, method, component) money, with a panel for each method."""
    top = plots.largest(np.abs(money).sum(axis=2).max(axis=1), _BARS)
    names, money, methods = [names[i] for i in top], money[top], list(source.charges)
    traces = []
    for c, component in enumerate(COMPONENTS):
        name = component.replace("_", " ")
        colour = plots.GREY if component == "residual" else plots.COLOURS[c]
        for shown, m in enumerate(np.flatnonzero(money[:, :, c].any(axis=0)).tolist()):
            trace = plots.bars(name, names, money[:, m, c], source.per_year, colour)
            traces.append(trace | plots.panel(m) | {"legendgroup": name, "showlegend": not shown})
    credit, charge = (limit(money, 0.0).sum(axis=2) for limit in (np.minimum, np.maximum))
    ends = [1.05 * credit.min(initial=0), 1.05 * charge.max(initial=0)]
    x_axis = plots.axis(source.per_year, range=ends)
    layout = plots.panels(methods, [x_axis | {"nticks": 5, "tickangle": 0}] * len(methods))
    layout |= {"barmode": "relative", "showlegend": True, "height": plots.height_for(len(names))}
    return Figure(traces, layout | {"yaxis": plots.named_axis(names)})
