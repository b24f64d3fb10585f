"""Explain the charges of a user, or those on a branch."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ...kernels.arrays import Floats, Texts
from ...kernels.pricing.ledger import COMPONENTS, ratio
from ...scenarios.model import Model
from .attribution import Attribution
from .explanation import Explanation
from .lric import lric_branches
from .subject import Subject
from .year import Year


def explain_charges(
    model: Model, dataset: xr.Dataset, tables: Mapping[str, pd.DataFrame], subject: Subject
) -> Explanation:
    is_user, methods = subject.kind == "user", np.array(model.settings.allocation.methods, str)
    stored = dataset["charge"].isel({subject.kind: subject.position}).values
    by_branch = stored
    if not is_user:
        by_branch = np.zeros((*stored.shape[:2], model.grid.n_branches))
        by_branch[:, :, subject.position] = stored.sum(axis=2)
    year = Year(model, dataset, subject.position if is_user else None)
    attribution = Attribution(year, by_branch, tables.get("outages"))

    own, ahead = ("users", "tariffs") if is_user else ("branches", "horizons")
    lric = tables.get(ahead, pd.DataFrame(columns=["trigger", subject.kind]))
    charges = _by_component(methods, "all", np.zeros(1), stored.sum(axis=2, keepdims=True))
    periods = _by_component(methods, "period", dataset["period"].values, attribution.periods)
    return Explanation(
        subject.kind,
        subject.id,
        tables[own].iloc[subject.position],
        charges.drop(columns="all"),
        _shares(subject, model, methods, stored, tables["branches"]["annual_cost"].to_numpy()),
        _outages(attribution, model.labels.branch),
        periods,
        lric[lric[subject.kind] == subject.id].drop(columns=subject.kind).reset_index(drop=True),
        lric_branches(dataset, tables, subject),
        model,
    )


def _by_component(methods: Texts, key: str, labels: np.ndarray, money: Floats) -> pd.DataFrame:
    """Lay (method, component, key) money out as a table."""
    columns = {name: money[:, c].ravel() for c, name in enumerate(COMPONENTS)}
    keys = {"method": np.repeat(methods, len(labels)), key: np.tile(labels, len(methods))}
    return pd.DataFrame(keys | columns | {"total": money.sum(axis=1).ravel()})


def _shares(
    subject: Subject, model: Model, methods: Texts, money: Floats, annual_cost: Floats
) -> pd.DataFrame:
    if subject.kind == "user":
        table = _by_component(methods, "branch", model.labels.branch, money)
    else:
        table = _by_component(methods, "user", model.labels.user, money)
        annual_cost = annual_cost[[subject.position]]
    total = money.sum(axis=1)
    table["share_of_cost"] = ratio(total, annual_cost).ravel()
    order = np.argsort(-abs(total), kind="stable") + total.shape[1] * np.arange(len(total))[:, None]
    table = table.iloc[order.ravel()]
    return table[table["total"] != 0].reset_index(drop=True)


def _outages(attribution: Attribution, branch_ids: Texts) -> pd.DataFrame:
    rows = []
    for method, behind in attribution.outages.items():
        total = behind.charge.sum(axis=1)
        main_branch = branch_ids[behind.branch[behind.charge.argmax(axis=1)]]
        largest = np.argsort(-total, kind="stable")[: np.count_nonzero(total)]
        rows += [(method, str(behind.outage[k]), total[k], str(main_branch[k])) for k in largest]
    table = pd.DataFrame(rows, columns=["method", "outage", "charge", "main_branch"])
    return table.astype({"charge": float})
