"""The AC model through `run`: Bhavsar's tables, the DC limit, and the fallback."""

import re
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pypower.api import case14, ppoption, runpf

from gridtoll.kernels.ac.opf import OptimalPowerFlow
from gridtoll.pipeline import run
from gridtoll.scenarios.study import Study
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.study_folder import Case, said, series, write_study

YEAR = 8760
AC = {"dispatch.model": "ac"}
# The three tables of each case, and the tolerances that their printed digits allow.
PAPER = {
    "bhavsar-14bus": {
        "tables": (1, 2, 3),
        "total": 0.001,
        "branch": 0.008,
        "flow": 0.008,
        "traced": 0.07,
        "charge": 0.008,
        "user": 0.006,
    },
    "bhavsar-30bus": {
        "tables": (4, 5, 6),
        "total": 0.002,
        "branch": 0.013,
        "flow": 0.001,
        "traced": 0.005,
        "charge": 0.006,
        "user": 0.01,
    },
}


@pytest.fixture(scope="module")
def run_of(tmp_path_factory):
    def results(study, settings=None):
        return run(Study(study, settings), tmp_path_factory.mktemp("out"), workers=0)

    return results


@pytest.fixture(scope="module")
def bhavsar(run_of):
    return cache(lambda case: run_of(EXAMPLES / case))


def published(case, which):
    return pd.read_csv(EXAMPLES / case / "published" / f"table{PAPER[case]['tables'][which]}.csv")


def assert_within(found, expected, tolerance):
    np.testing.assert_allclose(np.asarray(found), np.asarray(expected), rtol=0, atol=tolerance)


def sink_shares(results, rows):
    """Return each (branch, user) row's share of its branch's sink side."""
    charge = results.dataset["charge"].loc["tracing"].sum("component").to_pandas()
    sinks = charge.filter(regex="^D")
    shares = sinks.div(sinks.sum(axis=1), axis=0)
    return np.array([shares.loc[row] for row in zip(rows.branch, rows.user, strict=True)])


@pytest.mark.parametrize("case", PAPER)
def test_bhavsars_branch_costs(bhavsar, case):
    results, table, within = bhavsar(case), published(case, 0), PAPER[case]
    cost = results.branches.set_index("branch").congestion_cost / YEAR
    assert_within(results.summary["congestion_cost"] / YEAR, table.total_per_hour, within["total"])
    assert_within(cost[table.branch] / cost.sum(), table.factor, 0.001)
    assert_within(cost[table.branch], table.congestion_cost_per_hour, within["branch"])
    assert results.tables["fallbacks"].empty


@pytest.mark.parametrize("case", PAPER)
def test_bhavsars_flows(bhavsar, run_of, case):
    table = published(case, 0)
    if case == "bhavsar-14bus":  # the paper prints the other case's flows for L4
        table = table[table.branch == "L1"]
    unlimited = run_of(EXAMPLES / case, {"scale.rating": 10})
    for results, column in [(bhavsar(case), "flow_mw"), (unlimited, "unconstrained_flow_mw")]:
        flow = results.dataset["from_end_flow"].to_pandas().iloc[0]
        assert_within(flow[table.branch], table[column], PAPER[case]["flow"])


@pytest.mark.parametrize("case", PAPER)
def test_bhavsars_traced_mw(bhavsar, case):
    results, table = bhavsar(case), published(case, 1)
    flow = results.dataset["flow"].to_pandas().iloc[0][table.branch]
    assert_within(sink_shares(results, table) * flow, table.traced_mw, PAPER[case]["traced"])


@pytest.mark.parametrize("case", PAPER)
def test_bhavsars_charges(bhavsar, case):
    results, table, within = bhavsar(case), published(case, 2), PAPER[case]
    cost = results.branches.set_index("branch").congestion_cost[table.branch] / YEAR
    expected = table.congestion_charge_per_hour
    assert_within(sink_shares(results, table) * cost, expected, within["charge"])
    by_user = expected.groupby(table.user).sum()
    charge = results.users.set_index("user").congestion_charge / YEAR
    assert_within(charge[by_user.index], by_user, within["user"])


