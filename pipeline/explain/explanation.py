"""An explanation of charges: its tables, and their text for reading."""

import textwrap
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...kernels.pricing.ledger import COMPONENTS
from ...kernels.pricing.methods import ANNUAL_SUMS
from ...scenarios.model import Model
from ...scenarios.phrases import counted, shortened
from ..results.terminal import figure, table_lines
from .lric import lric_lines


@dataclass(frozen=True, eq=False)
class Explanation:
    """The charges of one user, or on one branch, in money a year. Print it to read it.

    Under each method `shares` and `periods` add up to `charges`, and `outages` to its `outage`
    column. docs/python.md lists the columns.
    """

    kind: str  # "user" or "branch"
    id: str
    facts: pd.Series = field(repr=False)  # its row of the `users` or `branches` table
    charges: pd.DataFrame = field(repr=False)
    shares: pd.DataFrame = field(repr=False)
    outages: pd.DataFrame = field(repr=False)
    periods: pd.DataFrame = field(repr=False)
    lric: pd.DataFrame = field(repr=False)  # its rows of `tariffs` or `horizons`
    lric_branches: pd.DataFrame = field(repr=False)  # a user's LRIC by branch
    _model: Model = field(repr=False)

    def text(self, top: int = 5, *, brief: bool = False) -> str:
        """Return the explanation for reading, with the `top` rows of each table.

        A `brief` text follows the first method alone, and not to its outages and periods.
        """
        if brief:
            return "\n".join(_brief_lines(self, self._model, top))
        return "\n".join(_all_lines(self, self._model, top))

    def __str__(self) -> str:
        return self.text()


def _brief_lines(explanation: Explanation, model: Model, top: int) -> list[str]:
    lines = _opening(explanation, model)
    for method in model.settings.allocation.methods[:1]:
        lines += _shares(explanation, method, model, top)
    lines += (_user_extras if explanation.kind == "user" else _branch_extras)(explanation)
    return [*lines, "", "--all adds every method, with the outages and periods behind it."]


def _all_lines(explanation: Explanation, model: Model, top: int) -> list[str]:
    lines = _opening(explanation, model)
    for method in model.settings.allocation.methods:
        lines += _shares(explanation, method, model, top) + _causes(explanation, method, model, top)
    lines += (_user_extras if explanation.kind == "user" else _branch_extras)(explanation)
    return lines + lric_lines(explanation.lric_branches, top)


def _opening(explanation: Explanation, model: Model) -> list[str]:
    settings, is_user = model.settings.allocation, explanation.kind == "user"
    facts = (_user_facts if is_user else _branch_facts)(explanation.facts)
    generation = 100 * settings.generation_share
    sides = (
        f"Money is in {shortened(model.settings.currency)} a year. Sources pay {generation:.4g}% "
        f"of each branch's cost, and sinks {100 - generation:.4g}%."
    )
    if (peaks := settings.peak_periods) is not None and peaks < len(model.periods):
        sides += f" The charges are based on the {counted(peaks, 'period')} of highest load."
    lines = [*_wrapped(facts), *_wrapped(sides)]
    return lines + table_lines("Charges", _used_columns(explanation.charges))


def _user_facts(user: pd.Series) -> str:
    name = f" ({shortened(user['name'])})" if pd.notna(user["name"]) else ""
    kind = "load" if user["kind"] == "load" else f"generator ({shortened(user['technology'])})"
    return (
        f"{shortened(user['user'])}{name} is a {kind} at bus {shortened(user['bus'])}, with "
        f"{figure(user['energy_mwh'])} MWh a year and a peak of {figure(user['peak_mw'])} MW."
    )


def _branch_facts(branch: pd.Series) -> str:
    rating = branch["rating_mw"]
    text = (
        f"{shortened(branch['branch'])} joins buses {shortened(branch['from_bus'])} and "
        f"{shortened(branch['to_bus'])}, and costs {figure(branch['annual_cost'])}. It is "
        f"{f'rated {figure(rating)} MW' if pd.notna(rating) else 'unrated'}. Its flow peaks at "
        f"{figure(branch['peak_flow_mw'])} MW"
    )
    if pd.isna(branch["worst_outage"]):
        return f"{text}, and no outage raises that."
    return (
        f"{text}, and at {figure(branch['peak_outage_flow_mw'])} MW without "
        f"{shortened(branch['worst_outage'])}."
    )


