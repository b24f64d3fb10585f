"""Start-up, the demo, and the RTS-GMLC year: plain, secure and swept."""

from .bench import THERMAL, Bench, show


def start(bench: Bench) -> None:
    show("--help", min(bench.command("--help").seconds for _ in range(3)), "s", under=0.3)
    network = bench.system("case118") / "network.m"
    warm = min(bench.command("run", network).seconds for _ in range(3))
    show("one period of 118 buses", warm, "s", under=3)
    cold = bench.command(
        "run", network, environment={"NUMBA_CACHE_DIR": str(bench.folder / "cold")}
    )
    show("compiling, on a first-ever run", cold.seconds - warm, "s", under=30)
    show("the demo", bench.command("demo").seconds, "s", under=20)


def rts(bench: Bench) -> None:
    plain = bench.timed("rts-gmlc", THERMAL)
    show("the RTS-GMLC year, thermal LRIC", plain.seconds, "s", under=30)
    show("its largest worker", plain.worker_gb, "GB", under=1)
    secure = bench.timed("rts-gmlc", {**THERMAL, "dispatch.security": "n-1"})
    show("secure against plain", secure.seconds / plain.seconds, "times", under=3)
    show("secure congestion cost", secure.results.summary["congestion_cost"], "USD")


def sweep(bench: Bench) -> None:
    grid = {
        "sweep.allocation.usage_share": [0.5, 0.6, 0.7, 0.8, 0.9],
        "sweep.allocation.generation_share": [0, 0.25, 0.5, 0.75, 1],
        "sweep.finance.discount_rate": [0.04, 0.056, 0.07, 0.09],
    }
    swept = bench.command("sweep", bench.system("rts-gmlc"), "--workers", 2, settings=grid)
    show("100 points of RTS-GMLC", swept.seconds, "s")
    show("against one run", swept.seconds / bench.timed("rts-gmlc", {}).seconds, "times", under=3)
