import argparse
import tempfile
from pathlib import Path

from .. import systems
from . import cluster, filtering, kernels, lric, outages, overhead, planning, scale, small, sweeps
from .bench import Bench

BENCHMARKS = {
    "start": small.start,
    "rts": small.rts,
    "sweep": small.sweep,
    "sweep-memory": sweeps.memory,
    "sweep-join": sweeps.join_memory,
    "sweep-disk": sweeps.disk,
    "sweep-sample": sweeps.sample,
    "connect": planning.connect,
    "money": planning.money,
    "economic": lric.economic,
    "solvers": lric.solvers,
    "stability": lric.stability,
    "stability-large": lric.large,
    "outages": outages.outages,
    "ghayeni": filtering.ghayeni,
    "filters": filtering.curves,
    "filters-large": filtering.large,
    "filters-germany": filtering.germany,
    "requests": cluster.requests,
    "projection-check": cluster.model,
    "projection": cluster.projection,
    "year": scale.year,
    "overhead": overhead.overhead,
    "kernels": kernels.kernels,
    "week-9241": scale.week_9241,
    "week-70000": scale.week_70000,
    "year-9241": scale.year_9241,
}
ON_REQUEST = (
    "year-9241",
    "week-70000",
)

parser = argparse.ArgumentParser(description="Measure gridtoll against its own targets.")
parser.add_argument(
    "names",
    nargs="*",
    metavar="NAME",
    help=f"{' '.join(BENCHMARKS)}; default: all but {' '.join(ON_REQUEST)}",
)
systems.add_data_option(parser)
parser.add_argument(
    "--ghayeni", type=Path, metavar="DIR", help="Ghayeni's 118-bus study; skipped without it"
)
options = parser.parse_args()
names = options.names or [name for name in BENCHMARKS if name not in ON_REQUEST]
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown: {', '.join(sorted(unknown))}")
with tempfile.TemporaryDirectory() as folder:
    bench = Bench(Path(folder), options.rts_gmlc, options.ghayeni)
    for name in names:
        print(f"\n## {name}", flush=True)
        try:
            BENCHMARKS[name](bench)
        except systems.NoDataError as error:
            print(f"Skipped: {error}.")
