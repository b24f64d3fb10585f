"""Large systems: time and memory against workers, periods and buses."""

from .bench import THERMAL, Bench, Measured, show, show_stages


def year(bench: Bench) -> None:
    two = bench.timed("case1354", THERMAL)
    show("the 1,354-bus year on two workers", two.seconds, "s", under=21)
    show("its largest worker", two.worker_gb, "GB", under=2)
    one = bench.timed("case1354", THERMAL, workers=1)
    show("two workers against one", one.seconds / two.seconds, "times faster", over=1.8)
    for periods in (1752, 8760):
        part = bench.timed("case1354", {**THERMAL, "periods.count": periods})
        show(f"{periods:,} periods", part.seconds, "s")
        show(
            "worker memory, the year against that",
            two.worker_gb / part.worker_gb,
            "times",
            under=1.2,
        )
        show("client memory, likewise", two.client_gb / part.client_gb, "times", under=1.2)


def week_9241(bench: Bench) -> None:
    week = bench.timed("case9241", {**THERMAL, "periods.count": 336})
    _show_large("a week of 9,241 buses", week, seconds=60, worker_gb=5)


def year_9241(bench: Bench) -> None:
    whole = bench.timed("case9241", THERMAL)
    _show_large("the 9,241-bus year", whole, seconds=1200, worker_gb=5, disk_gb=15)


def week_70000(bench: Bench) -> None:
    week = bench.timed("activsg70k", {**THERMAL, "periods.count": 336})
    _show_large("a week of 70,000 buses", week, seconds=1200, worker_gb=8)


def _show_large(
    what: str,
    run: Measured,
    worker_gb: float,
    seconds: float | None = None,
    disk_gb: float | None = None,
) -> None:
    show(f"{what}, wall time on two workers", run.seconds, "s", under=seconds)
    show("peak disk", run.disk_gb, "GB", under=disk_gb)
    show("peak memory of a worker", run.worker_gb, "GB", under=worker_gb)
    show("peak memory of the client", run.client_gb, "GB")
    show_stages(run)
