"""The economic LRIC on RTS-GMLC: its cost, and how stable it is."""

import numpy as np

from .bench import Bench, show


def economic(bench: Bench) -> None:
    study = bench.system("rts-gmlc")
    alone = {"lric.triggers": ["economic"]}
    whole = bench.command("run", study, "--workers", 2, settings=alone)
    show("the whole run with the economic LRIC", whole.seconds, "s", under=20)
    derivative = sum(whole.results.summary["seconds"][stage] for stage in ("growth", "economic"))
    show("its stages, summed over workers", derivative, "s")

    # Every bus costs the same, so one stands for all.
    n_buses, exact = (
        whole.results.dataset.sizes["bus"],
        {"lric.increment_mw": 0.01, "lric.buses": ["309"]},
    )
    one_bus = bench.command(
        "run", study, "--workers", 2, settings=alone | exact, reuse=True
    ).results
    increments = one_bus.summary["seconds"]["increments"]
    show("real increments at one bus", increments, "s")
    show(
        f"against those at {n_buses} buses",
        n_buses * increments / derivative,
        "times faster",
        over=50,
    )


def stability(bench: Bench) -> None:
    variants = {
        "default": {},
        "all periods": {"lric.periods": "all"},
        "1,344 periods": {"lric.periods": 1344},
        "growth 10% higher": {"lric.growth": 0.0176},
        "growth 10% lower": {"lric.growth": 0.0144},
    }
    print(
        "| variant | congestion cost, year 0 | due now | crossings (* fragile) | largest LRIC",
        end="",
    )
    print(" | change in LRIC | change in marginal congestion |\n" + "|---" * 7 + "|")
    default = None
    for name, settings in variants.items():
        settings = {"lric.triggers": ["economic"], **settings}
        results = bench.command(
            "run", bench.system("rts-gmlc"), settings=settings, reuse=True
        ).results
        values = results.lric[["lric", "marginal_congestion"]].to_numpy()
        default = values if default is None else default
        change = np.linalg.norm(values - default, axis=0) / np.linalg.norm(default, axis=0)
        horizons = results.horizons.dropna(subset="years_to_investment")
        later = horizons[~horizons["due_now"]].itertuples()
        cells = (
            name,
            f"{results.growth['congestion_cost'][0]:,.0f}",
            ", ".join(horizons["branch"][horizons["due_now"]]),
            ", ".join(
                f"{row.branch} {row.years_to_investment:.1f}{'*' * row.fragile}" for row in later
            ),
            f"{np.abs(values[:, 0]).max():,.0f}",
            *(f"{part:.0%}" for part in change),
        )
        print(f"| {' | '.join(cells)} |", flush=True)
