"""Which units take up the imbalance of a given dispatch."""

import numpy as np
import pytest

from gridtoll.pipeline import Study, run
from support.no_report import no_report  # noqa: F401
from support.study_folder import Case, said, series, write_study

GIVEN = {"dispatch.mode": "given", "lric.triggers": [], "allocation.methods": ["tracing"]}
# G1 and G2 are on the reference bus. The outputs are 12 MW short of the load and its shunt.
UNITS = ((1, 40, 1, 200, 0), (1, 20, 1, 100, 0), (4, 30, 1, 150, 0))


def with_outages(folder, units, case):
    """Run two hours, with `units` out in the second."""
    rows = "".join(f"{unit},2030-01-01T01:00,2030-01-01T02:00\n" for unit in units)
    write_study(folder, case, load=series("total_mw", [100, 100]), planned="id,start,end\n" + rows)
    return run(Study(folder, GIVEN), folder / "out", workers=0)


def test_a_unit_on_planned_outage_takes_up_nothing(tmp_path):
    output = with_outages(tmp_path, ["G1"], Case(units=UNITS)).dataset.output
    np.testing.assert_allclose(output, [[48, 24, 30], [0, 72, 30]])


def test_with_every_unit_of_the_reference_bus_out_the_run_warns(tmp_path):
    results = with_outages(tmp_path, ["G1", "G2"], Case(units=UNITS))
    np.testing.assert_allclose(results.dataset.output[1], [0, 0, 30])
    np.testing.assert_allclose(results.dataset.flow[1], results.dataset.flow[0])
    assert said(results.summary["warnings"], "no unit is on a reference bus", "315,")
    assert results.charges["total"].sum() == pytest.approx(results.summary["network_cost"])


def test_a_unit_on_planned_outage_at_a_further_slack_bus_takes_up_nothing(tmp_path):
    buses = (*Case.buses[:3], (4, 3, 0, 0, 0, 2))
    results = with_outages(tmp_path, ["G3"], Case(buses, (UNITS[0], (4, 5, 1, 50, 0), UNITS[2])))
    # Buses 1 and 4 keep one angle, so each feeds two thirds of the nearer load.
    at_bus_4 = 72 * 2 / 3 + 30 / 3
    np.testing.assert_allclose(results.dataset.output[1], [102 - at_bus_4, at_bus_4, 0])
