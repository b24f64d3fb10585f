"""Results as files, laid out as in the worked example's `expected` folder."""

import json

import pandas as pd

# Variables of results.zarr with two dimensions. The first is their index.
GRIDS = ("output", "flow", "price", "branch_congestion_by_year")


def write(results, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, result in results.items():
        if name == "summary":
            (folder / "summary.json").write_text(json.dumps(result, indent=1) + "\n")
        else:
            result.to_csv(folder / f"{name}.csv", index=name in GRIDS, float_format="%.10g")


def read(folder):
    results = {"summary": json.loads((folder / "summary.json").read_text())}
    for file in folder.glob("*.csv"):
        table = pd.read_csv(file, dtype={"bus": str})
        if "time" in table:
            table["time"] = pd.to_datetime(table["time"])
        results[file.stem] = table.set_index(table.columns[0]) if file.stem in GRIDS else table
    return results
