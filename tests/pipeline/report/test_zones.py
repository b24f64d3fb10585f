"""The report's zones, winners and transport tariffs, against the tables."""

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline.report.sections import charges, transport, zones
from gridtoll.pipeline.report.source import Source


def built(section, results):
    return {e.title: e for e in section.section(Source(results)) if hasattr(e, "title")}


def test_the_matrix_and_the_net_positions_are_the_compensation(results_of):
    results = results_of("credits")
    paid = results.compensation.query("method == 'mw-mile'")
    figure = built(zones, results)["Who pays whom"].views["mw-mile"]
    matrix, net = figure.data
    rows, columns = (figure.layout[axis]["ticktext"] for axis in ("yaxis", "xaxis"))
    expected = paid.pivot(index="zone", columns="owner", values="charge")
    np.testing.assert_allclose(matrix["z"], expected.loc[rows, columns])
    np.testing.assert_allclose(net["x"], expected.sum()[rows] - expected.sum(axis=1)[rows])
    for column in built(zones, results)["Net positions"].columns[1:]:
        assert column.values.sum() == pytest.approx(0, abs=1e-6)


def test_small_parties_are_shown_as_one(results_of, monkeypatch):
    monkeypatch.setattr(zones, "_SHOWN", 2)
    results = results_of("credits")
    figure = built(zones, results)["Who pays whom"].views["mw-mile"]
    assert figure.layout["yaxis"]["ticktext"] == ["North", "South", "(all others)"]
    assert figure.data[0]["z"].sum() == pytest.approx(results.summary["network_cost"])


def test_winners_and_losers_are_the_differences_of_the_charges(results_of):
    results = results_of("credits")
    total = results.charges.pivot(index="user", columns="method", values="total")
    change, elements = total["used-capacity"] - total["mw-mile"], built(charges, results)
    views = elements["Who gains and who loses, by user"].views
    assert len(views) == 3
    figure = views["From mw-mile to used-capacity"]
    users = [name.split()[0] for name in figure.layout["yaxis"]["ticktext"]]
    assert (users[0], users[-1]) == (change.idxmax(), change.idxmin())
    np.testing.assert_allclose(np.nansum([t["x"] for t in figure.data], axis=0), change[users])
    moved = elements["How much a change of method moves"].columns[2].values[-1]
    assert moved == pytest.approx(change.abs().sum() / 2)


def test_credits_are_within_the_axis(results_of):
    figure = built(charges, results := results_of("credits"))["What the charges are for"]
    assert figure.views["By user"].layout["xaxis"]["range"][0] < results.charges["usage"].min() < 0


def test_one_zone_and_one_owner_need_no_section(results_of):
    assert not built(zones, results_of("full"))


def test_the_transport_chart_sums_the_backgrounds(results_of):
    results = results_of("transport")
    figure = built(transport, results)["Transport tariffs"].views["Demand zones"]
    expected = results.icrp_zones.query("kind == 'load'").groupby("zone")["tariff"].sum()
    found = pd.Series(figure.data[-1]["x"], figure.layout["yaxis"]["ticktext"])
    np.testing.assert_allclose(found[expected.index], expected)
