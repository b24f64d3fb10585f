"""The regulators' methods: what they add to a year, InfraFair's example, and Great Britain.

Run ``python -m benchmarks.targets.regulated``; the last two need data that is not in the project.
"""

import argparse
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridtoll.scenarios.settings import AllocationSettings

from ..peers.environments import PEERS
from .bench import THERMAL, Bench, show

REGULATED = ["marginal-participation", "mw-mile", "used-capacity"]
_CASE, _CONTROLS = "EU_Example", "InfraFair control inputs"
_OPTIONAL_RESULTS = ["SO Results", "Intermediary Results", "Aggregated Results"]


@contextmanager
def _cpu_seconds(into: list[float]) -> Iterator[None]:
    """Note the CPU time of the processes that end inside."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    yield
    into.append(used() - before)


def usage_methods(bench: Bench) -> None:
    """Both runs are in one process, so that their CPU time is all counted."""
    cpu: list[float] = []
    for more in ([], REGULATED):
        settings = {**THERMAL, "allocation.methods": [*AllocationSettings().methods, *more]}
        with _cpu_seconds(cpu):
            run = bench.command("run", bench.system("case1354"), "--workers", 0, settings=settings)
        shutil.rmtree(run.out)
    show("the 1,354-bus year", cpu[0], "CPU s")
    show("added by the three usage methods", 100 * (cpu[1] / cpu[0] - 1), "%", under=25)


def infrafair(bench: Bench, folder: Path, python: Path | None) -> None:
    """Time both commands whole. InfraFair writes its results by user and by country, no others."""
    if python is None:
        peer = next(peer for peer in PEERS if peer.name == "infrafair")
        peer.install()
        python = peer.python
    own = bench.folder / "infrafair"
    own.mkdir()
    shutil.copyfile(folder / f"{_CASE}.xlsx", own / f"{_CASE}.xlsx")
    controls = pd.read_excel(folder / f"{_CONTROLS}.xlsx", index_col=0)
    controls.loc[controls["Inputs"].isin(_OPTIONAL_RESULTS), "Values"] = 0
    controls.to_excel(own / f"{_CONTROLS}.xlsx")

    cpu: list[float] = []
    with _cpu_seconds(cpu):
        ours = bench.command("run", own / f"{_CASE}.xlsx", "--workers", 0)
    code = "import sys, InfraFair.InfraFair as tool; tool.InfraFair_run(*sys.argv[1:])"
    started = time.perf_counter()
    with _cpu_seconds(cpu):
        command = [str(python), "-c", code, str(own), _CASE, _CONTROLS]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - started
    show("InfraFair's 3,383 nodes, by InfraFair", cpu[1], f"CPU s ({seconds:.0f} s by the clock)")
    show("by gridtoll, report included", cpu[0], f"CPU s ({ours.seconds:.1f} s by the clock)")
    show("gridtoll against InfraFair", cpu[1] / cpu[0], "times faster", over=20)

    usage, worst = ours.results.charges.set_index("user")["usage"], 0.0
    for agents, letter in (("Generation", "G"), ("Demand", "D")):
        file = own / "Overall results" / f"{agents} agents overall network usage cost per asset.csv"
        theirs = 1000 * pd.read_csv(file, index_col=0, low_memory=False).drop(index="Total").sum(
            axis=1
        )
        found = usage.reindex(letter + theirs.index.astype(str), fill_value=0.0)
        worst = max(worst, np.abs(found.to_numpy() - theirs.to_numpy()).max() / theirs.max())
    show("largest difference in a user's charge", worst, "of the largest charge", under=1e-5)


def great_britain(bench: Bench, folder: Path, picture: Path) -> None:
    cpu: list[float] = []
    with _cpu_seconds(cpu):
        run = bench.command("run", folder, "--workers", 0)
    show("the study of Great Britain", run.seconds, f"s ({cpu[0]:.1f} CPU s)", under=15)
    found = run.results.icrp_zones.groupby("zone")["tariff"].sum() / 1000
    kinds = {
        "generation": ("G", ["peak", "shared_year_round", "not_shared_year_round"]),
        "demand": ("D", ["peak", "year_round"]),
    }
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, width_ratios=[27, 14])
    for axes, (kind, (letter, parts)) in zip(panels, kinds.items(), strict=True):
        table = pd.read_csv(next(folder.glob(f"published/{kind}_tariffs*.csv")), index_col="zone")
        published = table[parts].sum(axis=1)
        ours = found[letter + published.index.astype(str)].to_numpy()
        show(f"{len(ours)} {kind} zones: correlation", np.corrcoef(ours, published)[0, 1])
        show("mean error", np.abs(ours - published).mean(), "GBP/kW")
        axes.bar(published.index, published, color="#b4bcc4", label="published")
        axes.plot(published.index, ours, "o", color="#0072b2", label="gridtoll")
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel=f"{kind} zone, north to south", xticks=published.index[::2])
    panels[0].set_ylabel("peak and year-round tariff, GBP/kW")
    panels[0].legend(frameon=False)
    figure.savefig(picture, dpi=90)
    print(f"- plotted in {picture}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--infrafair",
        type=Path,
        metavar="FOLDER",
        help=f"holds {_CASE}.xlsx and '{_CONTROLS}.xlsx', from the examples of "
        "github.com/IIT-EnergySystemModels/InfraFair",
    )
    parser.add_argument(
        "--infrafair-python", type=Path, help="one that has InfraFair; default: install it"
    )
    parser.add_argument(
        "--gb",
        type=Path,
        metavar="FOLDER",
        help="a study of Great Britain with its published/ tariffs; see docs/transport-model.md",
    )
    parser.add_argument("--picture", type=Path, default=Path("gb-tariffs.png"))
    parser.add_argument("--no-year", action="store_true", help="leave out the 1,354-bus year")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        bench = Bench(Path(name))
        if not options.no_year:
            usage_methods(bench)
        if options.infrafair:
            infrafair(bench, options.infrafair, options.infrafair_python)
        else:
            print("- InfraFair's example: skipped, as there is no --infrafair")
        if options.gb:
            great_britain(bench, options.gb, options.picture)
        else:
            print("- Great Britain: skipped, as there is no --gb")


if __name__ == "__main__":
    main()
