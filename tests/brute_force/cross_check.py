"""Run a study through gridtoll and through the brute force, and list where they differ."""

import numpy as np

from gridtoll.pipeline import Study, run

from .comparison import differences
from .methods.periods import periods_of
from .methods.schedule import Schedule, least_cost_schedule, schedule_cost
from .results import brute_force, has_schedule


def disagreements(file, out):
    study = Study(file)
    model, results = study.model(), run(study, out, workers=0)
    found, held, lines = _as_tables(results), None, []
    if has_schedule(model):
        # Equally cheap schedules differ: check that gridtoll's is one of them, then go on from it.
        held, periods = _schedule_of(model, results.dataset), periods_of(model)
        least = schedule_cost(model, periods, least_cost_schedule(model, periods))
        if not np.isclose(cost := schedule_cost(model, periods, held), least, rtol=1e-6):
            lines.append(f"the schedule costs {cost}, not {least}")
    expected = brute_force(model, held)
    if len(model.storage.unit):
        # The brute force holds a store's output in the years ahead, where gridtoll lets it move.
        for tables in (found, expected):
            tables.pop("branch_congestion_by_year", None)
            for name in {"lric", "tariffs", "zonal_tariffs", "horizons"} & set(tables):
                tables[name] = tables[name].query("trigger == 'thermal'")
    return lines + differences(found, expected)


def _as_tables(results):
    data = results.dataset
    tables = {name: data[name].to_pandas() for name in ("output", "flow", "price")}
    if "branch_congestion" in data:
        tables["branch_congestion_by_year"] = data["branch_congestion"].to_pandas()
    tables["charge"] = data["charge"].to_series().reset_index()
    return {"summary": results.summary, **results.tables, **tables}


def _schedule_of(model, data):
    output, committed = data["output"].to_numpy(), model.commitment.unit
    on = data["on"].to_numpy() if len(committed) else output
    return Schedule(on[:, committed] > 0.5, output[:, model.storage.unit])
