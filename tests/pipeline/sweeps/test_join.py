"""The pieces of the join: tables whose points differ, and notes that are merged by kind."""

import numpy as np

from gridtoll.pipeline.publish.sweep.growing import GrowingTable
from gridtoll.pipeline.publish.sweep.notes import MergedNotes
from gridtoll.pipeline.publish.sweep.point import CsvRows
from gridtoll.pipeline.store.csv_tables import from_csv


def test_points_may_differ_in_their_columns_and_have_any_text(tmp_path):
    table, users = GrowingTable(tmp_path / "table.csv"), ['a,"b"\nc', "=1+1"]
    for label, columns in {
        "none": {"user": [], "mw": []},
        'x,"y"': {"user": users, "mw": [1, 2]},
        "-z": {"user": users[1:], "error": [0.25], "mw": [1.5]},
    }.items():
        rows = CsvRows.of({name: np.array(values) for name, values in columns.items()})
        table.add({"scenario": np.array([label])}, rows)
    table.finish()
    assert from_csv(table.file.read_bytes(), table.kinds).fillna(0).to_dict("list") == {
        "scenario": ['x,"y"', 'x,"y"', "-z"],
        "user": [*users, users[1]],
        "mw": [1, 2, 1.5],
        "error": [0, 0, 0.25],
    }


def test_notes_that_differ_in_figures_or_ids_are_one():
    notes, same = MergedNotes(), ["Costs are assumed for L1.", "Costs are assumed for L2."]
    notes.add("a", ["1 branch (L1) is overloaded by 9.5 MW.", *same])
    notes.add("b", ["1,200 branches (North and more) are overloaded by 3 MW. Add more.", *same])
    notes.add("c", ["Load is shed.", *same])
    assert notes.texts() == [
        "At 2 of 3 points, such as b: 1,200 branches (North and more) are overloaded by 3 MW. "
        "Add more.",
        "At 1 of 3 points: Load is shed.",
        *same,
    ]
