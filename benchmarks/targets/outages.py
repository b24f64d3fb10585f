"""What listed contingencies and planned outages add to the time of the 1,354-bus year."""

from itertools import combinations
from pathlib import Path

import numpy as np

from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.pipeline import Study
from gridtoll.scenarios.model import Model
from gridtoll.scenarios.system import System

from .bench import THERMAL, Bench, show

SEED = 18
CONTINGENCIES, PLANNED = 500, 200


def outages(bench: Bench) -> None:
    folder = bench.system("case1354")
    write_tables(Study(folder).model(), folder)
    runs = {
        "neither": ({}, None),
        f"{CONTINGENCIES} double contingencies": ({"outages.file": "contingencies.csv"}, 50),
        f"{PLANNED} planned outages": ({"outages.planned": "planned.csv"}, 100),
    }
    plain = 0.0
    for name, (settings, target) in runs.items():
        run = bench.command("run", folder, "--workers", 0, settings=THERMAL | settings)
        seconds, total = run.results.summary["seconds"], run.cpu_seconds
        longest = {stage: s for stage, s in seconds.items() if s > 0.5 and stage != "total"}
        stages = ", ".join(f"{stage} {s:.1f}" for stage, s in longest.items())
        show(f"{name} ({stages})", total, "CPU s")
        plain = plain or total
        if target:
            show("that adds", 100 * (total / plain - 1), "%", under=target)


def write_tables(model: Model, folder: Path) -> None:
    """Write pairs of branches that share a bus, and outages of one to three weeks.

    No pair splits the network, and no planned outage does by itself. A tenth are of units.
    """
    rng, grid, labels = np.random.default_rng(SEED), model.grid, model.labels
    meshed = System.of(model).outages.branch
    ends = np.c_[grid.from_bus[meshed], grid.to_bus[meshed]]
    at_bus = (meshed[(ends == bus).any(axis=1)] for bus in range(grid.n_buses))
    pairs = np.unique([pair for own in at_bus for pair in combinations(own, 2)], axis=0)
    splits = OutageSet.from_list(np.arange(pairs.size) // 2, pairs.ravel()).splits(grid)
    pairs = rng.permutation(pairs[~splits])[:CONTINGENCIES]
    rows = [f"C{i},{';'.join(labels.branch[pair])}\n" for i, pair in enumerate(pairs, 1)]
    (folder / "contingencies.csv").write_text("id,branches\n" + "".join(rows), encoding="utf-8")

    units = rng.choice(labels.unit, PLANNED // 10, replace=False)
    branches = rng.choice(labels.branch[meshed], PLANNED - len(units), replace=False)
    hours = rng.integers(7 * 24, 21 * 24 + 1, PLANNED)
    start = model.periods.time[0] + rng.integers(8760 - hours).astype("timedelta64[h]")
    spells = zip(np.r_[branches, units], start, start + hours.astype("timedelta64[h]"), strict=True)
    rows = [f"{name},{out},{back}\n" for name, out, back in spells]
    (folder / "planned.csv").write_text("id,start,end\n" + "".join(rows), encoding="utf-8")
