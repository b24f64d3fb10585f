"""The LRIC: what it costs to compute, and how far small changes of the inputs move it."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from gridtoll.kernels.arrays import Floats
from gridtoll.kernels.redispatch.dual_simplex import DualSimplex, relax_by_newton
from gridtoll.pipeline import Study
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System

from .bench import Bench, show

_CHANGES = {
    "load 1% up": {"scale.load": 1.01},
    "load 1% down": {"scale.load": 0.99},
    "wind 2% up": {"scale.capacity.wind": 1.02},
}
_ECONOMIC_STAGES = "growth", "economic", "marginal-congestion"


class _Run(NamedTuple):
    lric: dict[str, Floats]  # by trigger
    magnitude: dict[str, float]  # of the charges, summed, over the network's cost
    error: float  # percent
    cpu_seconds: float
    economic_seconds: float  # the part of them that only that trigger needs


def economic(bench: Bench) -> None:
    study = bench.system("rts-gmlc")
    alone = {"lric.triggers": ["economic"]}
    whole = bench.command("run", study, "--workers", 2, settings=alone)
    show("the whole run with the economic LRIC", whole.seconds, "s", under=20)
    derivative = sum(whole.results.summary["seconds"][stage] for stage in ("growth", "economic"))
    show("its stages, summed over workers", derivative, "s")

    # Every bus costs the same, so one stands for all.
    n_buses, exact = (
        whole.results.dataset.sizes["bus"],
        {"lric.increment_mw": 0.01, "lric.buses": ["309"]},
    )
    one_bus = bench.command(
        "run", study, "--workers", 2, settings=alone | exact, reuse=True
    ).results
    increments = one_bus.summary["seconds"]["increments"]
    show("real increments at one bus", increments, "s")
    show(
        f"against those at {n_buses} buses",
        n_buses * increments / derivative,
        "times faster",
        over=50,
    )


def solvers(bench: Bench) -> None:
    """Each binding limit doubled in turn, by the dual simplex method and by the Newton search."""
    system = System.of(Study(bench.system("case1354")).model())
    conditions = conditions_in(system, np.arange(0, len(system.periods), 175))
    [(_, _, dispatcher, _)] = system.opf.dispatchers(conditions)
    simplex, periods = DualSimplex(dispatcher), range(len(conditions))
    ways = {
        "simplex": lambda t: simplex.solve(conditions, t),
        "newton": lambda t: relax_by_newton(dispatcher, conditions, t),
    }
    seconds, costs = {}, {}
    with threadpool_limits(1):
        for name, solve in ways.items():
            solve(0)  # loads the kernels
            started = time.process_time()
            costs[name] = [np.sort(solve(t).cost) for t in periods]
            seconds[name] = time.process_time() - started
            show(name, 1e3 * seconds[name] / len(periods), "ms a period")
    np.testing.assert_allclose(*map(np.concatenate, costs.values()), rtol=1e-6)
    show("the simplex method", seconds["newton"] / seconds["simplex"], "times faster")


def stability(bench: Bench) -> None:
    """Both forms on RTS-GMLC."""
    _moves(bench, "rts-gmlc", "paper")
    base = _moves(bench, "rts-gmlc", "stable", {"thermal": 3, "economic": 8})
    whole = _run(bench, "rts-gmlc", {"lric.form": "stable", "lric.periods": "all"})
    real = _change(base.lric["economic"], whole.lric["economic"])
    show("economic, the default sample against all periods", real, "%", under=8)
    show("lric_error against that", base.error / real, "times")


def large(bench: Bench) -> None:
    """The stable form on the 1,354-bus year, and what it adds to the time."""
    paper = _run(bench, "case1354", {"lric.form": "paper"}, reuse=False)
    stable = _run(bench, "case1354", {"lric.form": "stable"}, reuse=False)
    show("the year, paper", paper.cpu_seconds, "CPU s")
    show("the year, stable", stable.cpu_seconds, "CPU s")
    ratio = stable.cpu_seconds / paper.cpu_seconds
    show("the year, stable against paper", ratio, "times", under=1.15)
    thermal = [run.cpu_seconds - run.economic_seconds for run in (stable, paper)]
    show("without the economic trigger's stages", thermal[0] / thermal[1], "times", under=1.15)
    _moves(bench, "case1354", "stable", {"thermal": 3, "economic": 10})

    by_time = {"lric.form": "stable", "lric.sample": "time"}
    base = _run(bench, "case1354", by_time)
    show("sampled by time, the economic stages", base.economic_seconds, "s")
    show("its lric_error", base.error, "%")
    changed = _run(bench, "case1354", by_time | _CHANGES["load 1% up"])
    show("load 1% up", _change(changed.lric["economic"], base.lric["economic"]), "%")


def _moves(
    bench: Bench, system: str, form: str, targets: Mapping[str, float] | None = None
) -> _Run:
    base = _run(bench, system, {"lric.form": form})
    for trigger, magnitude in base.magnitude.items():
        what = f"{form} {trigger}, the charges' magnitudes against the network's cost"
        show(what, magnitude, "times", under=1.2 if targets else None)
    if targets:
        show("lric_error", base.error, "%")
    for name, settings in _CHANGES.items():
        changed = _run(bench, system, {"lric.form": form, **settings})
        for trigger, lric in base.lric.items():
            moved = _change(changed.lric[trigger], lric)
            show(f"{form} {trigger}, {name}", moved, "%", under=(targets or {}).get(trigger))
    return base


def _run(bench: Bench, system: str, settings: Mapping[str, Any], reuse: bool = True) -> _Run:
    study = bench.system(system)
    measured = bench.command("run", study, "--workers", 0, settings=settings, reuse=reuse)
    results = measured.results
    charges = results.tariffs["charge"].abs().groupby(results.tariffs["trigger"]).sum()
    return _Run(
        {str(name): rows["lric"].to_numpy() for name, rows in results.lric.groupby("trigger")},
        (charges / results.summary["network_cost"]).to_dict(),
        100 * results.summary.get("lric_error_share", np.nan),
        measured.cpu_seconds,
        sum(results.summary["seconds"].get(stage, 0.0) for stage in _ECONOMIC_STAGES),
    )


def _change(found: Floats, reference: Floats) -> float:
    """Return the Euclidean norm of the difference, over buses and technologies, in percent."""
    return float(100 * np.linalg.norm(found - reference) / np.linalg.norm(reference))
