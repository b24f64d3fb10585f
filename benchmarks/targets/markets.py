"""What a market and boundaries add to the dispatch stage of the 1,354-bus year.

Run ``python -m benchmarks.targets.markets``. Every variant's stage is computed and stored block by
block, in turn and in one process, so that a busy machine slows them all alike.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from gridtoll.kernels.arrays import Ints
from gridtoll.kernels.grid import Grid
from gridtoll.pipeline import Study
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
from gridtoll.pipeline.stages.job import Job
from gridtoll.pipeline.store.folder import Folder
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System

from .. import systems
from .bench import show

ZONES, BOUNDARIES = 6, 20
BINDING_SHARE = 0.1  # of the periods, in which a boundary's flow would pass its limit
_OUT_OF_REACH_MW = 1e5
_PREMIUMS = {"market.up_premium": 12, "market.down_premium": 7}
# The dispatch alone, by names that every release since 1.1.0 has. The quickest pass counts.
_PLAIN_DISPATCH = """
import sys, time, numpy as np
from gridtoll.pipeline import Study
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System
system = System.of(Study(sys.argv[1]).model())
periods = np.arange(len(system.periods))
blocks = np.array_split(periods, -(-len(periods) // 256))
passes = []
for _ in range(3):
    started = time.process_time()
    for block in blocks:
        system.opf.solve(conditions_in(system, block))
    passes.append(time.process_time() - started)
print(min(passes))
"""


def regions(grid: Grid, count: int) -> Ints:
    """Give each bus to the nearest of `count` buses that are as many branches apart as can be."""
    graph = coo_array((np.ones(grid.n_branches), (grid.from_bus, grid.to_bus)), (grid.n_buses,) * 2)
    hops = [shortest_path(graph.tocsr(), directed=False, unweighted=True, indices=0)]
    while len(hops) <= count:
        farthest = np.min(hops, axis=0).argmax()
        hops.append(shortest_path(graph.tocsr(), directed=False, unweighted=True, indices=farthest))
    return np.argmin(hops[1:], axis=0)


def write_tables(study: Study, folder: Path) -> None:
    """Write the zones, and two tables with a boundary around each of 20 regions.

    In one, a region may export no more than the plain dispatch exceeds in a tenth of the periods.
    In the other, its imports have such a limit too, and some load is then shed.
    """
    model = study.model()
    grid, labels, system = model.grid, model.labels, System.of(model)
    zones = pd.DataFrame({"id": labels.bus, "zone": [f"Z{z}" for z in regions(grid, ZONES)]})
    zones.to_csv(folder / "buses.csv", index=False)
    sample = np.unique(np.linspace(0, len(model.periods) - 1, 256).astype(int))
    flow = system.opf.solve(conditions_in(system, sample)).constrained.flow
    region, rows = regions(grid, BOUNDARIES), []
    for own in range(BOUNDARIES):
        sign = 1.0 * (region[grid.from_bus] == own) - (region[grid.to_bus] == own)
        members = (
            f"{'-' * int(s < 0)}{name}" for s, name in zip(sign, labels.branch, strict=True) if s
        )
        export = flow @ sign
        most, least = np.quantile(export, [1 - BINDING_SHARE, BINDING_SHARE])
        limits = (mw if mw > 0 else np.nan for mw in (most, -least))
        rows.append((f"B{own + 1}", ";".join(members), *limits))
    table = pd.DataFrame(rows, columns=["id", "branches", "limit_mw", "reverse_limit_mw"])
    table = table.fillna(_OUT_OF_REACH_MW)
    table.assign(reverse_limit_mw=_OUT_OF_REACH_MW).to_csv(folder / "exports.csv", index=False)
    table.to_csv(folder / "both-ways.csv", index=False)


def dispatch_seconds(
    study: Study, variants: Mapping[str, Mapping[str, Any]], work: Path
) -> tuple[dict[str, float], dict[str, Dispatch]]:
    """Return the CPU seconds of each variant's dispatch stage, and the finished stages."""
    stages = {}
    for name, settings in variants.items():
        model = study.with_settings(settings).model()
        jobs = (Job(model, Folder.at(work / use / name), Request()) for use in ("warm", "timed"))
        warm, stages[name] = (s for job in jobs for s in job.published if isinstance(s, Dispatch))
        warm.of_block(0)  # so that no importing or compiling is timed
    seconds = dict.fromkeys(stages, 0.0)
    for position in range(len(next(iter(stages.values())).cuts)):
        for name, stage in stages.items():
            started = time.process_time()
            stage.of_block(position)
            seconds[name] += time.process_time() - started
    return seconds, stages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, help="run only the first so many periods")
    parser.add_argument("--baseline", metavar="PYTHON", help="one that has an earlier release")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = systems.study("case1354", folder, options.periods)
        study = Study(path)
        write_tables(study, folder)
        zoned = {"network.buses": "buses.csv", **_PREMIUMS}
        variants = {
            "plain": {},
            "single": {**zoned, "market.design": "single"},
            "zonal": {**zoned, "market.design": "zonal", "market.transfer_share": 0.4},
            "exports": {"network.boundaries": "exports.csv"},
            "both ways": {"network.boundaries": "both-ways.csv"},
        }
        seconds, stages = dispatch_seconds(study, variants, folder / "work")
        ratio = {name: value / seconds["plain"] for name, value in seconds.items()}
        show(
            f"the dispatch stage, {len(study.model().periods):,} periods", seconds["plain"], "CPU s"
        )
        show("with a single market and premiums", ratio["single"], "times that")
        show(f"with {ZONES} zones and premiums", ratio["zonal"], "times that", under=3)
        for name in ("exports", "both ways"):
            added, hours = 100 * (ratio[name] - 1), stages[name].total.boundaries.congested_hours
            show(f"added by {BOUNDARIES} boundaries ({name})", added, "%", under=20)
            show("  of those, ever binding", np.count_nonzero(hours))
            show("  binding in an average period", hours.sum() / 8760)
        if options.baseline:
            # Editions change nothing in this dispatch, and 1.1.0 does not know the setting.
            path.write_text(re.sub(r"(?m)^edition = .*$", "", path.read_text()))
            command = ["-c", _PLAIN_DISPATCH, str(path)]
            own, baseline = (
                float(subprocess.check_output([python, *command], cwd=folder))
                for python in (sys.executable, options.baseline)
            )
            show("the solver with neither", own / baseline, "times the baseline's")


if __name__ == "__main__":
    main()
