from dataclasses import astuple

import numpy as np
import pytest

from gridtoll.scenarios.study import Study
from gridtoll.scenarios.system import System
from support.study_folder import ALL, TECHNOLOGIES, Case, model_of, problems_of, said, series

LOAD = series("total", [100] * 6)
SPLIT = {"network.split_circuits": True}
RATES = "id,forced_outage_rate,circuits\nL1,0.01,2\nL2,0.02,\nL3,0.03,\nL4,0.04,\n"
RAW = """0, 100.0, 33, 0, 0, 50.0


1,'NORTH',400.0,3
2,'MID',400.0,1
3,'SOUTH',400.0,1
0
3,'1',1,1,1,50.0,0.0
0
0
1,'1',50.0,0.0,99.0,-99.0,1.0,0,100.0,0,1,0,0,1,1,100.0,200.0,0.0
0
1,2,'1',0.0,0.1,0.0,100.0
2,1,'B',0.0,0.1,0.0,100.0
2,3,'1',0.0,0.1,0.0,100.0
0
1,2,3,'1',1,1,1,0.0,0.0,2,'T',1
0.0,0.1,100.0,0.0,0.1,100.0,0.0,0.1,100.0,1.0,0.0
1.0,0.0,0.0,100.0
1.0,0.0,0.0,100.0
1.0,0.0,0.0,100.0
0
Q
"""


def members(model):
    listed, ids = model.contingencies, model.labels.branch
    return {
        name: ids[listed.branch[listed.contingency == at]].tolist()
        for at, name in enumerate(listed.id.tolist())
    }


def planned(*rows):
    lines = (f"{name},2030-01-01 {start},2030-01-01 {end}" for name, start, end in rows)
    return "\n".join(["id,start,end", *lines]) + "\n"


def with_con(folder, text, settings=None):
    (folder / "list.con").write_text(text)
    return {"outages.file": "list.con", **(settings or {})}


def test_contingencies_in_one_row_or_several(tmp_path):
    table = "id,branches,forced_outage_rate\nA,L2; l3;,\nB,L4,\nC,L1;L4,0.005\nB,L3,0.002\n"
    model = model_of(tmp_path, {"scale.outage_rate": 2}, branches=RATES, contingencies=table)
    assert members(model) == {"A": ["L2", "L3"], "B": ["L4", "L3"], "C": ["L1", "L4"]}
    assert model.contingencies.outage_rate.tolist() == [0.04, 0.004, 0.01]
    assert said(model.assumptions, "(A)", "least of its branches")


def test_contingencies_lose_what_is_out_of_service(tmp_path):
    table = "id,branches\nA,L1;L2;L3\nB,L1\nC,L3;L2;L3\n"
    model = model_of(tmp_path, {"network.out_of_service": "L1"}, contingencies=table)
    assert members(model) == {"A": ["L2", "L3"], "C": ["L3", "L2"]}
    assert said(model.warnings, "nothing is left of", "(B)")
    assert said(model.warnings, "named twice", "(C)")
    assert said(model.warnings, "same branches", "(C)")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("id,branches\nA,L1;L22\n", ("row 2", "no branch 'L22'", "Did you mean 'L2'")),
        ("id,branches\nA,L1 L2\n", ("Separate the ids with ;",)),
        ("id,branches\nA,L1;G1\n", ("'G1' is a unit",)),
        ("id,branches\nA,L1\nB,\n", ("row 3", "no branch")),
        ("id,branches\nA,L1\n,L2\n", ("row 3", "id is missing")),
        ("id,branches\nL1,L1;L2\n", ("row 2", "id of a branch")),
        ("id,lines\nA,L1\n", ("no column 'branches'",)),
        ("id,branches,forced_outage_rate\nA,L1,0.1\nA,L2,0.2\n", ("row 3", "earlier row")),
        ("id,branches,forced_outage_rate\nA,L1;L2,2\n", ("not a percentage",)),
    ],
)
def test_faults_in_contingencies(tmp_path, table, words):
    assert said(problems_of(tmp_path, contingencies=table), *words)


def test_a_contingency_may_take_a_link(tmp_path):
    case = Case(links=((1, 3, 0, -9, 9),))
    model = model_of(tmp_path, case=case, contingencies="id,branches\nA,L1;H1\n")
    assert members(model) == {"A": ["L1", "H1"]}


