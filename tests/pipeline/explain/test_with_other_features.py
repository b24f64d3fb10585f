"""Explanations of the regulators' methods, peak periods, operators' outages and schedules."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from brute_force import plain

from gridtoll.kernels.pricing import methods
from gridtoll.kernels.pricing.sums.annual_sum import AnnualSum, Claim
from gridtoll.pipeline import Study, run
from gridtoll.pipeline.explain.claims import scan_branch_outages, uncertainty_claims
from gridtoll.pipeline.explain.year import Year
from support.explanations import assert_adds_up, assert_money, assert_users_and_branches_agree
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

WORKED = EXAMPLES / "worked-example"
METHODS = ["marginal-participation", "mw-mile", "used-capacity", "reserve", "margin"]
SETTINGS = {"allocation.methods": METHODS, "lric.triggers": []}


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    @cache
    def results(name):
        study = Study(WORKED / f"{name}.toml", SETTINGS)
        return run(study, tmp_path_factory.mktemp(name), workers=0)

    return results


@pytest.mark.parametrize("study", ["peak", "planned", "contingencies", "commitment"])
def test_users_and_branches_give_each_period_and_outage_the_same(results_of, study):
    results = results_of(study)
    users = [results.explain(name) for name in results.users["user"]]
    branches = [results.explain(name) for name in results.branches["branch"]]
    for explanation in users + branches:
        assert_adds_up(explanation)
        assert "nan" not in str(explanation).lower().split()
    assert_users_and_branches_agree(users, branches)


@pytest.mark.parametrize("study", ["peak", "planned", "contingencies", "commitment"])
def test_the_claims_are_those_of_the_run(results_of, study):
    results = results_of(study)
    stored = results.dataset["contribution"].sel(user="G6").values
    year = Year(results._model, results.dataset, list(results.users["user"]).index("G6"))
    branches = np.arange(stored.shape[1])
    claims = scan_branch_outages(year, branches, [Claim.OUTAGE]).reserve[Claim.OUTAGE]
    found = claims.by_outage.sum(axis=(0, 1)), uncertainty_claims(year, branches).sum(axis=0)
    assert stored.any(axis=1).all()
    np.testing.assert_allclose(found, stored, rtol=1e-8, atol=1e-9)


def test_a_listed_contingency_is_named(results_of):
    listed = set(pd.read_csv(WORKED / "contingencies.csv")["id"])
    outages = results_of("contingencies").explain("G1").outages
    for method in ("reserve", "margin"):
        assert listed & set(outages["outage"][outages["method"] == method])


def test_only_the_peak_periods_are_charged(results_of):
    results = results_of("peak")
    explanation = results.explain("D4")
    charged = explanation.periods.query("total != 0").groupby("period").size()
    load = pd.Series(results._model.periods.total_demand(), results.dataset["period"].values)
    assert set(charged.index) == set(load.nlargest(6).index)
    assert "based on the 6 periods of highest load" in " ".join(str(explanation).split())


def test_a_branchs_money_lies_where_its_marginal_use_does(results_of):
    results = results_of("contingencies")
    model, data = results._model, results.dataset
    injection = np.c_[data["output"], data["shed"] - model.periods.demand(slice(None))]
    rows = zip(data["flow"].values, injection, strict=True)
    use = np.array([plain.marginal_use(model.grid, *row, "zero")[:, 0].sum(1) for row in rows])
    periods = results.explain("L1").periods.query("method == 'marginal-participation'")
    assert_money(periods["usage"], 450_000 * (use / use.sum(axis=0)).sum(axis=1))


def test_a_method_with_a_sum_of_its_own_needs_no_other_code(tmp_path, monkeypatch):
    """Each user pays by its MW times the square of the branch's flow."""

    def per_hour(batch):
        return batch.branch_flow()[:, :, None] ** 2 * batch.payer_mw()[:, None]

    own = AnnualSum("coincidence", per_hour, by_payer=True)

    def allocate(inputs, ledger):
        ledger.by_claims(1.0, {"usage": inputs.claims[own]})

    method = replace(methods.METHODS["mw-mile"], allocate=allocate, needs=(own,))
    monkeypatch.setitem(methods.METHODS, "mw-mile", method)
    monkeypatch.setitem(methods.ANNUAL_SUMS, own.name, own)
    study = Study(WORKED, SETTINGS | {"allocation.methods": ["mw-mile"]})
    results = run(study, tmp_path, workers=0)
    flow, output = results.dataset["flow"], results.dataset["output"]
    share = flow**2 * output.sel(generator="G1") / (flow**2 * output).sum(["period", "generator"])
    expected = share.values @ results.branches["annual_cost"] / 2
    assert_money(results.explain("G1").periods["usage"], expected)
    assert_money(results.charges["total"][0], expected.sum())
