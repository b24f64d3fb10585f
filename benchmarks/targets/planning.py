"""What planning studies cost: a connection quote, and the columns of where the money goes."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from gridtoll import Study, run
from gridtoll.pipeline.stages.allocation.zone_tables import ZonePeaks
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
from gridtoll.pipeline.stages.dispatch.money import Availability, MoneyTables
from gridtoll.pipeline.stages.dispatch.operation import Operation

from .bench import THERMAL, Bench, show

_MONEY = (
    (Operation, "settle"),
    (MoneyTables, "compute"),
    (ZonePeaks, "compute"),
    (Availability, "compute"),
)


def connect(bench: Bench) -> None:
    """Quote for 300 MW of wind at every bus of RTS-GMLC, against one run of the same study."""
    one = bench.timed("rts-gmlc", THERMAL)
    site = "--generator", 300, "--like", "317_WIND_1", "--workers", 2
    quote = bench.command("connect", bench.system("rts-gmlc"), *site, settings=THERMAL)
    show("one run", one.seconds, "s")
    show(f"a quote at {len(quote.results.connections)} buses", quote.seconds, "s")
    show("the quote, against one run", quote.seconds / one.seconds, "times", under=40)
    show("the quote's peak disk", quote.disk_gb, "GB")


def money(bench: Bench) -> None:
    """Time all that the money columns and their two series add to a year, in this process."""
    for name in ("case118", "case1354"):
        study = Study(bench.system(name), THERMAL)
        run(study.with_settings({"periods.count": 48}), bench.folder / "warm", workers=0)
        share = _share_of_money(study, bench)
        show(f"{name}: the money columns add", 100 * share, "% to the CPU time", under=5)


def _share_of_money(study: Study, bench: Bench) -> float:
    spent = 0.0

    def watched(function: Callable[..., Any], counts: Callable[..., bool]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal spent
            started, result = time.process_time(), function(*arguments)
            spent += (time.process_time() - started) * counts(*arguments)
            return result

        return call

    with ExitStack() as stack:
        for owner, name in _MONEY:
            timed = watched(getattr(owner, name), lambda *_: True)
            stack.enter_context(patch.object(owner, name, timed))
        write = watched(Dispatch.write, lambda _, name, *__: name == "unconstrained_output")
        stack.enter_context(patch.object(Dispatch, "write", write))
        started = time.process_time()
        run(study, bench.folder / f"money-{study.settings.name}", workers=0)
    return spent / (time.process_time() - started - spent)
