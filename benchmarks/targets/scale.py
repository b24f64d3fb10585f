"""Large systems: time and memory against workers, periods and buses."""

from .bench import THERMAL, Bench, show, show_stages


def year(bench: Bench) -> None:
    two = bench.timed("case1354", THERMAL)
    show("the 1,354-bus year on two workers", two.seconds, "s", under=60)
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


def huge(bench: Bench) -> None:
    week = bench.timed("case9241", {**THERMAL, "periods.count": 336})
    show("a week of 9,241 buses", week.seconds, "s")
    show("its largest worker", week.worker_gb, "GB", under=6)
    show("its client", week.client_gb, "GB")
    show_stages(week)
