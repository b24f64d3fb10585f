"""What a network's file holds and the study cannot take is left out, and never stops it."""

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import InputError, Study, run
from support.study_folder import said, series

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
AC = {"dispatch.model": "ac", "lric.triggers": [], "allocation.methods": ["postage-stamp"]}


@pytest.fixture
def network():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", [*"abc"], v_nom=380)
    lines = {"bus0": [*"abc"], "bus1": [*"bca"], "x": 10, "r": 0.1, "s_nom": 200}
    n.add("Line", ["ab", "bc", "ca"], **lines)
    n.lines_t.s_max_pu["ab"] = [1.2, 0, 0.7]
    n.add("Link", "planned", bus0="a", bus1="c", p_nom=30, p_set=[5, 10, 30])
    n.add("Link", "held", bus0="a", bus1="b", p_nom=30, p_set=7)
    n.add("Load", "town", bus="c", p_set=[60, 90, 120])
    n.add("Generator", "coal", bus="a", p_nom=200, marginal_cost=[10, 20, 60])
    n.add("Generator", "gas", bus="b", p_nom=100, marginal_cost=50, p_min_pu=[0.1, 0.2, 0.3])
    n.add("Generator", "oil", bus="b", p_nom=9, marginal_cost=90, p_min_pu=0.5, committable=True)
    n.add("StorageUnit", "dam", bus="c", p_nom=20, max_hours=4, inflow=[1, 2, 3])
    return n


def assert_steady(model):
    periods = model.periods
    for varying in periods.rating, periods.marginal_cost, periods.minimum, periods.inflow:
        assert not len(varying.element)
    assert not len(periods.planned.element)
    assert model.grid.rating[0] == pytest.approx(140)
    assert (model.units.segment_slope[0], model.units.minimum[1]) == (30, 10)
    for what in "ratings", "costs", "minimum outputs", "inflows":
        assert said(model.warnings, f"its {what} by period are left out")


def test_in_ac(network):
    model = Study.load(network, AC).model()
    assert_steady(model)
    assert model.labels.unit.tolist() == ["coal", "gas", "oil"]
    assert said(model.warnings, "AC model", "leaves out 1 store (dam)")
    assert said(model.warnings, "does not hold 2 links (planned, held)")


def test_links_carry_their_given_flows_in_ac(network, tmp_path):
    pytest.importorskip("casadi")
    results = run(Study.load(network, AC | {"dispatch.mode": "given"}), tmp_path, workers=0)
    flow = results.dataset["flow"].to_pandas()
    np.testing.assert_allclose(flow[["planned", "held"]].T, [[5, 10, 30], [7, 7, 7]])
    np.testing.assert_allclose(flow["bc"] - flow["ca"] + flow["planned"], [60, 90, 120], atol=0.1)


def test_beside_a_load_table_of_other_dates(network, tmp_path):
    network.remove("Link", "planned")
    (load := tmp_path / "load.csv").write_text(series("town", [50, 70], start="2031-06-01T00:00"))
    model = Study.load(network, {"periods.load": str(load)}).model()
    assert_steady(model)
    assert len(model.periods) == 2 and len(model.storage.unit) == 1


def test_on_weighted_periods_unless_the_study_asks_for_the_store(network, tmp_path):
    network.snapshot_weightings["objective"] = [1000, 2000, 5760]
    model = Study.load(network).model()
    assert "dam" not in model.labels.unit and len(model.periods.rating.element) == 1
    assert said(model.warnings, "weighted samples", "leaves out 1 store (dam)")

    (table := tmp_path / "units.csv").write_text("id,storage_mwh\ndam,500\n")
    with pytest.raises(InputError, match="cannot be scheduled"):
        Study.load(network, {"network.generators": str(table)}).model()


@pytest.mark.parametrize("commitment", [False, True])
def test_committable_units_are_named_only_without_commitment(network, commitment):
    model = Study.load(network, {"schedule.commitment": commitment}).model()
    assert said(model.warnings, "only with schedule.commitment", "oil") != commitment
