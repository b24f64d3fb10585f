"""Small files that were once misread, with the results of their own tools or of hand work."""

from importlib.util import find_spec

import numpy as np
import pytest

from gridtoll.pipeline import Study, run
from support.networks import read, refused
from support.places import CASES

ANGLE_MW = np.radians(10) / 0.2 * 100
ANGLE_COST = (200 - ANGLE_MW) * 40 * 8760
PYPSA_COST = (6000 + 800) * 4380

pytestmark = pytest.mark.filterwarnings("ignore")


def source(case):
    if case.startswith("pypsa") and find_spec("pypsa") is None:
        pytest.skip("PyPSA is not installed")
    return next(path for name in ("study.toml", "net*") for path in (CASES / case).glob(name))


def results_of(case, folder, triggers=()):
    settings = {"lric.triggers": list(triggers), "allocation.methods": ["tracing"]}
    return run(Study.load(source(case), settings), folder, workers=0)


@pytest.mark.parametrize(
    ("case", "flows", "costs"),
    [
        ("matpower-angle-limits", {"L1": ANGLE_MW}, (17_520_000 + ANGLE_COST, ANGLE_COST)),
        ("raw-apostrophe-in-name", {"L1-2-1": 100}, ()),
        ("raw-dc-lines-share-name", {"L1-2-1": 50, "TIE 1": 30, "TIE 1 (H2)": 20}, ()),
        ("raw-fixed-shifter-table", {"L1-2-1": 129.81317, "T1-2-1": -29.81317}, ()),
        ("raw-placeholder-minimum", {"L1-2-1": 100}, (17_520_000, 0)),
        ("raw-unit-on-load-bus", {"L1-2-1": 60}, ()),
        ("raw-whole-case-ic1", {"L1-2-1": 100}, ()),
        ("pypsa-line-no-circuits", {"AB": 100}, (PYPSA_COST,)),
        ("pypsa-objective-weighting", {"AB": 100}, (10_960_000, 3_040_000)),
        ("pypsa-outage-hour-unlimited", {"AB": 100}, (36_792_000,)),
        ("pypsa-set-points", {"cable": 20}, (26_280_000,)),
        ("pypsa-v-ang-max", {"AB": ANGLE_MW}, (17_520_000 + ANGLE_COST, ANGLE_COST)),
        ("pypsa-zero-limit-unlimited", {"AB": 100}, (PYPSA_COST,)),
        ("pypsa-zero-weight-snapshot", {"AB": 100}, (PYPSA_COST,)),
        ("pandapower-impedance-rating", {"Z": 100}, (52_560_000, 35_040_000)),
        ("pandapower-two-infeeds", {"L1": 20, "L2": -60}, ()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_flows_and_costs(tmp_path, case, flows, costs):
    results = results_of(case, tmp_path)
    first = results.dataset.flow.isel(period=0).sel(branch=list(flows))
    np.testing.assert_allclose(first, list(flows.values()), 1e-6)
    for name, cost in zip(("dispatch_cost", "congestion_cost"), costs, strict=False):
        assert results.summary[name] == pytest.approx(cost, 1e-6, 1e-3)


@pytest.mark.parametrize(
    ("case", "words"),
    [("raw-unit-on-load-bus", "PSS/E may ignore them (G2-1)"), ("raw-whole-case-ic1", "IC = 1")],
)
def test_what_is_in_doubt_is_a_warning(case, words):
    assert words in "\n".join(Study.load(source(case)).model().warnings)


def test_converters_in_further_branch_columns_are_refused():
    (problem,) = refused(CASES / "matpower-converter-columns" / "net.m").problems
    assert (problem.row, "converters" in problem.cause) == (16, True)


def test_an_overnight_cost_is_annuitised():
    network, _ = read(source("pypsa-overnight-cost"))
    assert network.branches.annual_cost[0] == pytest.approx(800_091.39, abs=0.005)


def test_shedding_units_take_no_part_in_the_tariffs(tmp_path):
    tariffs = results_of("pypsa-shedding-units", tmp_path, ["thermal"]).tables["tariffs"]
    units = tariffs[~tariffs.user.isin(read(CASES / "pypsa-shedding-units" / "net")[0].loads.id)]
    assert dict(zip(units.user, units.charge, strict=True)) == pytest.approx(
        {"cheap": 162_357, "dear": -37_357}, abs=0.5
    )
