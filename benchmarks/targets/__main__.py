import argparse
import tempfile
from pathlib import Path

from . import filtering, lric, outages, overhead, roofline, scale, small
from .bench import Bench

BENCHMARKS = {
    "start": small.start,
    "rts": small.rts,
    "sweep": small.sweep,
    "economic": lric.economic,
    "stability": lric.stability,
    "stability-large": lric.large,
    "outages": outages.outages,
    "ghayeni": filtering.ghayeni,
    "filters": filtering.curves,
    "year": scale.year,
    "overhead": overhead.overhead,
    "roofline": roofline.roofline,
    "huge": scale.huge,
}

parser = argparse.ArgumentParser(description="Measure gridtoll against its own targets.")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(BENCHMARKS)}")
names = parser.parse_args().names or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown: {', '.join(sorted(unknown))}")
with tempfile.TemporaryDirectory() as folder:
    bench = Bench(Path(folder))
    for name in names:
        print(f"\n## {name}", flush=True)
        BENCHMARKS[name](bench)
