"""Draw the last comparison's times against network size: ``python -m benchmarks.plot [PNG]``."""

import json
import sys

from matplotlib.figure import Figure

from .peers.environments import HOME
from .peers.results import WORKS

BUSES = {"rts-gmlc": 73, "case118": 118, "case1354": 1354, "activsg2000": 2000, "case2869": 2869}

record = json.loads((HOME / "results.json").read_text(encoding="utf-8"))
systems = [system for system in record["systems"] if system["name"] in BUSES]
systems.sort(key=lambda system: BUSES[system["name"]])
figure = Figure(figsize=(11, 3.8), layout="constrained")
for work, axes in zip(WORKS, figure.subplots(1, len(WORKS), sharey=True), strict=True):
    lines: dict[str, list[tuple[int, float]]] = {}
    for system in systems:
        times = {peer["peer"]: peer["ms"] for peer in system["peers"] if peer["work"] == work}
        for tool, ms in {"gridtoll": system["ms"].get(work), **times}.items():
            if ms:
                lines.setdefault(tool.split()[0], []).append((BUSES[system["name"]], ms))
    colours = "#000000", "#0072B2", "#E69F00", "#009E73"
    for (tool, points), colour, marker in zip(lines.items(), colours, "os^D", strict=False):
        axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, label=tool)
    axes.set(title=work, xlabel="buses", ylim=(1e-2, 1e6))
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="upper left")
figure.axes[0].set_ylabel("CPU ms per period")
figure.savefig(sys.argv[1] if sys.argv[1:] else HOME / "scaling.png", dpi=90)
