"""The same days with commitment in PyPSA: the same costs, gap and HiGHS, on one thread.

PyPSA gets hours, where gridtoll gets half-hours, and only its `optimize` is timed. A cost segment
after the first is a generator of its own, bounded by the unit's status. Storage is left out.
"""

import logging
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from gridtoll.pipeline import Study, run
from gridtoll.scenarios.model import Model

_TIME_LIMIT = 600.0


def compare(study: Path, start: str, days: int, scratch: Path) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")  # linopy warns at length of its next version

    def some(minutes: int, hours: int) -> Study:
        settings = {"periods.minutes": minutes, "periods.count": hours * 60 // minutes}
        settings |= {"periods.start": start, "schedule.commitment": True, "lric.triggers": []}
        if len((opened := Study(study, settings)).model().storage.unit):
            return opened.with_settings({"scale.capacity.storage": 0})
        return opened

    run(some(30, 2), scratch / f"{start}-warm-up", workers=0)
    ours = some(30, 24 * days)
    began = time.process_time()
    summary = run(ours, scratch / start, workers=0).summary
    own_seconds, own_cost = time.process_time() - began, summary["dispatch_cost"] * days / 365

    model = some(60, 24 * days).model()
    network, segments = _network(model)

    def bound_by_status(network: pypsa.Network, snapshots: pd.Index) -> None:
        names = {"name": segments.index.to_numpy()}
        status = network.model["Generator-status"].sel(name=segments["unit"].to_numpy())
        most = status.assign_coords(names) * xr.DataArray(segments["width"].to_numpy(), names)
        network.model.add_constraints(network.model["Generator-p"].sel(names) - most <= 0)

    options = {"mip_rel_gap": model.settings.schedule.gap, "time_limit": _TIME_LIMIT}
    began = time.process_time()
    _, condition = network.optimize(
        solver_name="highs",
        io_api="direct",
        include_objective_constant=False,
        extra_functionality=bound_by_status,
        solver_options={"threads": 1, "output_flag": False, **options},
    )
    seconds = time.process_time() - began
    always_on = np.delete(model.units.constant_cost, model.commitment.unit).sum() * 24 * days
    print(
        f"{days} days from {start}: gridtoll {own_seconds:.1f} CPU s, cost {own_cost:,.0f}, gap "
        f"{summary['schedule_gap']:.2%}; PyPSA {seconds:.1f} CPU s ({condition}), cost "
        f"{network.objective + always_on:,.0f}; {seconds / own_seconds:.1f} times as long",
        flush=True,
    )


def _network(model: Model) -> tuple[pypsa.Network, pd.DataFrame]:
    grid, units, labels, c = model.grid, model.units, model.labels, model.commitment
    network, bus, link = pypsa.Network(), labels.bus, grid.is_link
    network.set_snapshots(range(len(model.periods)))
    network.add("Bus", bus)
    for kind, chosen, columns in (
        ("Line", ~link, {"x": grid.reactance * grid.tap / grid.base_mva, "s_nom": grid.rating}),
        ("Link", link, {"p_nom": grid.rating, "p_min_pu": grid.min_flow / grid.rating}),
    ):
        columns = {**columns, "bus0": bus[grid.from_bus], "bus1": bus[grid.to_bus]}
        network.add(kind, labels.branch[chosen], **{k: v[chosen] for k, v in columns.items()})
    demand = pd.DataFrame(model.periods.demand(slice(None)), network.snapshots, labels.load)
    network.add("Load", labels.load, bus=bus[grid.load_bus], p_set=demand)

    available, segments = model.periods.available.at(slice(None)), {}
    for u in np.flatnonzero(units.capacity > 0):
        own, at = units.segment_unit == u, bus[grid.unit_bus[u]]
        ends = np.clip(units.segment_end[own], 0, units.capacity[u])
        name, slope = str(labels.unit[u]), units.segment_slope[own]
        if u not in c.unit:  # wind, sun and water, whose cost is flat
            share = available[:, u] / units.capacity[u]
            common = {"p_nom": units.capacity[u], "marginal_cost": slope[0]}
            network.add("Generator", name, bus=at, p_max_pu=share, **common)
            continue
        i = int(np.flatnonzero(c.unit == u)[0])
        network.add(
            "Generator",
            name,
            bus=at,
            committable=True,
            p_nom=ends[0],
            p_min_pu=units.minimum[u] / ends[0],
            marginal_cost=slope[0],
            stand_by_cost=units.constant_cost[u],
            start_up_cost=c.start_cost[i],
            shut_down_cost=c.stop_cost[i],
            min_up_time=int(np.ceil(c.min_up_hours[i])),
            min_down_time=int(np.ceil(c.min_down_hours[i])),
            up_time_before=1000,  # the nearest to a free first state
        )
        for k, width in enumerate(np.diff(ends), 1):
            network.add("Generator", f"{name}/{k}", bus=at, p_nom=width, marginal_cost=slope[k])
            segments[f"{name}/{k}"] = {"unit": name, "width": width}
    return network, pd.DataFrame.from_dict(segments, orient="index")
