"""Small inputs of kinds that were once refused or misread, each with its right result."""

import shutil
from importlib.util import find_spec

import numpy as np
import pytest

from gridtoll.pipeline import InputError, Study, run
from support.networks import read
from support.no_report import no_report  # noqa: F401
from support.places import CASES

QUICK = {"lric.triggers": [], "allocation.methods": ["tracing"]}
pytestmark = pytest.mark.filterwarnings("ignore")


def study(case, folder=None, settings=None, **files):
    """Return a case's study; in a copy with other files, where `list_con` is list.con."""
    if case.startswith(("pypsa", "capitalised")) and find_spec("pypsa") is None:
        pytest.skip("PyPSA is not installed")
    home = shutil.copytree(CASES / case, folder / "case") if folder else CASES / case
    for name, text in files.items():
        (home / ".".join(name.rsplit("_", 1))).write_text(text, encoding="utf-8")
    source = next(home / name for name in ("study.toml", "case.xlsx") if (home / name).exists())
    return Study.load(source, QUICK | (settings or {}))


def said(model):
    return "\n".join([*model.warnings, *model.assumptions])


@pytest.mark.parametrize(
    ("case", "flows", "figures"),
    [
        ("extra-rows-off-step", {"HT": 80}, {"load_mwh": 963_600, "dispatch_cost": 16_644_000}),
        ("leap-day-dropped", {}, {"periods": 48, "load_mwh": 876_000, "dispatch_cost": 15_768_000}),
        ("long-cell-cut", {}, {"periods": 120, "load_mwh": 1_314_000}),
        ("matpower-nargout-block", {"L3": 100, "L1": 50}, {"dispatch_cost": 35_040_000}),
        ("notice-under-table", {}, {"periods": 4, "dispatch_cost": 15_768_000}),
        ("profile-by-load-index", {"L1": 70, "L2": 20}, {"load_mwh": 744_600}),
        ("pypsa-link-efficiency", {"AB": 80}, {"dispatch_cost": 32_412_000}),
        ("pypsa-one-investment-period", {"AB": 60}, {"periods": 4, "dispatch_cost": 17_958_000}),
        ("pypsa-solved-conversion", {"AB": 100}, {}),
        ("pypsa-solved-shedding", {"AB": 100}, {"unserved_mwh": 131_400}),
        ("raw-name-ends-in-apostrophe", {"L1-2-1": 60, "L1-3-1": 90}, {}),
        ("rows-by-bus-counted-hours", {"HT": 80}, {"periods": 2, "dispatch_cost": 17_520_000}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_flows_and_figures(tmp_path, case, flows, figures):
    results = run(study(case), tmp_path, workers=0)
    for branch, mw in flows.items():
        assert results.dataset.flow.sel(branch=branch)[0] == pytest.approx(mw)
    users = results.users
    found = results.summary | {"load_mwh": users.energy_mwh[users.kind == "load"].sum()}
    assert {name: found[name] for name in figures} == pytest.approx(figures)
    if case == "pypsa-solved-shedding":
        assert results.dataset.flow.max() == pytest.approx(100)
        assert not any("reference bus" in warning for warning in results.summary["warnings"])


@pytest.mark.parametrize("case", ["infrafair-id-in-attr-only", "infrafair-id-in-flows-only"])
def test_one_sheet_gives_the_other_its_ids(tmp_path, case):
    charges = run(study(case), tmp_path, workers=0).tables["charges"].groupby("user").total.sum()
    assert list(charges[["G1", "D2", "D3"]]) == pytest.approx([30_000, 6_000, 24_000])


def test_a_shunt_that_pypsas_optimiser_ignores_is_named():
    assert "shunts draw 20 MW" in study("pypsa-shunt-in-optimiser").model().warnings[0]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("capitalised-file-names", "lower case, and so not Buses.csv"),
        ("change-table-message", r"MATPOWER change table.*PSS/E \.con"),
        ("workbook-of-another-tool", "pandapower workbook.*to_json"),
    ],
)
def test_one_message_says_what_the_file_is(case, words):
    with pytest.raises(InputError, match=words) as caught:
        study(case).model()
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.xml", '<rdf:RDF xmlns:cim="http://iec.ch/TC57/2013#">', "CIM"),
        ("a.json", '{"network": {"caseid": {"fields": []}}}', "RAWX"),
        ("a.json", '{"branch": {"1": {"f_bus": 1}}}', "PowerModels"),
        ("a.txt", "BUS DATA FOLLOWS   14 ITEMS", "IEEE Common Data"),
        ("a.sav", "FuP_pHyS", "PSS/E saved case"),
        ("a.p", "", "pickle"),
    ],
)
def test_the_format_of_another_tool_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / name)


def after(results, outage):
    return results.outage_flows().sel(outage=outage).isel(period=0).to_series()


