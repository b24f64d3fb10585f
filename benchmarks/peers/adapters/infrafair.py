"""InfraFair: workbooks in and CSV files out, with every optional result switched off."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from InfraFair.InfraFair import InfraFair_run

from ..case import Case, Floats, Stopwatch

CONTROLS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 50,
    "Generation Socialized Cost Responsibility (%)": 50,
    "Asset Types": "Transmission line:1",
    "Snapshots Weights": "Equal",
    "Voltage Threshold (kV)": 0,
    "Cost Allocation Option": 1,
    "Utilization Threshold (%)": 0,
    "Cost of Unused Capacity": 0,
    "Agent Results": 1,
    "Snapshots Results": 0,
    "Country Results": 0,
    "SO Results": 0,
    "Aggregated Results": 0,
    "Intermediary Results": 0,
}


def tracing(case: Case, watch: Stopwatch) -> Floats:
    ends = zip(case.from_bus + 1, case.to_bus + 1, strict=True)
    assets = pd.DataFrame({"Line": [f"{start}-{end}" for start, end in ends]})
    assets["ID"] = assets.index
    assets = assets.sort_values(["Line", "ID"])  # the order of its results
    order = assets.index.to_numpy()
    nodes = {"Node": np.arange(case.n_buses) + 1, "Country": "all"}
    flows = {}
    for period in range(case.n_periods):
        nodes[f"Generation sn{period + 1}"] = case.source[period]
        nodes[f"Demand sn{period + 1}"] = case.sink[period]
        flows[f"Flow sn{period + 1}"] = case.flow[period, order]
    controls = pd.Series({**CONTROLS, "Number of Snapshots": case.n_periods}, name="Value")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with pd.ExcelWriter(folder / "case.xlsx") as workbook:
            pd.DataFrame(nodes).to_excel(workbook, sheet_name="Network")
            assets.join(pd.DataFrame(flows, order)).to_excel(workbook, sheet_name="Flows")
            assets.to_excel(workbook, sheet_name="Assets attributes")
        controls.rename_axis("Inputs").reset_index().to_excel(folder / "controls.xlsx")
        with watch:
            InfraFair_run(name, "case", "controls")
        traced = np.empty((2, len(order), case.n_buses))
        for side, agents in enumerate(["Generation", "Demand"]):
            file = f"Overall results/{agents} agents overall flow contribution per asset.csv"
            mean = pd.read_csv(folder / file, index_col=0).drop(index="Total").to_numpy()
            traced[side, order] = mean.T * case.n_periods
    return traced
