import csv
import re
from dataclasses import astuple, replace

import numpy as np
import pytest

from gridtoll.scenarios import scaffold
from gridtoll.scenarios.building import sources
from gridtoll.scenarios.problems import Findings, InputError
from gridtoll.scenarios.readers import read_network
from gridtoll.scenarios.study import Study
from support.places import EXAMPLES

NETWORK = EXAMPLES / "worked-example" / "network.m"


def test_a_new_study_is_the_bare_network(tmp_path):
    written = scaffold.write_study(NETWORK, tmp_path / "new")
    assert [path.name for path in written] == [
        "study.toml",
        "branches.csv",
        "generators.csv",
        "buses.csv",
    ]
    new, bare = Study(tmp_path / "new").model(), Study(NETWORK, {"edition": 2}).model()
    np.testing.assert_equal(astuple(new)[1:], astuple(bare)[1:])


def test_every_commented_setting_can_be_switched_on(tmp_path):
    path = scaffold.write_study(NETWORK, tmp_path)[0]
    path.write_text(re.sub(r'^# (?=[\w."]+ = )', "", path.read_text(), flags=re.MULTILINE))
    times = np.datetime64("2030-01-01T00:00") + np.arange(336) * np.timedelta64(30, "m")
    for name, header in (("load", "total"), ("availability", "G6")):
        (tmp_path / f"{name}.csv").write_text(
            f"time,{header}\n" + "".join(f"{t},1\n" for t in times)
        )
    settings, defaults = Study(tmp_path).settings, Study(NETWORK, {"edition": 2}).settings
    for section in ("dispatch", "allocation", "finance", "lric", "defaults", "scale"):
        assert getattr(settings, section) == getattr(defaults, section)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "generators.csv").write_text("mine")
    with pytest.raises(InputError, match=r"generators\.csv"):
        scaffold.write_study(NETWORK, tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("generators.csv", "mine")
    ]


def test_awkward_ids_stay_text_and_find_their_rows(tmp_path, monkeypatch):
    ids = [
        "=1+1",
        "'=1+1",
        "@x",
        "-5",
        "007",
        "7",
        "NA",
        "# a",
        'a,"b";c',
        "süd\nx",
        "SÜD  x",
        " =pad ",
    ]
    network = read_network(NETWORK, Findings())
    everything = np.ones(len(ids), bool)
    network = replace(
        network, branches=replace(network.branches, id=np.array(ids), in_service=everything)
    )
    monkeypatch.setattr(scaffold, "read_network", lambda *_: network)
    monkeypatch.setattr(sources, "read_network", lambda *_, **__: network)
    path = scaffold.write_study(NETWORK, tmp_path)[1]
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)
    for number, row in enumerate(rows):
        row[header.index("annual_cost")] = number
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *reversed(rows)])
    assert Study(tmp_path).model().assets.annual_cost.tolist() == list(range(len(ids)))


def test_a_study_inside_a_network_folder_leaves_its_tables_alone(tmp_path):
    tables = {
        "buses.csv": "id,load_mw\nA,0\nB,10\n",
        "branches.csv": "id,from_bus,to_bus,x,rating_mw\nAB,A,B,0.1,20\n",
        "generators.csv": "id,bus,capacity_mw,marginal_cost\nG,A,30,5\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    scaffold.write_study(tmp_path, tmp_path)
    assert Study(tmp_path).model().grid.rating.tolist() == [20]
    assert {name: (tmp_path / name).read_text() for name in tables} == tables
