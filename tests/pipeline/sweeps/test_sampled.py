"""Sampled sweeps: the statistics of a charge that is a known product of two settings."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from gridtoll.pipeline import Results, Study, sweep
from gridtoll.pipeline.report import write_report
from support.no_report import no_report  # noqa: F401
from support.study_folder import write_study

# By postage stamp the generators together pay revenue x generation_share. usage_share is unused.
PRODUCT = {
    "allocation.methods": ["postage-stamp"],
    "lric.triggers": [],
    "sample.settings.finance.revenue.uniform": [1e6, 3e6],
    "sample.settings.allocation.generation_share.uniform": [0, 1],
    "sample.settings.allocation.usage_share.choice": [0.2, 0.8],
}
# Of X Y, with X uniform from 1 to 3 and Y from 0 to 1: Var(X) E[Y]^2, Var(Y) E[X]^2, and both.
PARTS, JOINT = np.array([1 / 3 * 1 / 4, 1 / 12 * 4, 0]), 1 / 3 * 1 / 12
VARIANCE = PARTS.sum() + JOINT


def quantile(p):
    def below(z):  # the mean over X of min(z / X, 1)
        return (max(z, 1) - 1 + z * np.log(3 / max(z, 1))) / 2

    return brentq(lambda z: below(z) - p, 0, 3)


def sampled(folder, **settings):
    study = Study(write_study(folder), PRODUCT | settings)
    return sweep(study, folder / "out", workers=0)


def of_g1(table):
    return table.query("user == 'G1'")


def its_share(results):
    """Return G1's charge over the product, in millions, having seen that it is the same always."""
    points = results.tables["summary"]
    product = points["finance.revenue"] * points["allocation.generation_share"]
    share = of_g1(results.charges)["total"].to_numpy() / product
    np.testing.assert_allclose(share, share[0], rtol=1e-12)
    return 1e6 * share[0]


def test_the_quantiles_and_first_order_indices_of_a_product(tmp_path):
    results = sampled(tmp_path, **{"sample.points": 32})
    (spread,) = of_g1(results.spread).to_dict("records")
    known = {"mean": 1, "std": VARIANCE**0.5} | {f"p{p}": quantile(p / 100) for p in (10, 50, 90)}
    found = {name: spread[name] / its_share(results) for name in known}
    assert found == pytest.approx(known, abs=0.1)
    charge = of_g1(results.charges)["total"]
    assert [spread["p10"], spread["std"]] == pytest.approx([charge.quantile(0.1), charge.std()])

    importance = of_g1(results.importance)
    np.testing.assert_allclose(importance["first_order"], PARTS / VARIANCE, atol=0.06)
    assert importance["total"].isna().all()
    assert importance["error"].between(0, 0.15).all()
    assert results.importance.query("figure == 'dispatch_cost'")["first_order"].isna().all()
    assert results.dataset["user_charge"].dims == ("point", "method", "user")


def test_saltellis_design_gives_both_indices_of_a_product(tmp_path):
    results = sampled(tmp_path, **{"sample.points": 16, "sample.design": "saltelli"})
    importance = of_g1(results.importance)
    for name, known in (("first_order", PARTS), ("total", PARTS + JOINT * (PARTS > 0))):
        assert (abs(importance[name] - known / VARIANCE) <= importance["error"]).all()
    assert importance["error"].max() < 0.5
    assert importance[["first_order", "total"]].iloc[2].tolist() == [0, 0]
    base = of_g1(results.charges).query("point % 5 < 2")["total"]
    assert of_g1(results.spread)["p90"].item() == pytest.approx(base.quantile(0.9))


def test_scenarios_are_compared_at_the_same_points(tmp_path, monkeypatch):
    monkeypatch.setattr("gridtoll.pipeline.publish.sweep.growing.VALUES_AT_ONCE", 24)
    scenarios = [{"name": "today"}, {"name": "no G1", "network.out_of_service": "G1"}]
    settings = {"sample.points": 4, "scenario": scenarios, "lric.triggers": ["thermal"]}
    results = sampled(tmp_path, **settings)
    tariffs = results.tariffs.assign(method="lric-thermal", total=results.tariffs["charge"])
    paid = pd.concat([results.charges, tariffs]).pivot_table(
        "total", ["method", "user", "point"], "scenario", fill_value=0
    )
    change = (paid["no G1"] - paid["today"]).groupby(["method", "user"])
    found = results.robustness.set_index(["method", "user"]).sort_index()
    assert set(found["scenario"]) == {"no G1"}
    np.testing.assert_allclose(found["mean_change"], change.mean(), atol=1e-6)
    np.testing.assert_allclose(found["p90"], change.quantile(0.9), atol=1e-6)
    assert list(found["probability_worse"]) == list(change.agg(lambda each: (each > 3).mean()))
    assert found.loc[("postage-stamp", "G1"), "p90"] < 0 < found["probability_worse"].max()
    assert set(of_g1(results.spread)["scenario"]) == {"today"}
    by_point = results.dataset["tariff_charge"].to_series().dropna()
    assert dict(by_point) == dict(tariffs.set_index(by_point.index.names)["charge"])

    write_report(results)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Who would pay more" in page
    assert "could not be made" not in page
    assert Results(results.path).plot.spread("lric-thermal").data

    more = sampled(tmp_path, **settings | {"sample.points": 5})
    assert more.summary["tasks"]["allocation"] == 2