@pytest.mark.parametrize("case", PAPER)
@pytest.mark.parametrize(
    ("model", "rule", "tolerance"),
    [("ac", "slack", 1e-3), ("dc", "relief", 1e-4), ("dc", "rent", 1e-4)],
)
def test_the_independent_solutions_of_bhavsars_cases(run_of, case, model, rule, tolerance):
    results = run_of(EXAMPLES / case, {"dispatch.model": model, "congestion.rule": rule})
    for name, key, column in [
        ("branches", "branch", "congestion_cost"),
        ("users", "user", "congestion_charge"),
    ]:
        table = pd.read_csv(EXAMPLES / case / "computed" / f"{name}.csv")
        table = table[(table.model == model) & (table.rule == rule)]
        found = results.tables[name].set_index(key)[column][table[key]] / YEAR
        assert_within(found, table[f"{column}_per_hour"], tolerance)


def test_relief_and_rent_in_ac(run_of):
    def share_of_l1(rule):
        cost = run_of(
            EXAMPLES / "bhavsar-30bus", {"congestion.rule": rule}
        ).branches.congestion_cost
        return cost[0] / cost.sum()

    assert share_of_l1("rent") == pytest.approx(801.17 / (801.17 + 0.3189 * 40), abs=1e-4)
    assert share_of_l1("relief") == pytest.approx(0.98, abs=0.01)