def _of_method(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[table["method"] == method].drop(columns="method")


def _shares(explanation: Explanation, method: str, model: Model, top: int) -> list[str]:
    settings, shares = model.settings.allocation, _of_method(explanation.shares, method)
    declared = settings.declared()[method]
    rule = declared.described(settings.usage_share, settings.counterflow)
    if any(each.by_payer and each.name not in ANNUAL_SUMS for each in declared.annual_sums):
        rule += " The results do not hold this method's code, so its periods go by energy."
    lines = ["", f"== {method}: {figure(shares['total'].sum())}", *_wrapped(rule)]
    shares = _largest(_used_columns(shares), top)
    shares["share_of_cost"] = shares["share_of_cost"].map("{:.1%}".format, na_action="ignore")
    title = "The branches that it pays for" if explanation.kind == "user" else "Who pays"
    return lines + table_lines(title, shares)


def _causes(explanation: Explanation, method: str, model: Model, top: int) -> list[str]:
    if _of_method(explanation.shares, method).empty:
        return []
    outages, periods = (_of_method(t, method) for t in (explanation.outages, explanation.periods))
    outages = outages if explanation.kind == "user" else outages.drop(columns="main_branch")
    lines = table_lines("The outages behind the outage component", _largest(outages, top))
    if len(periods) > 1:
        money = periods["total"].to_numpy() * (-1 if periods["total"].sum() < 0 else 1)  # a credit
        order = np.argsort(-money, kind="stable")
        periods = _used_columns(periods.iloc[order]).astype({"period": object})
        running = money[order].cumsum()
        half = order[: np.argmax(running >= running[-1] * (0.5 - 1e-9)) + 1]
        time = model.periods.weight[half].sum() / model.periods.weight.sum()
        title = f"The periods that matter most (half of it arises in {time:.1%} of the time)"
        lines += table_lines(title, _largest(periods[periods["total"] != 0], top))
    return lines


def _used_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[name for name in COMPONENTS if not table[name].any()])


def _largest(table: pd.DataFrame, top: int) -> pd.DataFrame:
    """Return the first rows, and one for the rest, so that the money still adds up."""
    if len(table) <= top + 1:
        return table.copy()
    money = [name for name in (*COMPONENTS, "total", "charge") if name in table.columns[1:]]
    rest = {table.columns[0]: counted(len(table) - top, "other"), **table[money][top:].sum()}
    return pd.concat([table[:top], pd.DataFrame([rest])], ignore_index=True)


def _user_extras(explanation: Explanation) -> list[str]:
    user, lines = explanation.facts, []
    if pd.notna(user["congestion_charge"]):
        cost = "running cost" if user["kind"] == "generator" else "cost of shed load"
        text = (
            f"Its congestion charge is {figure(user['congestion_charge'])}: sinks pay for the "
            f"congested branches that feed them. The network's limits change its {cost} by "
            f"{figure(user['redispatch_cost'])}."
        )
        lines += ["", "== Congestion", *_wrapped(text)]
    if pd.notna(user.get("surplus")):
        payment = user.get("redispatch_payment")
        paid = "" if payment is None else f", its payment for redispatch {figure(payment)}"
        text = (
            f"Its market value is {figure(user['market_value'])}{paid} and its variable cost "
            f"{figure(user['variable_cost'])}, which leaves a surplus of {figure(user['surplus'])}."
        )
        if curtailed := user["curtailed_mwh"]:
            text += (
                f" It is curtailed by {figure(curtailed)} MWh, of which the network's limits cause "
                f"{figure(user['constrained_off_mwh'])}."
            )
        lines += ["", "== Surplus", *_wrapped(text)]
    if (losses := user.get("losses_mwh", 0.0)) > 0:
        text = f"{figure(losses)} MWh a year of the branches' losses are traced to it."
        lines += ["", "== Losses", text]
    title = "== LRIC tariff (per MW and year; charge = tariff x basis_mw)"
    return lines + table_lines(title, explanation.lric.dropna(axis=1, how="all"))


def _branch_extras(explanation: Explanation) -> list[str]:
    branch, lines = explanation.facts, []
    if pd.notna(branch["congestion_cost"]):
        text = (
            f"Its limit binds for {figure(branch['congested_hours'])} hours a year, and its part "
            f"of the congestion cost is {figure(branch['congestion_cost'])}."
        )
        if branch["congestion_cost"] >= 1 and not branch["congested_hours"]:
            text += " The branch bears that cost as a member of a boundary that binds."
        if (value := branch.get("marginal_value", 0.0)) > 0:
            text += f" One more MW of its limit would save {figure(value)}."
        lines += ["", "== Congestion", *_wrapped(text)]
    return lines + table_lines("== Reinforcement", explanation.lric)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100)
