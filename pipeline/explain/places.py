"""Explain a bus, or a contingency: the two subjects that pay nothing and have no cost."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from ...kernels.arrays import ZERO_MW, Floats, Ints
from ...kernels.pricing.ledger import COMPONENTS
from ...scenarios.model import Model
from ...scenarios.phrases import a_few, shortened
from ...scenarios.sampling import distinct_periods
from ...scenarios.system import outage_names, outage_rates
from ..graph.blocks import Blocks, cut
from ..results.snapshots import stored_physics, stored_snapshots
from ..results.terminal import figure, table_lines
from .attribution import Attribution
from .subject import Subject
from .year import Year

_OUTAGE = COMPONENTS.index("outage")
_MOST_BRANCHES = 256  # whose charges are followed back to a contingency


@dataclass(frozen=True, eq=False)
class Overview:
    """A bus or a contingency. Print it to read it; docs/python.md lists its tables."""

    kind: str  # "bus" or "contingency"
    id: str
    facts: pd.Series = field(repr=False)
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    _opening: str = field(repr=False)
    _titles: Mapping[str, str] = field(repr=False)  # by table; `periods` is not for a brief text

    def text(self, top: int = 5, *, brief: bool = False) -> str:
        """Return the overview for reading. A brief one has the `top` rows of the main tables."""
        lines = textwrap.wrap(self._opening, 100)
        for name, title in self._titles.items():
            table = self.tables[name].dropna(axis=1, how="all")
            if name == "periods" and not brief:
                lines += table_lines(title, table[:top].astype({"period": object}))
            elif name != "periods":
                shown = table[:top] if brief else table[: 10 * top]
                more = f" ({len(shown):,} of {len(table):,})" * (len(shown) < len(table))
                lines += table_lines(title + more, shown)
        hint = ["", "--all adds further rows, and the periods."] if brief and self.tables else []
        return "\n".join(lines + hint)

    def __str__(self) -> str:
        return self.text()


def explain_bus(
    model: Model, dataset: xr.Dataset, tables: Mapping[str, pd.DataFrame], bus: Subject
) -> Overview:
    zones, currency = model.labels.bus_zone, shortened(model.settings.currency)
    facts = {"bus": bus.id, "zone": str(zones[bus.position]) if len(zones) else ""}
    price, mean = _prices(model, dataset, bus.position)
    weight = model.periods.weight / model.periods.weight.sum()
    facts |= {"mean_price": weight @ price, "least_price": price.min(), "most_price": price.max()}
    facts |= {"mean_price_of_all_buses": weight @ mean}
    found = {
        "users": _users_at(tables, bus.id),
        "branches": _branches_at(tables["branches"], bus.id),
        "lric": _lric_at(tables, bus.id),
        "periods": pd.DataFrame(
            {"period": dataset["period"].values, "price": price, "all_buses": mean}
        ).iloc[np.argsort(-np.abs(price - mean), kind="stable")[: np.isfinite(price).sum()]],
    }
    zone = f" in zone {shortened(facts['zone'])}" if facts["zone"] else ""
    users = a_few(found["users"]["user"].tolist()) or "no user"
    opening = f"Bus {shortened(bus.id)}{zone} has {users}. Money is in {currency} a year."
    if np.isfinite(price).all():
        opening += (
            f" Its price averages {figure(weight @ price)} per MWh, against "
            f"{figure(weight @ mean)} at all buses, and ranges from {figure(price.min())} to "
            f"{figure(price.max())}."
        )
    titles = {
        "users": "Its users, and their charges under each method",
        "branches": "Its branches, the most congested first",
        "lric": "What one more MW costs here, per MW and year",
        "periods": "The periods in which its price is furthest from the mean of all buses",
    }
    found = {name: table.reset_index(drop=True) for name, table in found.items()}
    return Overview("bus", bus.id, pd.Series(facts), found, opening, titles)


def _prices(model: Model, dataset: xr.Dataset, bus: int) -> tuple[Floats, Floats]:
    """Return the bus's price by period, and the mean of all buses'."""
    own, mean = np.empty((2, len(model.periods)))
    for block in cut(len(own), Blocks.of(model).periods):
        price = dataset["price"][block].to_numpy()
        own[block], mean[block] = price[:, bus], price.mean(axis=1)
    return own, mean


def _users_at(tables: Mapping[str, pd.DataFrame], bus: str) -> pd.DataFrame:
    users = tables["users"].query("bus == @bus").sort_values("energy_mwh", ascending=False)
    columns = ["user", "technology", "energy_mwh", "surplus", "curtailed_mwh"]
    users = users[[name for name in columns if name in users]]
    for method, rows in tables["charges"].groupby("method", sort=False):
        users = users.assign(**{str(method): users["user"].map(rows.set_index("user")["total"])})
    return users


def _branches_at(branches: pd.DataFrame, bus: str) -> pd.DataFrame:
    own = branches[(branches["from_bus"] == bus) | (branches["to_bus"] == bus)]
    own = own.assign(other_bus=own["to_bus"].where(own["from_bus"] == bus, own["from_bus"]))
    columns = ["branch", "other_bus", "rating_mw", "peak_flow_mw", "congested_hours"]
    columns += [name for name in ("congestion_cost", "marginal_value") if name in own]
    return own.sort_values(["congested_hours", "peak_flow_mw"], ascending=False)[columns]


def _lric_at(tables: Mapping[str, pd.DataFrame], bus: str) -> pd.DataFrame:
    """Return a row for each technology: demand, those that are at the bus, then the others."""
    if "lric" not in tables:
        return pd.DataFrame(columns=["technology"])
    own = tables["lric"][tables["lric"]["bus"] == bus]
    table = pd.DataFrame({"technology": own["technology"].unique()})
    for trigger, rows in own.groupby("trigger", sort=False):
        table[f"{trigger}_lric"] = rows["lric"].to_numpy()
    congestion = own.groupby("technology")["marginal_congestion"].last()
    table["marginal_congestion"] = table["technology"].map(congestion)
    here = {"demand", *tables["users"]["technology"][tables["users"]["bus"] == bus]}
    return table.iloc[np.argsort(~table["technology"].isin(here), kind="stable")]


def explain_contingency(
    model: Model, dataset: xr.Dataset, tables: Mapping[str, pd.DataFrame], subject: Subject
) -> Overview:
    """Explain a listed contingency, or the outage of one branch."""
    physics, listed, labels = stored_physics(model), model.contingencies, model.labels
    lost = listed.branch[listed.contingency == subject.position - len(labels.branch)]
    lost = lost if subject.position >= len(labels.branch) else np.array([subject.position])
    opening = f"Outage {shortened(subject.id)} is the loss of {a_few(labels.branch[lost], 10)}"
    facts: dict[str, object] = {"contingency": subject.id}
    facts["branches"] = ";".join(labels.branch[lost])
    names = outage_names(model, physics.outages).tolist()
    if subject.id not in names:
        why = "it would split an island"
        if not model.grid.has_impedances:
            why = "the network has no impedances"
        elif not model.settings.outages.singles and subject.position < len(labels.branch):
            why = "outages.singles is false"
        opening += f". The study leaves it out, as {why}, so no charge rests on its flows."
        return Overview("contingency", subject.id, pd.Series(facts), {}, opening, {})

    position = names.index(subject.id)
    branches, periods = _flows_after(model, dataset, position)
    rate, hours = outage_rates(model, physics.outages)[position], periods.pop("hours")
    insecure = float(hours[periods["loading_percent"] > 100 + 1e-6].sum())
    facts |= {"forced_outage_rate": rate, "insecure_hours": insecure}
    opening += (
        f", with a forced outage rate of {rate:.3g}. It would take a branch past its emergency "
        f"rating in {figure(insecure)} hours a year."
    )
    raised = branches.index[branches.pop("is_raised")].to_numpy()
    cost = tables["branches"]["annual_cost"].to_numpy()[raised]
    stake = (
        cost * branches["rise_mw"][raised] / branches["peak_flow_mw"][raised].clip(lower=ZERO_MW)
    )
    followed = np.sort(raised[np.argsort(-stake.to_numpy(), kind="stable")[:_MOST_BRANCHES]])
    part = f", on the {_MOST_BRANCHES} branches that it moves most" * (len(raised) > len(followed))
    found = {
        "branches": branches.loc[raised].sort_values(
            ["loading_percent", "rise_mw"], ascending=False
        ),
        "charges": _charges_behind(model, dataset, subject.id, followed),
        "periods": periods.dropna().sort_values("loading_percent", ascending=False, kind="stable"),
    }
    titles = {
        "branches": "The branches that it loads, the fullest first",
        "charges": f"The outage charges that it causes ({shortened(model.settings.currency)} a "
        f"year){part}",
        "periods": "The periods in which it is worst",
    }
    found = {name: table.reset_index(drop=True) for name, table in found.items()}
    return Overview("contingency", subject.id, pd.Series(facts), found, opening, titles)


def _flows_after(
    model: Model, dataset: xr.Dataset, position: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what an outage does to each branch, and the fullest branch of each period."""
    physics, ids, weight = stored_physics(model), model.labels.branch, model.periods.weight
    intact, peak, loading, hours = np.zeros((4, len(ids)))
    is_raised = np.zeros(len(ids), bool)
    fullest, worst = np.zeros(len(weight), int), np.zeros(len(weight))
    for block in cut(len(weight), Blocks.of(model).periods):
        distinct, row = distinct_periods(model.periods, block)
        snapshots = stored_snapshots(physics, dataset, distinct)
        outage = physics.outages[np.array([position])]
        before, after = np.abs(snapshots.flow), np.abs(physics.flows_after(snapshots, outage)[:, 0])
        after, limit = np.nan_to_num(after), physics.system.ratings(distinct)[1]
        is_over = after > limit + ZERO_MW
        share = np.where(is_over, after, np.minimum(after, limit)) / limit
        intact, peak = np.maximum(intact, before.max(axis=0)), np.maximum(peak, after.max(axis=0))
        loading = np.maximum(loading, share.max(axis=0))
        hours += np.bincount(row, weight[block]) @ is_over
        is_raised |= (after > before + ZERO_MW).any(axis=0)
        fullest[block], worst[block] = share.argmax(axis=1)[row], share.max(axis=1)[row]
    branches = {
        "branch": ids,
        "intact_peak_mw": intact,
        "peak_flow_mw": peak,
        "rise_mw": np.maximum(peak - intact, 0.0),
        "loading_percent": np.where(loading > 0, 100 * loading, np.nan),
        "overloaded_hours": hours,
        "is_raised": is_raised | (hours > 0),
    }
    periods = {
        "period": dataset["period"].values,
        "branch": ids[fullest],
        "loading_percent": np.where(worst > 0, 100 * worst, np.nan),
        "hours": weight,
    }
    return pd.DataFrame(branches), pd.DataFrame(periods)


def _charges_behind(model: Model, dataset: xr.Dataset, name: str, branches: Ints) -> pd.DataFrame:
    """Return, by method, the part of some branches' `outage` component that an outage causes."""
    methods = np.array(model.settings.allocation.methods, str)
    charge = np.zeros((len(methods), len(COMPONENTS), model.grid.n_branches))
    if len(methods) and len(branches):
        if "branch_charge" in dataset:  # from format 3 on
            paid = dataset["branch_charge"].to_numpy()[:, _OUTAGE, branches]
        else:
            paid = dataset["charge"].isel(component=_OUTAGE, branch=branches).to_numpy().sum(axis=2)
        # The critical method has outages of its own, which the `outages` table ranks.
        charge[:, _OUTAGE, branches] = paid * (methods != "critical")[:, None]
    found = Attribution(Year(model, dataset, None), charge, None).outages if charge.any() else {}
    rows = []
    for method, behind in found.items():
        money = behind.charge[behind.outage == name].sum(axis=0)
        main_branch = model.labels.branch[behind.branch[money.argmax()]] if money.any() else None
        rows.append((method, money.sum(), main_branch))
    return pd.DataFrame(rows, columns=["method", "charge", "main_branch"])