def test_a_given_dispatch_is_pypowers_power_flow(run_of):
    results = run_of(EXAMPLES / "bhavsar-14bus", {"dispatch.mode": "given"})
    expected, _ = runpf(case14(), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    for name, values in [
        ("output", expected["gen"][:, 1]),
        ("voltage", expected["bus"][:, 7]),
        ("angle", expected["bus"][:, 8]),
        ("from_end_flow", expected["branch"][:, 13]),
    ]:
        assert_within(results.dataset[name][0], values, 1e-6)


def test_gross_net_tracing_recovers_the_same_cost_from_other_shares(bhavsar, run_of):
    average = bhavsar("bhavsar-30bus")
    gross_net = run_of(EXAMPLES / "bhavsar-30bus", {"tracing.losses": "gross-net"})
    assert gross_net.charges.total.sum() == pytest.approx(gross_net.summary["network_cost"])
    assert 1e-4 < (gross_net.charges.total / average.charges.total - 1).abs().max() < 0.1


def test_no_result_depends_on_the_reference_bus(run_of, tmp_path):
    settings = {"allocation.methods": ["reserve", "margin"], "lric.triggers": ["thermal"]}
    network = shutil.copytree(EXAMPLES / "bhavsar-14bus", tmp_path / "moved") / "network.m"
    text = network.read_text()
    network.write_text(
        text.replace("\t1\t3\t0\t", "\t1\t2\t0\t").replace("\t6\t2\t11", "\t6\t3\t11")
    )
    first, moved = (
        run_of(study, settings) for study in (EXAMPLES / "bhavsar-14bus", network.parent)
    )
    assert moved.dataset["angle"].sel(bus="6").item() == 0
    np.testing.assert_allclose(moved.charges.total, first.charges.total, rtol=1e-6)
    np.testing.assert_allclose(moved.lric.lric, first.lric.lric, rtol=1e-6, atol=1e-6)


def flat_worked_example(folder, factor):
    """Copy the worked example, which has no resistance, with flat voltages and small angles."""
    shutil.copytree(EXAMPLES / "worked-example", folder, ignore=shutil.ignore_patterns("expected"))
    text = (folder / "network.m").read_text()
    text = re.sub(r"(?m)^(\t\d+\t[23]\t.*\t)1\.1\t0\.9;", r"\g<1>1\t1;", text)
    text = text.replace("\t0.97\t", "\t1\t").replace("\t1\t-2\t", f"\t1\t{-2 * factor}\t")
    text = text.replace("\t120\t0\t2\t", "\t120\t0\t0\t")  # a shunt would reward a low voltage
    # Flows in per unit, and so angles, shrink as they would under a lighter load.
    (folder / "network.m").write_text(text.replace("baseMVA = 100", f"baseMVA = {100 / factor}"))
    return folder


FIGURES = {
    "charges": lambda results: results.charges[["usage", "outage", "uncertainty", "total"]],
    "congestion": lambda results: results.users.congestion_charge,
    "price": lambda results: results.dataset["price"],
    "contribution": lambda results: results.dataset["contribution"],
    "outage flows": lambda results: results.outage_flows(),
    "state flows": lambda results: results.state_flows(),
    "lric": lambda results: results.lric.lric,
}


# The LRIC is compared without congestion: a flow held at its rating peaks in many periods in DC,
# where the first counts, but in AC the least Mvar picks one of them.
@pytest.mark.parametrize(("rating", "left_out"), [(1, ["lric"]), (4, ["congestion", "price"])])
def test_without_resistance_and_at_light_load_ac_approaches_dc(run_of, tmp_path, rating, left_out):
    def differences(factor):
        study = flat_worked_example(tmp_path / str(factor), factor)
        settings = {"periods.minutes": 120, "scale.rating": rating}
        ac, dc = run_of(study, settings | AC), run_of(study, settings)
        assert ac.tables["fallbacks"].empty
        pairs = {
            name: (np.asarray(of(ac)), np.asarray(of(dc)))
            for name, of in FIGURES.items()
            if name not in left_out
        }
        return pd.Series({n: np.abs(a - d).max() / np.abs(d).max() for n, (a, d) in pairs.items()})

    heavy, light = differences(1.0), differences(0.05)
    assert (light < 1e-3).all(), light
    assert (light < heavy / 10).all(), light / heavy


WEAK = Case(
    buses=((1, 3, 0, 0, 0, 1), (2, 1, 100, 0, 0, 1)),
    units=((1, 0, 1, 2000, 0),),
    lines=((1, 2, 2000, 0, 1), (1, 2, 2000, 0, 1)),
    costs=("2 0 0 2 20 0",),
)


def test_what_has_no_ac_solution_falls_back_to_dc_and_is_listed(run_of, tmp_path):
    # Each line can carry 500 MW before the voltage collapses.
    study = write_study(tmp_path, WEAK, load=series("total", [100, 700, 1200]))
    results = run_of(study, AC | {"dispatch.mode": "given"})
    listed = results.tables["fallbacks"].fillna("")
    assert sorted(listed.outage) == ["", "L1", "L2"]
    assert listed.period[listed.outage != ""].nunique() == 1
    assert said(results.summary["warnings"], "1 period", "DC stands in")
    assert said(results.summary["warnings"], "2 post-outage AC flows")
    assert results.dataset["voltage"].isnull().any("bus").values.tolist() == [False, False, True]
    assert_within(results.outage_flows().sel(outage="L1", branch="L2"), [100, 700, 1200], 1e-6)
    assert results.branches.peak_flow_mw.tolist() == pytest.approx([600, 600])


def test_a_period_whose_opf_fails_is_dispatched_in_dc(run_of, tmp_path, monkeypatch):
    solve = OptimalPowerFlow.solve

    def fail_at_peak(self, load, *bounds, **options):
        return None if load.sum() > 140 else solve(self, load, *bounds, **options)

    monkeypatch.setattr(OptimalPowerFlow, "solve", fail_at_peak)
    study = write_study(tmp_path, load=series("total", [100, 150, 120]))
    ac, dc = run_of(study, AC), run_of(study)
    assert len(ac.tables["fallbacks"]) == 1
    for name in ("flow", "output", "price", "congestion_cost"):
        assert_within(ac.dataset[name][1], dc.dataset[name][1], 1e-9)
    assert ac.dataset["voltage"][[0, 2]].notnull().all()
    assert ac.users.congestion_charge.sum() == pytest.approx(ac.summary["congestion_cost"])


@pytest.mark.parametrize("low", [5, 17])  # far under the minimum, and close enough to be tried
def test_minimums_are_dropped_only_where_they_cannot_be_met(run_of, tmp_path, low):
    study = write_study(tmp_path, load=series("total", [low - 2, 30]))
    results = run_of(study, AC | {"dispatch.minimum_output": "honour"})
    assert results.dataset["output"].sel(generator="G1").values.tolist() == [0, 20]
    assert said(results.summary["warnings"], "1 period", "minimums")
    assert results.tables["fallbacks"].empty
