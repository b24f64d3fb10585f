"""A whole year of half-hours, with commitment or with storage alone, from files to charges."""

import os
from pathlib import Path

from gridtoll.pipeline import Study, run


def time(study: Path, scratch: Path, workers: int, commitment: bool) -> None:
    settings = {"schedule.commitment": commitment, "periods.minutes": 30}
    if not commitment and not len(Study(study, settings).model().storage.unit):
        raise SystemExit(f"{study} has no store to schedule. The RTS-GMLC folder has one.")
    before = os.times()
    summary = run(Study(study, settings), scratch / "year", workers=workers).summary
    *cpu, _ = (now - then for now, then in zip(os.times(), before, strict=True))
    cost, bound = summary["dispatch_cost"], summary["relaxed_cost"]
    print(f"{summary['seconds']['total']:.0f} s on {workers} workers; {sum(cpu):.0f} CPU seconds")
    print(f"cost {cost:,.0f}, {cost / bound - 1:.2%} above the pricing run's {bound:,.0f}")
    print(f"congestion cost {summary['congestion_cost']:,.0f}; shed {summary['unserved_mwh']} MWh")
    print("seconds:", {stage: round(s) for stage, s in summary["seconds"].items() if s >= 1})
    print(*summary["warnings"], sep="\n")
