import numpy as np

from support.study_folder import ALL, model_of, problems_of, said, series


def test_the_buses_table_names_places_and_zones_buses(tmp_path):
    table = "id,name,zone,x,y\n2,Town,West,1.5,-2\n4,,East,,\n"
    model = model_of(tmp_path, buses=table, load=series("Town", [5, 6]))
    labels = model.labels
    assert labels.bus_zone[[1, 3]].tolist() == ["West", "East"]
    assert len(labels.bus_demand_zone) == 0
    np.testing.assert_equal(labels.bus_y, [np.nan, -2, np.nan, np.nan])
    assert model.periods.load.at(ALL)[:, 0].tolist() == [5, 6]


def test_demand_zones_are_for_the_buses_that_have_one(tmp_path):
    labels = model_of(tmp_path, buses="bus,Demand zone\n3,D1\n").labels
    assert labels.bus_demand_zone.tolist() == ["", "", "D1", ""]


def test_faults_in_the_buses_table(tmp_path):
    problems = problems_of(tmp_path, buses="id,zones\n9,A\n")
    assert said(problems, "buses.csv, row 2", "no bus '9'")
    assert said(problems, "Did you mean 'zone'")


def test_the_transport_model_gets_lengths_and_its_constant(tmp_path):
    table = "id,annual_cost,length_km,expansion_factor\nL1,1,10,2.5\nL2,1,10,\nL3,1,,2\nL4,1,0,\n"
    model = model_of(tmp_path, {"icrp.backgrounds.peak": {}}, branches=table)
    assert model.assets.transport_km.tolist() == [25, 10, 100, 0]
    assert model.settings.icrp.expansion_constant == 20
    assert said(model.assumptions, "length of 1 branch (L3)")


def test_two_spellings_of_a_zone_or_an_owner_get_a_warning(tmp_path):
    model = model_of(
        tmp_path, buses="id,zone\n1,North\n2,north\n", branches="id,owner\nL1,A\nL2,A.\n"
    )
    assert said(model.warnings, "separate zone", "'North' and 'north'")
    assert said(model.warnings, "separate owner", "'A' and 'A.'")
