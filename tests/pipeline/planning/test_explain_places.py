"""`explain` for a bus and for a contingency, and its brief text."""

import shutil

import numpy as np
import pandas as pd
import pytest

from gridtoll import Results, Study, run
from support.in_process import gridtoll
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES, ROOT

WORKED = EXAMPLES / "worked-example"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    settings = {"network.buses": "buses.csv", "store.block_periods": 20}
    study = Study(WORKED / "contingencies.toml", settings | {"store.charge_matrix": False})
    return run(study, tmp_path_factory.mktemp("explained"), workers=0)


def test_a_bus_has_its_prices_users_and_branches(results):
    bus, price = results.explain("8"), results.dataset["price"]
    assert (bus.kind, bus.facts["zone"]) == ("bus", "East")
    assert bus.facts["mean_price"] == pytest.approx(price.sel(bus="8").mean().item())
    assert bus.facts["mean_price_of_all_buses"] == pytest.approx(price.mean().item())
    paid = results.charges.query("method == 'margin'").set_index("user")["total"]
    assert bus.tables["users"].set_index("user")["margin"].to_dict() == dict(
        paid[["G3", "G7", "D8"]]
    )
    assert set(bus.tables["branches"]["other_bus"]) == {"4", "5", "10"}
    lric = results.lric.set_index(["bus", "technology"])["lric"]["8"]
    assert bus.tables["lric"].set_index("technology")["thermal_lric"].to_dict() == dict(lric)
    assert results.explain("Bus 8").text() == results.explain("bus:8").text() == bus.text()


@pytest.mark.parametrize(("name", "outage"), [("C1", "C1"), ("contingency:L6", "L6")])
def test_a_contingency_has_its_overloads_and_the_charges_that_it_causes(results, name, outage):
    found = results.explain(name)
    after = abs(results.outage_flows().sel(outage=outage)).to_pandas()
    is_over = after > results.branches.set_index("branch")["emergency_rating_mw"] + 1e-6
    assert found.facts["insecure_hours"] == pytest.approx(8760 * is_over.any(axis=1).mean())
    assert found.facts["insecure_hours"] > 0
    branches = found.tables["branches"].set_index("branch")
    np.testing.assert_allclose(branches["peak_flow_mw"], after.max()[branches.index])
    np.testing.assert_allclose(branches["overloaded_hours"], 8760 * is_over.mean()[branches.index])
    by_branch = pd.concat(results.explain(branch).outages for branch in branches.index)
    caused = by_branch[by_branch["outage"] == outage].groupby("method")["charge"].sum()
    charges = found.tables["charges"].set_index("method")["charge"]
    assert charges.to_dict() == pytest.approx(caused.to_dict())


def test_a_contingency_that_is_left_out_says_why(results):
    assert "split an island" in " ".join(results.explain("C4").text().split())


@pytest.mark.parametrize("name", ["G6", "L7", "4", "C1"])
def test_the_command_is_brief_unless_all_is_asked_for(results, name):
    brief, whole = (gridtoll("explain", results.path, name, *more).out for more in ([], ["--all"]))
    assert brief.count("\n") <= 40
    assert "--all" in brief
    assert "The periods" in whole
    assert "The periods" not in brief


@pytest.mark.parametrize(("version", "names"), [(1, ["4", "contingency:L4"]), (2, ["4", "C1"])])
def test_released_formats_are_explained_too(tmp_path, version, names):
    stored = shutil.copytree(ROOT / f"tests/fixtures/format-{version}/run", tmp_path / "run")
    for name in names:
        assert "L5" in Results(stored).explain(name).text()
