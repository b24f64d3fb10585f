"""Long sweeps: the client's memory, the disk without kept work, and a sample of a whole year."""

import os

from .bench import THERMAL, Bench, Measured, show

_SAMPLE = {
    "sample.settings.scale.load.normal": [1.0, 0.03],
    "sample.settings.scale.capacity.wind.triangular": [0.8, 1.0, 1.6],
}


def _sweep(bench: Bench, system: str, points: int, **settings: object) -> Measured:
    settings |= {"sample.points": points, "store.keep_work": False}
    return bench.command("sweep", bench.system(system), "--workers", 2, settings=settings)


def _points(default: int) -> int:
    """`SWEEP_POINTS` in the environment makes a benchmark shorter."""
    return int(os.environ.get("SWEEP_POINTS") or default)


def memory(bench: Bench) -> None:
    """Sweep a small system, with every stage computed for every point."""
    _show_memory(bench, "case118", **_SAMPLE, **{"allocation.methods": ["tracing"]})


def join_memory(bench: Bench) -> None:
    """Sweep a large system whose points repeat four models, so that the join is all the work."""
    _show_memory(bench, "case1354", **{"sample.settings.scale.load.choice": [0.94, 0.96, 0.98, 1]})


def _show_memory(bench: Bench, system: str, **sample: object) -> None:
    # The tables' size does not depend on the periods, so two stand for the year.
    settings = THERMAL | {"periods.count": 2} | sample
    few, many = (_sweep(bench, system, points, **settings) for points in (100, 1000))
    show(f"{system}, the client's memory at 100 points", few.client_gb, "GB")
    show("at 1,000 points, against that", many.client_gb / few.client_gb, "times", under=1.5)
    show("the results of 1,000 points", many.stored_gb, "GB")


def disk(bench: Bench) -> None:
    points = _points(20)
    run = _sweep(bench, "case1354", points, **THERMAL, **_SAMPLE)
    show(f"{points} points of the 1,354-bus year, peak disk", run.disk_gb, "GB")
    show("left at the end", run.stored_gb, "GB")
    # The work in flight does not grow with the points; what is left at the end does.
    projected = run.disk_gb + run.stored_gb * (200 / points - 1)
    show("projected for 200 points", projected, "GB", under=10)


def sample(bench: Bench) -> None:
    points = _points(256)
    fuels = {f"sample.settings.scale.cost.{fuel}.lognormal": [1.0, 0.3] for fuel in ("gas", "coal")}
    run = _sweep(bench, "rts-gmlc", points, **THERMAL, **_SAMPLE, **fuels)
    show(f"{points} sampled points of RTS-GMLC's year, on two workers", run.seconds, "s")
    show("scaled to 256 points", run.seconds * 256 / points / 60, "minutes", under=20)