@pytest.mark.parametrize(
    ("case", "outage", "flows"),
    [
        ("con-line-through-empty-bus", "AUTO", {"L1-2-1": 50, "L1-6-1": 50, "L1-5-1": 0}),
        ("con-multi-section-line", "MSL", {"L1-2-1": 50, "L1-5-1": 0, "L5-2-1": 0}),
        ("con-three-winding-idle-tertiary", "AUTO", {"T2-3-2": 100, "T2-3-4-1-w2": 0}),
        ("con-extended-bus-names", "A", {"L1-2-1": 0, "L1-5-1": 50}),
        ("con-extended-bus-names", "B", {"L1-6-1": 0, "L1-5-1": 50}),
    ],
)
def test_flows_after_a_listed_outage(tmp_path, case, outage, flows):
    found = after(run(study(case), tmp_path, workers=0), outage)
    np.testing.assert_allclose(found[list(flows)], list(flows.values()), atol=1e-9)


def test_a_contingency_that_is_left_out_is_a_warning(tmp_path):
    cases = {"LOAD": 3, "STUB": 4, "EMPTY": 5}
    text = "".join(f"CONTINGENCY {name}\nDISCONNECT BUS {b}\nEND\n" for name, b in cases.items())
    model = study("con-multi-section-line", tmp_path, list_con=text).model()
    assert list(model.contingencies.id) == ["LOAD", "EMPTY"]
    warnings = "\n".join(model.warnings)
    assert "(LOAD), which would split an island" in warnings
    assert "no flow changes in 1 contingency (STUB)" in warnings


def test_an_extended_name_must_have_the_bus_s_voltage(tmp_path):
    text = "CONTINGENCY A\nOPEN LINE FROM BUS 'HILL 500' TO BUS 2\nEND\n"
    with pytest.raises(InputError, match="no bus 'HILL 500'"):
        study("con-multi-section-line", tmp_path, list_con=text).model()


def test_an_id_with_a_semicolon_can_be_named(tmp_path):
    ids = ["way/1;way/2", "way/3", "way/4;way/5", "way/6"]
    rows = "".join(f"{name},Hill,Town,0.1,100\n" for name in ids)
    files = {
        "net/branches_csv": f"id,from_bus,to_bus,reactance,rating_mw\n{rows}",
        "list_csv": f"id,branches\nC1,{';'.join(ids[:3])}\nC2,{ids[2]}\n",
    }
    model = study("leap-day-dropped", tmp_path, {"outages.file": "list.csv"}, **files).model()
    assert list(model.contingencies.branch) == [0, 1, 2, 2]


@pytest.mark.parametrize("name", ["FARMERS'    ", "FARMERS' 2  ", "FARMERS'", "ST O'HARE 2'"])
def test_apostrophes_in_raw_names(tmp_path, name):
    text = (CASES / "raw-name-ends-in-apostrophe" / "net.raw").read_text()
    (tmp_path / "net.raw").write_text(text.replace("FARMERS'    ", name))
    buses = read(tmp_path / "net.raw")[0].buses
    assert (buses.name[1], buses.base_kv[1]) == (name.strip(), 230)


@pytest.mark.parametrize(
    "table",
    [
        "bus,hour,mw\nHill,1,10\nHill,2,10\nTown,1,80\nTown,2,140\n",
        "period,bus,mw\n0,Hill,10\n0,Town,80\n1,Town,140\n1,Hill,10\n",
        "time,node,load\n00:00,Hill,10\n00:00,Town,80\n01:00,Hill,10\n01:00,Town,140\n",
        "hour,total\n1,90\n2,150\nSource: the system operator\n",
        "total\n90\n150\nThese figures are provisional and may be revised.\n",
        "time,total\n2030-01-01 00:00,90\n2030-01-01 01:00,150\n\n"
        "The operator, its staff, and its agents accept no liability for these figures, ever.\n"
        "© 2030 Operator\n",
    ],
)
def test_ordinary_load_tables(tmp_path, table):
    model = study("rows-by-bus-counted-hours", tmp_path, {"periods.minutes": 60}, load_csv=table)
    np.testing.assert_allclose(model.model().periods.total_demand(), [90, 150])


def test_counted_hours_by_bus_must_follow_on(tmp_path):
    table = "hour,bus,mw\n1,Hill,10\n1,Town,80\n3,Hill,10\n3,Town,140\n"
    with pytest.raises(InputError, match=r"row 4.*does not follow on"):
        study("rows-by-bus-counted-hours", tmp_path, load_csv=table).model()


def test_headers_that_fit_both_loads_and_buses_say_which_is_taken(tmp_path):
    model = study("profile-by-load-index", tmp_path, p_mw_csv=";1\n0;50\n1;70\n").model()
    assert "are read as buses, though they fit the rows of net.load" in said(model)