def test_a_con_file_for_a_psse_case(tmp_path):
    (tmp_path / "case.raw").write_text(RAW)
    text = """/PSS(R)E 33
COM the double circuit
CONTINGENCY 'DOUBLE  1-2'  /* north
 OPEN LINE FROM BUS 2 TO BUS 1 / circuit 1
 disconnect branch from bus 1 to bus 2 ckt 'b '
END
CONTINGENCY THREE
 OPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CIRCUIT 1
END
CONTINGENCY WINDING
 DISCONNECT THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3 CIRCUIT 1
 TRIP BRANCH FROM BUS 'MID 400' TO BUS 'SOUTH'
 REMOVE MACHINE 1 FROM BUS 1 DISPATCH
  BUS 2 100
 END
END
CONTINGENCY BUSBAR
 DISCONNECT BUS 3
END
CONTINGENCY LOAD
 SET BUS 3 LOAD TO 0 MW
END
SINGLE BRANCH IN SUBSYSTEM 'ALL'
END
"""
    model = Study(tmp_path / "case.raw", with_con(tmp_path, text)).model()
    assert members(model) == {
        "DOUBLE 1-2": ["L1-2-1", "L2-1-B"],
        "THREE": ["T1-2-3-1-w3", "T1-2-3-1-w1"],
        "WINDING": ["T1-2-3-1-w2", "L2-3-1"],
        "BUSBAR": ["L2-3-1", "T1-2-3-1-w3"],
    }
    assert said(model.warnings, "row 13: REMOVE MACHINE", "row 21: SET BUS", "row 23: SINGLE")
    assert said(model.warnings, "only the branches", "WINDING")
    assert said(model.warnings, "no branch is opened", "LOAD")


def test_a_con_file_as_other_programs_write_it(tmp_path):
    text = """BUSNUMBERS
SKIP
 1 TO 2 CKT 1
END
CONTINGENCY 'L_12O'~1'\r
\tTrip line from bus   1 to 2 circuits '1 '   // 'tie'\r
 DEFAULT DISPATCH DOWN
  SUBSYSTEM 'EAST'
 END
 OPEN BRANCH FROM BUS 3 TO BUS 4 CKT '1'/* last
END
CONTINGENCY "KING'S LYNN" .01 2
 OPEN LINE FROM BUS 2 TO BUS 3
END
CONTINGENCY LINE 7
 OPEN LINE FROM BUS 3 TO BUS 4
END
END
"""
    model = model_of(tmp_path, with_con(tmp_path, text))
    assert members(model) == {"L_12O'~1": ["L1", "L3"], "KING'S LYNN": ["L2"], "LINE 7": ["L3"]}
    assert said(model.warnings, "row 2: SKIP", "row 7: DEFAULT", "row 12: .01 2 after the name")


def test_a_con_file_counts_the_circuits_of_another_format(tmp_path):
    text = (
        "CONTINGENCY A\nOPEN LINE FROM BUS 2 TO BUS 1 CKT 2\nOPEN LINE FROM BUS 3 TO BUS 4\nEND\n"
    )
    model = model_of(tmp_path, with_con(tmp_path, text, SPLIT), branches=RATES)
    assert members(model) == {"A": ["L1/2", "L3"]}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 9\nEND", ("row 2", "no bus '9'")),
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nEND", ("row 2", "no circuit '2'", "there are L1")),
        ("OPEN LINE FROM BUS 1\nEND", ("row 2", "does not name")),
        ("OPEN LINE FROM BUS 1 TO BUS 2", ("row 1", "no END")),
        ("END\nCONTINGENCY A\nEND", ("row 3", "twice")),
    ],
)
def test_faults_in_a_con_file(tmp_path, lines, words):
    settings = with_con(tmp_path, f"CONTINGENCY A\n{lines}\n")
    assert said(problems_of(tmp_path, settings), "list.con", *words)


def test_a_branch_that_is_not_monitored_has_no_emergency_rating(tmp_path):
    grid = model_of(tmp_path, branches="id,monitored\nL1,no\nL2,yes\nL3,\n").grid
    assert grid.emergency_rating.tolist() == [np.inf, 100, 80, 80]
    assert grid.rating[0] == 100


def test_a_series_gives_an_unrated_branch_an_emergency_rating_only_if_it_is_monitored(tmp_path):
    table = "id,rating_mw,monitored\nL1,0,no\nL2,0,yes\n"
    model = model_of(tmp_path, branches=table, rating=series("L1,L2", [70, 60], [50, 40]))
    normal, emergency = System.of(model).ratings(np.arange(2))
    assert (normal[:, :2] < 100).all()
    assert emergency[:, 0].tolist() == [np.inf] * 2
    assert emergency[:, 1].tolist() == normal[:, 1].tolist()


