import numpy as np
import pandas as pd
import pytest

from gridtoll.scenarios.study import Study
from support.networks import DATA, read, refused
from support.places import needs_shared

NODES = {
    "Node": [" 1 ", "2", "N-3"],
    "Generation sn1": [" 90.0", 0, 5],
    "Demand sn1": [0, 60, 33],
    "Generation sn2": [10, 0, 0],
    "Demand sn2": [0, 30, -20],
    "Country": ["A ", "A", "B"],
}
FLOWS = {
    "Line": ["1-2", "1-2", "2-N-3"],
    "ID": [1, 2, 1],
    "Flow sn1": [45, 45, 28],
    "Flow sn2": [5, 5, -20],
    "Losses sn1": [1, 1, 0],
    "Losses sn2": [0, 0, 0],
}
ASSETS = {  # in another order
    "Line": ["2-N-3", "1-2", "1-2"],
    "ID": [1, 2, 1],
    "Capacity": [50, 70, 0],
    "Cost": [3, 2, 1],
    "Voltage": [110, 220, 220],
    "SO Owner 1": ["South", "North", "North"],
}
OPTIONS = {
    "Generation Cost Responsibility (%)": 40,
    "Demand Cost Responsibility (%)": 60,
    "Voltage Threshold (kV)": 132,
    "Snapshots Weights": "1:1000,2:7760",
    "Cost Allocation Option": 1,
    "Agent Results": 1,
}


@pytest.fixture
def case(tmp_path):
    def write(options=None, flows=FLOWS):
        with pd.ExcelWriter(tmp_path / "case.xlsx") as book:
            for name, table in ("Flows", flows), ("Network", NODES), ("Assets attributes", ASSETS):
                pd.DataFrame(table).to_excel(book, sheet_name=name)
        if options is not None:
            control = pd.DataFrame((OPTIONS | options).items(), columns=["Inputs", "Values"])
            control.to_excel(tmp_path / "InfraFair control inputs.xlsx")
        return tmp_path / "case.xlsx"

    return write


def test_a_case_with_its_control_workbook(case):
    model = Study.load(case({})).model()
    labels, periods = model.labels, model.periods
    assert list(labels.branch) == ["1-2-1", "1-2-2", "2-N-3"]
    assert (list(labels.bus_zone), labels.branch_owner[2]) == (["A", "A", "B"], "South")
    assert list(model.grid.rating) == [np.inf, 70, 50]
    assert list(model.assets.annual_cost) == [1000, 2000, 0]
    assert list(periods.weight) == [1000, 7760]
    assert periods.given_flow.values.tolist() == [[45, 45, 28], [5, 5, -20]]
    assert periods.given_loss.values.tolist() == [[1, 1, 0], [0, 0, 0]]
    assert list(labels.user) == ["G1", "GN-3", "D2", "DN-3"]
    assert periods.scheduled.at(slice(None)).tolist() == [[90, 5], [10, 20]]
    assert periods.demand(slice(None)).tolist() == [[60, 33], [30, 0]]
    allocation = model.settings.allocation
    assert (allocation.methods, allocation.generation_share) == (("tracing",), 0.4)
    assert "not modelled" not in "".join(model.warnings)


def test_without_a_control_workbook_snapshots_weigh_the_same(case):
    network, said = read(case())
    assert list(network.series["flows"].weight) == [4380, 4380]
    assert network.branches.annual_cost[2] == 3000
    assert "lies beside it" in said


def test_a_control_workbook_with_fewer_snapshots_is_followed_and_questioned(case):
    study = Study(case({"Number of Snapshots": 1}))
    assert len(study.model().periods) == 1
    assert any("1 of its 2 snapshots go unpriced" in text for text in study.model().warnings)


@pytest.mark.parametrize(
    ("names", "share"),
    [
        (["case 2 InfraFair control inputs"], 0.5),  # another case's
        (["case 2 control inputs", "my control inputs"], 0.2),
        (["InfraFair control inputs", "old control inputs"], 0.1),
        (["InfraFair control inputs", "Case_control_inputs", "case 2 control inputs"], 0.2),
    ],
)
def test_each_case_in_a_folder_finds_its_own_control_workbook(case, tmp_path, names, share):
    (tmp_path / "case 2.xlsx").write_bytes(case().read_bytes())
    for number, name in enumerate(names, 1):
        text = f"Inputs,Values\nDemand Cost Responsibility (%),{100 - 10 * number}\n"
        (tmp_path / f"{name}.csv").write_text(text)
    assert Study(case()).model().settings.allocation.generation_share == share


def test_nodal_aggregation_nets_each_node(case):
    network, _ = read(case({"Nodal Aggregation": 1, "Cost Allocation Option": 2}))
    assert network.series["load"].values.tolist() == [[60, 28], [30, 0]]
    assert network.settings["allocation.methods"] == ["used-capacity"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Cost Allocation Option", 4),
        ("Demand Cost Responsibility (%)", 10),
        ("Generation Losses Responsibility (%)", 50),
        ("Losses price ($/MWh)", 60),
    ],
)
def test_options_that_are_lacking_are_named(case, name, value):
    assert f"({name}" in read(case({name: value}))[1]


@pytest.mark.parametrize(
    ("options", "flows", "words"),
    [
        ({"Snapshots Weights": "1:8760"}, {}, "row 5: Snapshots Weights cannot be '1:8760'"),
        ({"Number of Snapshots": 3}, {}, "The case has 2"),
        ({"Voltage Threshold (kV)": "high"}, {}, "cannot be 'high'"),
        (
            {},
            {"Line": ["1-2", "1-2", "2-9"]},
            "row 4, column 'Line': The cell does not name two nodes",
        ),
        ({}, {"Flow sn2": [5, None, 1]}, "row 3, column 'Flow sn2'"),
    ],
)
def test_faults_are_named(case, options, flows, words):
    assert words in str(refused(case(options, FLOWS | flows)))


@needs_shared
def test_the_european_example():
    network, _ = read(DATA / "infrafair" / "EU_Example.xlsx")
    assert (len(network.buses.id), len(network.branches.id)) == (3383, 5679)
    assert len(set(network.buses.zone)) == 18
