import io

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import run
from gridtoll.scenarios.network import Cost
from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.study import Study
from support.networks import DATA, PLAIN, assert_same_network, read, refused, write_plain
from support.places import needs_shared

NO_STORAGE = {"network.out_of_service": ["313_STORAGE_1"]}  # as in the derived study


def test_plain_tables(tmp_path):
    network, said = read(write_plain(tmp_path))
    branches = network.branches
    assert list(network.loads.id) == ["DMid", "DSouth"]
    assert list(network.buses.is_reference) == [True, False, False]
    assert list(branches.id) == ["NM", "NS", "MS", "DC"]
    assert list(branches.rating_mw) == [100, np.inf, 70, 30]
    assert (branches.annual_cost[0], branches.min_flow_mw[3]) == (5000, -30)
    assert network.generators.cost == (Cost(linear=20), Cost(linear=30))
    assert "per unit of 100 MVA" in said


def test_columns_of_zones_outages_storage_and_commitment(tmp_path):
    write_plain(
        tmp_path,
        buses="id,load_mw,zone,area,demand_zone\nA,0,North,7,\nB,5,,8,D1\n",
        branches="from,to,x,monitored,expansion_factor\nA,B,0.1,no,2.5\nA,B,0.1,,\n",
        generators="bus,pmax,storage_mwh,charge_efficiency,start_cost,must_run\n"
        "A,9,,,40,yes\nB,2,8,0.9,,\n",
    )
    network, said = read(tmp_path)
    buses, branches, units = network.buses, network.branches, network.generators
    assert (list(buses.zone), list(buses.demand_zone)) == (["North", "8"], ["", "D1"])
    assert (list(branches.monitored), branches.expansion_factor[0]) == ([False, True], 2.5)
    assert (units.storage_mwh[1], units.charge_efficiency[1], units.start_cost[0]) == (8, 0.9, 40)
    assert list(units.must_run) == [True, False]
    assert "not used" not in said
    write_plain(tmp_path, generators="bus,pmax,storage_mwh,charge_efficiency\nMid,2,8,90\n")
    assert "row 2, column 'charge_efficiency'" in str(refused(tmp_path))


def test_a_network_without_impedances_needs_flows(tmp_path):
    write_plain(tmp_path, branches="from,to\nNorth,Mid\nMid,South\n")
    assert not read(tmp_path)[0].has_impedances
    with pytest.raises(InputError, match="flows"):
        Study.load(tmp_path).model()


def test_a_workbook_equals_the_files(tmp_path):
    with pd.ExcelWriter(tmp_path / "grid.xlsx") as book:
        for name, text in PLAIN.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name.title(), index=False)
    assert_same_network(read(tmp_path / "grid.xlsx")[0], read(write_plain(tmp_path))[0])


def test_other_spellings_and_ohms(tmp_path):
    branches = "Branches\n\nName;From;To;X (ohm);Rating (MW);HVDC;Annual cost\n"
    branches += "DC;North;South;;30;TRUE;\nNM;North;Mid;160,0;100;;5000\n"
    branches += "NS; NORTH ;south;320;0;;\nMS;Mid;South;160;70;no;\n"
    other = write_plain(tmp_path / "other", branches=branches)
    (other / "buses.csv").rename(other / "Buses.CSV")
    assert_same_network(read(other)[0], read(write_plain(tmp_path))[0])


def test_a_table_of_loads_and_an_unused_column(tmp_path):
    network, said = read(write_plain(tmp_path, loads="id,bus,mw,colour\nSmelter,North,25,red\n"))
    assert list(network.loads.id) == ["DMid", "DSouth", "Smelter"]
    assert "not used: colour" in said


def test_all_faults_come_with_file_row_and_column(tmp_path):
    write_plain(
        tmp_path,
        buses=PLAIN["buses"].replace("60", "sixty"),
        branches=PLAIN["branches"].replace("yes", "maybe"),
        generators=PLAIN["generators"].replace("capacity_mw", "size"),
    )
    assert {(p.file, p.row, p.column) for p in refused(tmp_path).problems} == {
        ("buses.csv", 3, "load_mw"),
        ("branches.csv", 2, "link"),
        ("generators.csv", 1, None),
    }