def test_split_circuits_equal_the_same_circuits_as_rows(tmp_path):
    costs = "id,annual_cost,circuits,forced_outage_rate\n"
    split = model_of(tmp_path, SPLIT, branches=costs + "L1,600,2,0.01\n")
    assert split.labels.branch.tolist() == ["L1/1", "L1/2", "L2", "L3", "L4"]
    halves = Case(lines=((1, 2, 50, 60, 1), (1, 2, 50, 60, 1), *Case().lines[1:])).text()
    (tmp_path / "rows.m").write_text(halves.replace("1 2 0 0.1 0 50", "1 2 0 0.2 0 50"))
    table = costs + "L1,300,,0.01\nL2,300,,0.01\n"
    rows = model_of(tmp_path, {"network.file": "rows.m"}, branches=table)
    for part in ("grid", "assets", "ac"):
        np.testing.assert_equal(astuple(getattr(split, part)), astuple(getattr(rows, part)))
    assert not said(split.assumptions, "all the circuits")
    assert said(model_of(tmp_path, branches=RATES).assumptions, "all the circuits", "(L1)")


def test_the_parent_names_every_circuit_and_a_circuit_itself(tmp_path):
    model = model_of(
        tmp_path,
        SPLIT | {"network.rating.L2": 60, "network.rating.L2/3": 5, "network.out_of_service": "L4"},
        branches="id,circuits,owner\nL1/2,,B\nL1,2,A\nL2,3,\nL4,2,\n",
        rating=series("L1/2,L1", [7, 8], [90, 80]),
        contingencies="id,branches\nL1,L1\nC,L1/1;L2/2\n",
        planned=planned(("L2", "01:00", "02:00")),
    )
    assert model.labels.branch_owner.tolist() == ["A", "B", "", "", "", ""]
    assert model.grid.rating.tolist() == [50, 50, 20, 20, 5, 80]
    assert model.periods.rating.values.tolist() == [[45, 7], [40, 8]]
    assert members(model) == {"L1": ["L1/1", "L1/2"], "C": ["L1/1", "L2/2"]}
    assert model.periods.planned.element.tolist() == [2, 3, 4]
    assert said(problems_of(tmp_path, SPLIT, branches="id,owner\nL1/1,A\n"), "no branch 'L1/1'")


def test_planned_outages_take_the_periods_that_start_within_them(tmp_path):
    table = planned(("L2", "00:30", "03:00"), ("North", "04:00", "23:00"), ("L2", "03:00", "03:01"))
    wind = series("wind", [0.5] * 6)
    model = model_of(tmp_path, load=LOAD, availability=wind, generators=TECHNOLOGIES, planned=table)
    outages = np.column_stack(astuple(model.periods.planned)).tolist()
    assert outages == [[0, 1, 1, 3], [1, 1, 4, 6], [0, 1, 3, 4]]
    assert model.periods.available.at(ALL).T[1:].tolist() == [[25] * 4 + [0, 0], [75] * 6]
    assert model.units.capacity[1] == 50


def test_a_planned_outage_wins_over_a_fixed_output_and_a_zero_rating_adds_to_it(tmp_path):
    model = model_of(
        tmp_path,
        output=series("G2", [9, 9, 9]),
        rating=series("L1", [0, 0, 100]),
        planned=planned(("G2", "01:00", "02:00"), ("L1", "01:00", "03:00")),
    )
    assert model.periods.scheduled.at(ALL)[:, 1].tolist() == [9, 0, 9]
    assert said(model.warnings, "G2", "the outage wins")
    assert np.column_stack(astuple(model.periods.planned))[1:].tolist() == [
        [0, 0, 1, 3],
        [0, 0, 0, 1],
    ]


def test_planned_outages_without_effect_are_named(tmp_path):
    table = planned(("L1", "01:10", "01:50"), ("L2", "08:00", "09:00"), ("L3", "01:00", "02:00"))
    model = model_of(tmp_path, {"network.out_of_service": "L3"}, load=LOAD, planned=table)
    assert len(model.periods.planned.element) == 0
    assert said(model.warnings, "no period starts", "(2)")
    assert said(model.assumptions, "outside the outage", "(3)")
    assert said(model.assumptions, "out of service anyway")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (planned(("L9", "01:00", "02:00")), ("row 2", "no branch or unit 'L9'")),
        (planned(("L1", "02:00", "01:00")), ("row 2", "column 'end'", "does not end after")),
        (
            planned(("G1", "02:00", "04:00"), ("G1", "01:00", "03:00")),
            ("row 2", "overlaps", "row 3"),
        ),
        ("id,start,end\nL1,2030-01-01,\n", ("column 'end'", "no time")),
        ("id,start,end\nL1,2030-01-01,soon\n", ("'soon' is not a time",)),
        ("id,start,hours\nL1,2030-01-01,4\n", ("no column 'end'",)),
    ],
)
def test_faults_in_planned_outages(tmp_path, table, words):
    assert said(problems_of(tmp_path, load=LOAD, planned=table), "planned.csv", *words)
