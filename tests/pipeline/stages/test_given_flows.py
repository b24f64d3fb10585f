"""Flows and losses as input: by hand, and against InfraFair's own results."""

import shutil

import numpy as np
import pandas as pd
import pytest
from brute_force import plain

from gridtoll.pipeline import Study, run
from gridtoll.pipeline.report.sections.answer import headlines
from gridtoll.pipeline.report.source import Source
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES, SHARED, needs_shared

INFRAFAIR = SHARED / "data" / "infrafair"
# Nothing comes into X, yet it sends 20 MW to B. The branch Idle carries nothing.
FILES = {
    "network/buses.csv": "id,load_mw\nA,0\nB,30\nC,60\nX,0\n",
    "network/branches.csv": "id,from_bus,to_bus,rating_mw,annual_cost\n"
    "AB,A,B,160,1000\nCB,C,B,50,2000\nXB,X,B,100,400\nIdle,A,C,100,90\n",
    "network/generators.csv": "id,bus,capacity_mw,output_mw\nGA,A,100,82\nGB,B,100,20\n",
    "flows.csv": "AB,CB,XB,Idle\n80,-62,20,0\n",
    "losses.csv": "AB,CB,XB\n2,1,0.5\n",
    "load.csv": "factor\n1\n",
    "study.toml": "network.file = 'network'\n"
    "[periods]\nload = 'load.csv'\nflows = 'flows.csv'\nlosses = 'losses.csv'\n",
}


@pytest.fixture(scope="module")
def unbalanced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("given")
    (folder / "network").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return run(folder, folder / "out", workers=0)


def test_security_is_unknown_without_impedances(unbalanced):
    assert unbalanced.summary["insecure_hours"] is None
    figures = {each.label: each.value for each in headlines(Source(unbalanced))}
    assert figures["Insecure hours"] == "Not computed"


def test_unbalanced_flows_are_traced_on_each_sides_own_totals(unbalanced):
    assert set(unbalanced.charges["method"]) == {"tracing", "used-capacity", "postage-stamp"}
    charge = unbalanced.dataset["charge"].loc[:, :, :, ["GA", "GB", "DB", "DC"]]
    sinks_of_b, by_energy = np.array([30, 62]) / 92, np.array([82 / 102, 20 / 102, 1 / 3, 2 / 3])
    usage = np.array([[1, 0, *sinks_of_b], [0.8, 0.2, 0, 1], [0, 0, *sinks_of_b], [0, 0, 0, 0]])
    residual = np.array([[0] * 4, [0] * 4, [1, 1, 0, 0], [1] * 4]) * by_energy
    half = np.array([[500], [1000], [200], [45]])
    np.testing.assert_allclose(charge.loc["tracing", "usage"], half * usage)
    np.testing.assert_allclose(charge.loc["tracing", "residual"], half * residual)
    used = np.array([[0.5], [1], [0.2], [0]])  # CB is overloaded
    np.testing.assert_allclose(charge.loc["used-capacity", "usage"], half * usage * used)
    np.testing.assert_allclose(charge.sum(["component", "user"]), [2 * half[:, 0]] * 3)
    losses = unbalanced.users.set_index("user")["losses_mwh"][["GA", "GB", "DB", "DC"]]
    np.testing.assert_allclose(losses, 8760 * np.array([2, 1, 0.5, 0]) / 2 @ usage)


def test_unbalanced_flows_are_explained(unbalanced):
    for name in ("GA", "DC", "CB", "XB", "Idle"):
        explanation = unbalanced.explain(name)
        by_period = explanation.periods.drop(columns="period")
        pd.testing.assert_frame_equal(by_period, explanation.charges)
        assert "nan" not in str(explanation).lower().split()


def test_dc_losses_follow_each_periods_traced_mw(tmp_path):
    case = random_case(1, islands=2)
    case.branch[:, 2] = np.linspace(0.01, 0.05, len(case.branch))
    settings = {"allocation__generation_share": 0.3, "allocation__peak_periods": 2}
    study = case.study(tmp_path / "study", lric__triggers=[], **settings)
    model, results = study.model(), run(study, tmp_path / "out", workers=0)
    expected = plain.year_of(model, results).losses
    np.testing.assert_allclose(results.users["losses_mwh"], expected, rtol=1e-8, atol=1e-6)


def test_ac_losses_are_what_is_made_and_not_used(tmp_path):
    pytest.importorskip("casadi")
    settings = {"dispatch.model": "ac", "lric.triggers": [], "allocation.methods": []}
    users = run(Study(EXAMPLES / "bhavsar-14bus", settings), tmp_path, workers=0).users
    total = users.groupby("kind")[["energy_mwh", "losses_mwh"]].sum()
    lost = total.at["generator", "energy_mwh"] - total.at["load", "energy_mwh"]
    np.testing.assert_allclose(total["losses_mwh"], lost / 2, rtol=1e-5)


@needs_shared
def test_infrafairs_results(tmp_path):
    for file in ("Options_Case.xlsx", "results/control_inputs.csv"):
        shutil.copy(INFRAFAIR / file, tmp_path)
    study = Study(tmp_path / "Options_Case.xlsx")
    as_it_is = run(study, tmp_path / "a", workers=0)
    # Its losses are split half and half, and `used-capacity` stores the price of a traced MWh.
    changes = {"allocation.generation_share": 0.5, "allocation.methods": ["used-capacity"]}
    halves = run(study.with_settings(changes), tmp_path / "b", workers=0)

    def theirs(agents, letter, what):
        table = pd.read_csv(INFRAFAIR / f"results/{agents} agents overall {what} per asset.csv")
        table = table.set_index(letter + table.pop("Node"))
        return table.drop(index=f"{letter}Total")[as_it_is.branches["branch"]]

    def assert_same(ours, expected):
        assert expected.to_numpy().any()
        ours = ours.reindex(expected.index, fill_value=0.0)
        np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-6)

    for agents, letter, side in (("Generation", "G", "source"), ("Demand", "D", "sink")):
        cost = as_it_is.dataset["charge"].loc["tracing"].sum("component").to_pandas().T
        assert_same(cost, 1000 * theirs(agents, letter, "network usage cost"))
        losses = 8760 * theirs(agents, letter, "losses allocation").sum(axis=1)
        assert_same(halves.users.set_index("user")["losses_mwh"], losses)
        price = halves.dataset["unit_charge"].loc["used-capacity", "usage", "traced_mwh", :, side]
        mw = halves.dataset["charge"].loc["used-capacity", "usage"] / price / 8760
        priced = price.values > 0  # all but the one asset under the voltage threshold
        assert priced.sum() == 12
        expected = theirs(agents, letter, "flow contribution")
        assert_same(mw.to_pandas().T.loc[:, priced], expected.loc[:, priced])

    file = INFRAFAIR / "results/Country joint overall network usage cost per country.csv"
    expected = 1000 * pd.read_csv(file, index_col=0).loc[list("PEFDIH")]
    paid = as_it_is.compensation.pivot(index="owner", columns="zone", values="charge")
    assert_same(paid.reindex(columns=expected.columns).fillna(0.0), expected)
