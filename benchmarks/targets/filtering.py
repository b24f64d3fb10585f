"""Contingency filtering: the speed of a redispatch, and error against time."""

import subprocess
import sys
import time
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from pypower.api import ppoption, rundcopf
from threadpoolctl import threadpool_limits

from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.redispatch.contingencies import Contingencies
from gridtoll.pipeline import Results, Study
from gridtoll.scenarios.model import Model
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System

from ..systems import NoDataError
from .bench import Bench, show


def ghayeni(bench: Bench) -> None:
    if bench.ghayeni is None:
        raise NoDataError("give --ghayeni a study made from the tables of Ghayeni's paper")
    model = Study(bench.ghayeni).model()
    outages = range(model.grid.n_branches + len(model.grid.unit_bus))
    with threadpool_limits(1):
        for _ in range(2):  # the first pass loads the kernels
            started = time.process_time()
            conditions = conditions_in(System.of(model), np.arange(1))
            singles = OutageSet.singles(np.arange(model.grid.n_branches))
            system = Contingencies(Factors(model.grid), singles, conditions, 1e4, drop=True)
            ours = [system.redispatched(outage) for outage in outages]
            seconds = time.process_time() - started
        show(f"all {len(outages)} redispatches", seconds, "s", under=0.25)

        # PYPOWER can neither shed load nor solve a split network.
        whole = [k for k in outages if k in system.factors.outages or k >= model.grid.n_branches]
        solvable = [k for k in whole if not ours[k].shed_mw[0]]
        started = time.process_time()
        theirs = [_pypower_cost(model, outage) for outage in solvable]
        per_outage = (time.process_time() - started) / len(solvable)
    np.testing.assert_allclose([ours[k].indices[0, -1] for k in solvable], theirs, rtol=1e-5)
    show(
        f"against PYPOWER, which agrees on the {len(solvable)} it can solve",
        per_outage * len(outages) / seconds,
        "times faster",
        over=100,
    )

    results = bench.command("filter", bench.ghayeni, "--workers", 0).results
    show("redispatch and tracing of all, in a run", results.summary["full_seconds"], "s")
    show(
        "best RMS error with 20 kept",
        results.filter.query("count == 20 and index != 'hindsight'")["rms_percent"].min(),
        "%",
        under=1,
    )
    _print_curves(results)


def _pypower_cost(model: Model, outage: int) -> float:
    grid, units = model.grid, model.units
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 138, 1, 1.1, 0.9], (grid.n_buses, 1))
    bus[:, 0], bus[grid.reference, 1] = np.arange(grid.n_buses), 3
    bus[grid.load_bus, 2] = model.periods.demand(slice(1))[0]
    branch, gen = np.zeros((grid.n_branches, 13)), np.zeros((len(grid.unit_bus), 21))
    branch[:, [0, 1, 3, 5, 8]] = np.c_[
        grid.from_bus, grid.to_bus, grid.reactance, grid.rating, grid.tap
    ]
    gen[:, [0, 8, 9]] = np.c_[grid.unit_bus, units.capacity, units.minimum]
    branch[:, 10] = np.arange(len(branch)) != outage
    gen[:, 7] = np.arange(len(gen)) != outage - len(branch)
    cost = np.c_[
        np.tile([2, 0, 0, 3], (len(gen), 1)),
        units.quadratic_cost,
        units.segment_slope,
        units.constant_cost,
    ]
    case = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": bus,
        "branch": branch,
        "gen": gen,
        "gencost": cost,
    }
    return float(rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))["f"])


def curves(bench: Bench) -> None:
    _print_curves(_filtered(bench, bench.system("rts-gmlc"), "20,60,120", {}))


def large(bench: Bench) -> None:
    sample = {"critical.periods": 16, "critical.rank_periods": 4, "periods.minutes": 1440}
    results = _filtered(bench, bench.system("case1354"), "20,120,500", sample)
    _print_curves(results)
    row = results.filter.set_index(["index", "count", "remainder"]).loc[
        "dispatch-shift", 120, "base"
    ]
    show("dispatch-shift with 120 kept, RMS error", row["rms_percent"], "%", under=1)
    share = 100 * row["seconds"] / results.summary["full_seconds"]
    show("its time against that of all outages", share, "%", under=33.3)


def germany(bench: Bench) -> None:
    if find_spec("simbench") is None:
        raise NoDataError("pip install simbench for the German year")
    folder = bench.folder / "germany"
    subprocess.run([sys.executable, "-m", "benchmarks.germany", folder], check=True)
    sample = {"critical.periods": 32, "critical.rank_periods": 4, "periods.minutes": 60}
    _print_curves(_filtered(bench, folder, "20,120", sample))


def _filtered(bench: Bench, study: Path, counts: str, sample: Mapping[str, int]) -> Results:
    settings = {"lric.triggers": [], "allocation.methods": ["critical"], **sample}
    words = "filter", study, "--counts", counts, "--workers", 0
    results = bench.command(*words, settings=settings).results
    show(f"all {results.summary['outages']} outages", results.summary["full_seconds"], "CPU s")
    return results


def _print_curves(results: Results) -> None:
    table = results.filter
    table["error"] = table["rms_percent"] * table["rms_error"] / table["rms"]
    shown = ["rms_percent", "error", "skill", "worst_user_percent", "speed_up"]
    for remainder, rows in table.groupby("remainder", sort=False):
        print(f"\nremainder = {remainder}")
        print(rows.set_index(["index", "count"])[shown].to_string(float_format="{:.3g}".format))
    print(results.summary["recommendation"]["text"], results.manifest["processor"], flush=True)
