"""Draw the last comparison's times against network size: ``python -m benchmarks.plot [PNG]``."""

import json
import sys

from matplotlib.figure import Figure

from .peers.environments import HOME
from .peers.results import STAGES

record = json.loads((HOME / "results.json").read_text(encoding="utf-8"))
systems = sorted((s for s in record["systems"] if s["ms"]), key=lambda system: system["buses"])
figure = Figure(figsize=(9, 3.8), layout="constrained")
for (stage, works), axes in zip(STAGES.items(), figure.subplots(1, 2, sharey=True), strict=True):
    lines: dict[str, list[tuple[int, float]]] = {}
    for system in systems:
        times = {
            peer["peer"].split()[0] + f", {peer['work']} alone" * (len(works) > 1): peer["ms"]
            for peer in system["peers"]
            if peer["work"] in works
        }
        for tool, ms in {"gridtoll": system["ms"][stage], **times}.items():
            if ms:
                lines.setdefault(tool, []).append((system["buses"], ms))
    colours = "#000000", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"
    for (tool, points), colour, marker in zip(lines.items(), colours, "os^Dv<>", strict=False):
        axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, label=tool)
    axes.set(title=" and ".join(works), xlabel="buses")
    sizes = [system["buses"] for system in systems]
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="upper left")
figure.axes[0].set_ylabel("ms per period")
figure.savefig(sys.argv[1] if sys.argv[1:] else HOME / "scaling.png", dpi=90)
