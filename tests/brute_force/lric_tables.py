"""The tables of the long-run incremental cost."""

import numpy as np
import pandas as pd

from .methods import economic, tariffs, thermal


def lric_tables(year, uncommitted_periods, pairs):
    model, tables, parts = year.model, {}, []
    for trigger in year.settings.lric.triggers:
        if trigger == "thermal":
            lric, marginal, horizons = _thermal(year)
        else:
            ahead = economic.years_ahead(year, uncommitted_periods)
            lric, marginal, horizons = _economic(year, ahead, pairs)
            by_year = pd.DataFrame(ahead.congestion, columns=model.labels.branch)
            tables["branch_congestion_by_year"] = by_year.rename_axis("year")
        index = pd.MultiIndex.from_product(
            [model.labels.bus, tariffs.technologies(model)], names=["bus", "technology"]
        )
        by_bus = pd.DataFrame({"lric": lric.ravel(), "marginal_congestion": marginal}, index)
        horizons["due_now"] = horizons["years_to_investment"] < 1e-6
        part = {"lric": by_bus.reset_index(), "horizons": horizons} | _tariffs(year, lric)
        for table in part.values():
            table.insert(0, "trigger", trigger)
        parts.append(part)
    for name in parts[0] if parts else ():
        tables[name] = pd.concat([part[name] for part in parts])
    return tables


def _thermal(year):
    form = thermal.stable if year.settings.lric.form == "stable" else thermal.paper
    branch, years, signals = zip(*form(year), strict=True)
    horizons = {
        "branch": year.model.labels.branch[list(branch)],
        "years_to_congestion": np.nan,
        "years_to_investment": years,
    }
    return sum(signals), np.nan, pd.DataFrame(horizons)


def _economic(year, ahead, pairs):
    if year.settings.lric.form == "stable":
        lric, dated = economic.stable(year, ahead), economic.smoothed(ahead.congestion)
        marginal = sum(
            year.weight[t] * (economic.added_cost(year, t, a) - economic.added_cost(year, t, b))
            for t, (a, b) in enumerate(pairs)
        )
    else:
        lric, dated = economic.paper(year, ahead), ahead.congestion
        marginal = ahead.marginal_congestion
    saves = ahead.saving > 0
    horizons = {
        "branch": year.model.labels.branch,
        "years_to_congestion": np.where(saves.any(axis=0), saves.argmax(axis=0), np.nan),
        "years_to_investment": list(map(economic.crossing, dated.T, year.annual_cost)),
    }
    return lric, marginal.ravel(), pd.DataFrame(horizons)


def _tariffs(year, lric):
    model, basis, tariff = year.model, tariffs.basis(year), tariffs.tariffs(year, lric)
    users = pd.DataFrame(
        {
            "user": model.labels.user,
            "basis_mw": basis,
            "lric": tariffs.of_users(model, lric),
            "tariff": tariff,
            "charge": tariff * basis,
        }
    )
    if not any(model.labels.bus_zone):
        return {"tariffs": users}
    zone, technology = model.labels.bus_zone[model.grid.user_bus], tariffs.user_technology(model)
    zonal = users.assign(zone=zone, technology=technology).groupby(["zone", "technology"])
    zonal = zonal[["basis_mw", "charge"]].sum().query("basis_mw > 0")
    zonal["tariff"] = zonal.pop("charge") / zonal["basis_mw"]
    return {"tariffs": users, "zonal_tariffs": zonal.reset_index()}
