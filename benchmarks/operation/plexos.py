"""5 to 18 July 2020 beside PLEXOS's published day-ahead solution, which has no CSP or storage."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridtoll.pipeline import Results, Study, run

_HOURS = 14 * 24
_FORTNIGHT = {"periods.start": "2020-07-05", "periods.count": 2 * _HOURS, "periods.minutes": 30}
_PLEXOS_LINK = "113_316_1"
_NEAR_RATING = 0.98


def compare(study: Path, solutions: Path, scratch: Path, workers: int) -> None:
    def published(case: str, kind: str) -> pd.DataFrame:
        return pd.read_csv(solutions / case / f"PLEXOS_DA_solution_{kind}.csv", index_col=0)

    whole = Study(study, _FORTNIGHT | {"lric.triggers": []})
    labels, grid = whole.model().labels, whole.model().grid
    absent = {
        f"scale.capacity.{name}": 0 for name in ("csp", "storage") if name in labels.technology
    }
    output = published("allTX", "generation").reindex(columns=labels.unit_name, fill_value=0.0)
    output.columns = np.strings.add(labels.unit, "_mw")
    output[labels.branch[grid.is_link][0]] = published("allTX", "flow")[_PLEXOS_LINK]
    output.to_csv(scratch / "output.csv")
    given = {"dispatch.mode": "given", "periods.output": str(scratch / "output.csv")}

    def ran(name: str, settings: dict[str, object]) -> Results:
        return run(whole.with_settings(settings), scratch / name, workers=workers)

    runs = {
        "PLEXOS": ran("plexos", given | {"schedule.commitment": False}),
        "commitment": ran("commitment", absent | {"schedule.commitment": True}),
        "no commitment": ran("plain", absent | {"schedule.commitment": False}),
    }
    names = ["dispatch_cost", "congestion_cost"]
    costs = pd.DataFrame(
        {n: {k: r.summary[k] for k in names} for n, r in runs.items()}, dtype=float
    )
    costs *= _HOURS / 8760
    limited, free = (published(case, "cost").to_numpy().sum() for case in ("allTX", "noTX"))
    costs["PLEXOS"] = [limited, limited - free]
    print(costs.round().to_string(), end="\n\n")
    print({n: f"{cost / limited - 1:+.2%}" for n, cost in costs.iloc[0].items()}, end="\n\n")

    gwh = {n: r.dataset["output"].mean("period").to_numpy() * _HOURS / 1e3 for n, r in runs.items()}
    print(pd.DataFrame(gwh).groupby(labels.technology).sum().round(1).to_string(), end="\n\n")
    print(_most_loaded(runs).to_string(), end="\n\n")
    print(_paid(runs).map("{:.1%}".format).to_string(), end="\n\n")
    print(_moved(runs).map("{:.1%}".format).to_string())
    print(*runs["commitment"].summary["warnings"], sep="\n")


def _most_loaded(runs: dict[str, Results]) -> pd.DataFrame:
    """Return the hours near the rating, and the mean loading, of the lines with the most hours."""
    branches = runs["PLEXOS"].tables["branches"].set_index(["branch", "from_bus", "to_bus"])
    columns = {}
    for name, results in runs.items():
        loading = np.abs(results.dataset["flow"].to_numpy()) / branches["rating_mw"].to_numpy()
        columns["hours near rating", name] = (loading >= _NEAR_RATING).mean(axis=0) * _HOURS
        columns["mean loading, %", name] = 100 * loading.mean(axis=0)
    table = pd.DataFrame(columns, branches.index).sort_index(axis=1).round()
    return table.loc[table["hours near rating"].max(axis=1).nlargest(7).index]


def _paid(runs: dict[str, Results]) -> pd.DataFrame:
    """Return each technology's share of the network's cost, under the `reserve` method."""
    columns = {}
    for name, results in runs.items():
        total = results.tables["charges"].set_index(["method", "user"])["total"].loc["reserve"]
        technology = results.tables["users"].set_index("user")["technology"]
        columns[name] = total.groupby(technology).sum() / total.sum()
    return pd.DataFrame(columns)


def _moved(runs: dict[str, Results]) -> pd.DataFrame:
    """Return the share of the network's cost that other users pay than under PLEXOS's dispatch."""
    charges = {
        n: r.tables["charges"].set_index(["method", "user"])["total"] for n, r in runs.items()
    }
    theirs = charges.pop("PLEXOS")
    moved = pd.DataFrame(charges).sub(theirs, axis=0).abs().groupby("method").sum() / 2
    return moved.div(theirs.groupby("method").sum(), axis=0)
