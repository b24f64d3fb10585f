"""Write SimBench's German year as a study of plain tables: ``python -m benchmarks.germany FOLDER``.

The study is that of docs/germany.md, with the profiles as CSV tables and a row for each unit,
so that a release which cannot read `profiles` runs it too. The data come from the `simbench`
package (ODbL), and the costs and forecast errors are assumed.
"""

import argparse
from pathlib import Path

import pandas as pd

CODE = "1-EHV-mixed--0-no_sw"
MARGINAL_COST = {
    "waste": 5,
    "nuclear": 10,
    "lignite": 25,
    "hard coal": 40,
    "gas": 60,
    "imp0": 70,
    "imp1": 70,
    "oil": 120,
}
FORECAST_ERROR = {"wind onshore": 0.1, "wind offshore": 0.1, "pv": 0.05}
_DECIMALS = 4  # of a MW
_STUDY = """\
name = "germany"
currency = "EUR"
edition = 2

[network]
file = "net.json"
generators = "generators.csv"

[periods]
load = "load.csv"
availability = "availability.csv"

[lric]
triggers = ["thermal"]
"""


def germany(folder: Path, periods: int | None = None) -> Path:
    """Write the study in `folder` and return its study.toml.

    The tables always hold the whole year; `periods` makes the study run only the first so many.
    """
    import pandapower
    import simbench

    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    net = simbench.get_simbench_net(CODE)
    mw = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    local = pd.to_datetime(net.profiles["load"]["time"], format="%d.%m.%Y %H:%M")
    time = local.dt.tz_localize("Europe/Berlin", ambiguous="infer").dt.tz_convert("UTC")
    for name, table in (
        ("load", mw["load", "p_mw"].set_axis(net.load["name"], axis=1)),
        ("availability", mw["sgen", "p_mw"].clip(0).set_axis(net.sgen["name"] + "_mw", axis=1)),
    ):
        pd.concat([time, table.round(_DECIMALS)], axis=1).to_csv(
            folder / f"{name}.csv", index=False
        )

    units = pd.concat([net[kind][["name", "type"]] for kind in ("ext_grid", "gen", "sgen")])
    columns = {
        "id": units["name"],
        "marginal_cost": units["type"].map(MARGINAL_COST),
        "forecast_error": units["type"].map(FORECAST_ERROR),
    }
    pd.DataFrame(columns).to_csv(folder / "generators.csv", index=False)

    # Without its profile, a static generator can be curtailed only if it has a range of output.
    net.sgen["min_p_mw"], net.sgen["max_p_mw"] = 0.0, net.sgen["p_mw"]
    net.sgen["controllable"] = True
    del net["profiles"]
    pandapower.to_json(net, str(folder / "net.json"))
    count = "" if periods is None else f"count = {periods}\n"
    path = folder / "study.toml"
    path.write_text(_STUDY.replace("[periods]\n", f"[periods]\n{count}"), encoding="utf-8")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description="Write SimBench's German year as a study.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--periods", type=int, help="run only the first so many quarter-hours")
    options = parser.parse_args()
    print(germany(options.folder, options.periods))


if __name__ == "__main__":
    main()