def test_a_mistyped_bus_gets_the_nearest(tmp_path):
    write_plain(tmp_path, generators=PLAIN["generators"].replace("Gas,Mid", "Gas,Midd"))
    (problem,) = refused(tmp_path).problems
    assert (problem.file, problem.row, problem.column) == ("generators.csv", 3, "bus")
    assert "nearest is 'Mid'" in problem.cause


@needs_shared
def test_the_rts_gmlc_source_folder_is_the_derived_study():
    source = Study.load(DATA / "rts-gmlc", {"periods.minutes": 30} | NO_STORAGE).model()
    derived = Study.load(DATA / "rts-gmlc-study").model()
    assert list(source.labels.unit) == list(derived.labels.unit_name)
    assert list(source.labels.technology) == list(derived.labels.technology)
    np.testing.assert_array_equal(source.periods.time, derived.periods.time)
    for name in ("from_bus", "to_bus", "reactance", "tap", "rating", "emergency_rating"):
        np.testing.assert_allclose(getattr(source.grid, name), getattr(derived.grid, name))
    for name in ("load", "available"):
        ours, theirs = (getattr(m.periods, name).at(slice(None)) for m in (source, derived))
        np.testing.assert_allclose(ours, theirs, 1e-9, 1e-9)
    np.testing.assert_allclose(source.ac.shunt_mvar, derived.ac.shunt_mvar)
    # The derived study rounds lengths to metres, and has no outage rate for the link.
    np.testing.assert_allclose(source.assets.cost_per_mw, derived.assets.cost_per_mw, atol=0.01)
    np.testing.assert_allclose(source.assets.outage_rate[:-1], derived.assets.outage_rate[:-1])


@needs_shared
def test_rts_gmlc_heat_rates_give_the_published_costs():
    source, _ = read(DATA / "rts-gmlc" / "RTS_Data" / "SourceData")
    published = read(DATA / "rts-gmlc-study" / "network.m")[0]
    pairs = zip(source.generators.cost, published.generators.cost, strict=True)
    thermal = [(ours.points, theirs.points) for ours, theirs in pairs if theirs.points[-1][1]]
    assert len(thermal) == 73
    np.testing.assert_allclose(*zip(*thermal, strict=True), rtol=1e-6)


@needs_shared
def test_rts_gmlc_storage_and_commitment():
    operated = {"schedule.commitment": True, "periods.count": 24}
    source = Study.load(DATA / "rts-gmlc", operated).model()
    derived = Study.load(DATA / "rts-gmlc-study" / "operated.toml", operated).model().commitment
    store, ours = source.storage, source.commitment
    assert list(source.labels.unit[store.unit]) == ["313_STORAGE_1"]
    assert (store.energy_mwh, store.charge_mw, store.initial_charge) == (150, 50, 0.5)
    assert store.charge_efficiency * store.discharge_efficiency == 0.85
    own, other = np.argsort(ours.unit), np.argsort(derived.unit)  # each is in the order of its ids
    assert list(ours.unit[own]) == list(derived.unit[other])
    for name in ("start_cost", "stop_cost"):
        np.testing.assert_allclose(getattr(ours, name)[own], getattr(derived, name)[other], 1e-6)
    for name in ("min_up_hours", "min_down_hours"):  # the derived study rounds them up
        np.testing.assert_array_equal(
            np.ceil(getattr(ours, name)[own]), getattr(derived, name)[other]
        )


@needs_shared
def test_the_rts_gmlc_source_folder_gives_the_results_of_the_derived_study(tmp_path):
    """Tracing and congestion do not depend on the forecast errors that only the study has."""
    day = {"periods.start": "2020-01-05", "periods.count": 48, "periods.minutes": 30}
    day |= {"allocation.methods": ["tracing"], "lric.triggers": []}
    source, derived = (
        run(Study.load(DATA / name, day | own), tmp_path / name, workers=0)
        for name, own in (("rts-gmlc", NO_STORAGE), ("rts-gmlc-study", {}))
    )
    assert derived.summary["congestion_cost"] > 0
    for name in ("dispatch_cost", "congestion_cost"):
        assert source.summary[name] == pytest.approx(derived.summary[name], rel=1e-6)
    np.testing.assert_allclose(source.dataset.flow, derived.dataset.flow, atol=1e-3)
