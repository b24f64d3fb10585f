"""A seeded study of four buses and two stores: one relieves the network, and one congests it."""

import numpy as np
import pandas as pd

TECHNOLOGIES = ("coal", "gas", "oil", "wind", "battery")


def two_stores(folder, seed, hours=48, more_units="", order=slice(None)):
    """Write the study, with its generators' rows in some `order`, and return its file."""
    random, hour = np.random.default_rng(seed), np.arange(hours)
    between, time = random.uniform, pd.date_range("2030-01-01", periods=hours, freq="h")
    ratings = between([70, 60, 20, 40], [110, 100, 50, 80])
    lines = zip(("AB", "AC", "BC", "DC"), ratings, strict=True)
    units = [
        f"Coal,A,{between(100, 160)},20,coal,,",
        "Cycle,A,80,35,gas,,",
        "Gas,B,120,60,gas,,",
        "Oil,C,80,90,oil,,",
        "Wind,D,130,0,wind,,",
        f"S1,B,{between(20, 50)},0,battery,{between(60, 200)},0.9",
        f"S2,D,{between(20, 50)},0,battery,{between(60, 200)},0.8",
        *more_units.split(),
    ]
    files = {
        "net/buses.csv": ["id", *"ABCD"],
        "net/loads.csv": ["id,bus,load_mw", *["LB,B,100", "LC,C,60"][order]],
        "net/branches.csv": [
            "id,from_bus,to_bus,reactance,rating_mw,annual_cost",
            *(f"{name},{name[0]},{name[1]},0.1,{mw},1e6" for name, mw in lines),
        ],
        "net/generators.csv": [
            "id,bus,capacity_mw,marginal_cost,technology,storage_mwh,charge_efficiency",
            *units[order],
        ],
        "study.toml": [
            'network.file = "net"',
            'periods = {load = "load.csv", availability = "wind.csv"}',
            'allocation.methods = ["tracing"]',
            "lric.triggers = []",
        ],
    }
    (folder / "net").mkdir(parents=True)
    for name, rows in files.items():
        (folder / name).write_text("\n".join(rows) + "\n")
    load = 150 + 55 * np.sin(hour / 24 * 2 * np.pi) + random.normal(0, 8, hours)
    wind = 0.45 + 0.4 * np.sin(hour / between(3, 8) + between(0, 6)) + random.normal(0, 0.08, hours)
    pd.DataFrame({"time": time, "total": load}).to_csv(folder / "load.csv", index=False)
    pd.DataFrame({"time": time, "Wind": wind.clip(0, 1)}).to_csv(folder / "wind.csv", index=False)
    return folder / "study.toml"


def in_year(year):
    """Return the settings of a direct run of a year ahead, at the default growth."""
    factor = 1.016**year
    return {"scale.load": factor} | {f"scale.capacity.{name}": factor for name in TECHNOLOGIES}
