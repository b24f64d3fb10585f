import hashlib
import pickle
from dataclasses import FrozenInstanceError, astuple

import numpy as np
import pytest

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.study import Study
from gridtoll.scenarios.study_file import KEYS
from gridtoll.scenarios.sweep import sweep_points
from support.places import EXAMPLES, SHARED, needs_shared
from support.study_folder import ALL, TECHNOLOGIES, damaged, problems_of, said, series, write_study

WORKED = EXAMPLES / "worked-example"
FILES = {
    "branches": "id,capital_cost,failure_rate,repair_hours,rating_mw\nL1,1e6,0.5,10,90\nL2,,,,\n",
    "generators": TECHNOLOGIES,
    "load": series("area 1,D3", [30, 35.5, 20, 25], [70, 60, 65, 80]),
    "availability": "date,hour,wind\n" + "".join(f"01.01.2030,{h},0.{h}\n" for h in range(1, 5)),
    "output": series("Coal", [50, 60], minutes=120),
    "states": "probability,G2,G3\n0.5,1,-2\n0.5,-3,4\n",
}
OPERATED = {
    "buses": "id,zone,x\n1,North,1.5\n3,South,2\n",
    "rating": series("L1,L3", [90, 0, 80, 85], [70, 60, 65, 80]),
    "cost": series("wind_factor,G1", [1, 2, 1.5, 1], [20, 21, 22, 23]),
    "contingencies": "id,branches,forced_outage_rate\nA,L1;L2,0.001\nB,L3,\nB,L4,\n",
    "planned": "id,start,end\nL2,2030-01-01 02:00,2030-01-01 03:00\nG3,2030-01-01,2030-01-02\n",
}


def test_the_worked_example():
    model = Study(WORKED).model()
    assert model.labels.user.tolist() == "G1 G2 G3 G5 G6 G7 D2 D3 D4 D5 D8 D10".split()  # noqa: SIM905
    assert model.labels.branch.tolist() == [*(f"L{n}" for n in range(1, 12) if n != 8), "H1"]
    assert model.periods.weight.tolist() == [182.5] * 48
    assert model.periods.total_demand()[0] == pytest.approx(227.1)
    assert model.errors.deviation_mw.tolist() == [19, 19.5]
    assert model.grid.shift_rad[7] == np.radians(-2)


@needs_shared
def test_the_rts_gmlc_year_has_its_known_energies():
    model = Study(SHARED / "data" / "rts-gmlc-study").model()
    periods = model.periods
    assert (len(periods), periods.weight.sum()) == (17_568, 8784)
    assert periods.total_demand() @ periods.weight == pytest.approx(37_655_798.9, abs=0.05)
    for technology, mwh in (("wind", 7_149_382.4), ("solar", 3_751_618.0), ("csp", 619_412.7)):
        available = periods.available.total(1.0 * (model.labels.technology == technology))
        assert available @ periods.weight == pytest.approx(mwh, abs=0.05)
    assert model.settings.dispatch.minimum_output == "ignore"
    assert said(model.assumptions, f"in {2 * 2942:,} of the periods")
    assert not said(model.warnings, "convex")


def test_a_study_is_its_file_its_folder_or_a_bare_network(tmp_path):
    write_study(tmp_path, toml='name = "ring"')
    assert Study.load(tmp_path).settings == Study(str(tmp_path / "study.toml")).settings
    bare = Study(tmp_path / "network.m")
    assert (bare.settings.name, len(bare.model().periods)) == ("study", 1)
    with pytest.raises(FrozenInstanceError):
        bare.settings = None
    assert (
        pickle.loads(pickle.dumps(bare)).with_settings({"scale.load": 2}).settings.scale.load == 2
    )


def test_what_is_no_study_is_refused(tmp_path):
    (tmp_path / "other.toml").touch()
    for source, words in (
        (tmp_path, r"Name one of other\.toml"),
        (tmp_path / "othre.toml", r"Did you mean 'other\.toml'"),
        (tmp_path / "other.toml", "No network is named"),
        ("x" * 5000, "no such file"),
        (42, "not a network"),
    ):
        with pytest.raises(InputError, match=words):
            Study(source)


def test_a_path_in_an_override_may_start_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "mine.csv").write_text(series("total", [10, 20]))
    monkeypatch.chdir(tmp_path)
    assert len(Study(WORKED / "network.m", {"periods.load": "mine.csv"}).model().periods) == 2


def test_all_problems_come_at_once(tmp_path):
    problems = problems_of(
        tmp_path,
        {"lric.buses": [9]},
        toml='finanse.discount_rate = 1\nscale.load = -1\ncongestion.rule = "slack"\n'
        'scale.capacity.sun = 2\nsweep."scale.rating" = [0]',
        branches="id,length_km\nL9,1\nL1,far\n",
        generators="id,minimum_mw\nG2,99\n",
        load=series("total", [1, "x"]),
        availability=series("G2,G8", [1, ""], [1, 1]),
        output=series("G1", [1, 2, 3, 4]).replace("T03", "T05"),
        states="G7,G2\n1,1\n",
    )
    assert {(p.file, p.key or p.row) for p in problems} == {
        ("", "lric.buses"),
        *(
            ("study.toml", key)
            for key in ("finanse.discount_rate", "scale.load", "congestion.rule")
        ),
        *(("study.toml", key) for key in ("scale.capacity.sun", "sweep.scale.rating")),
        *(("branches.csv", 2), ("branches.csv", 3), ("generators.csv", 2), ("load.csv", 3)),
        *(("availability.csv", 1), ("availability.csv", 3), ("output.csv", 5), ("states.csv", 1)),
    }


def test_tables_are_checked_even_if_the_network_is_missing(tmp_path):
    problems = problems_of(tmp_path, {"network.file": "netwrok.m"}, load=series("total", [1, "x"]))
    assert said(problems, "Did you mean 'network.m'")
    assert said(problems, "load.csv, row 3")


def test_hashes_cover_every_file(tmp_path):
    hashes = Study(write_study(tmp_path, **FILES)).input_hashes
    assert hashes == {
        p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in tmp_path.iterdir()
    }


def test_a_variant_shares_what_it_does_not_change_and_reads_nothing(tmp_path):
    study = Study(write_study(tmp_path, **FILES))
    for path in tmp_path.iterdir():
        path.unlink()
    base = study.model()
    other = study.with_settings({"finance.discount_rate": 0.1, "allocation.usage_share": 0.5})
    for part in ("periods", "grid", "units", "errors", "labels"):
        assert getattr(other.model(), part) is getattr(base, part)
    assert other.model().assets.annual_cost[0] > base.assets.annual_cost[0]
    assert other.input_hashes == study.input_hashes
    assert (
        study.with_settings({"scale.load": 2}).model().periods.load.shapes
        is base.periods.load.shapes
    )


VALUES = [
    0,
    1,
    2,
    0.5,
    1e15,
    1e-300,
    -1,
    True,
    "",
    "given",
    "ac",
    "reference",
    "ignore",
    "all",
    "L1",
]
VALUES += [
    "month-first",
    "Asia/Tokyo",
    "2030-01-01 01:00",
    "0001-01-01",
    "D3",
    "a\0b",
    [],
    ["G1"],
    [[]],
    {},
]


def outcome(make):
    try:
        return astuple(make().model())
    except InputError as error:
        return str(error)


@pytest.mark.filterwarnings("error")
def test_any_value_of_any_setting_gives_the_same_as_a_variant_and_afresh(tmp_path):
    """So no step is kept under fewer settings than it depends on, and no value is a traceback."""
    study = Study(write_study(tmp_path, **FILES))
    names = {"network.rating": ".L1", "scale.capacity": ".wind", "scale.cost": ".coal"}
    accepted = set()
    for key in KEYS:
        for value in VALUES:
            override = {key + names.get(key, ""): value}
            variant = outcome(lambda override=override: study.with_settings(override))
            if not isinstance(variant, str) and not key.startswith(("critical", "store", "name")):
                afresh = outcome(lambda override=override: Study(tmp_path, override))
                np.testing.assert_equal(variant, afresh, err_msg=str(override))
                accepted.add(key)
    assert len(accepted) > 30


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*(f"{kind}.csv" for kind in FILES | OPERATED), "study.toml"])
def test_damaged_files_give_a_sound_model_or_a_clear_error(tmp_path, name, rounds=80):
    toml = 'periods.minutes = 30\n[sweep]\n"scale.load" = [1, 2]\n'
    toml += '[[scenario]]\nname = "a"\nlric.growth = 0.1'
    tables = FILES
    if (kind := name.removesuffix(".csv")) in OPERATED:
        tables = {"generators": TECHNOLOGIES, "load": FILES["load"], kind: OPERATED[kind]}
    path = write_study(tmp_path, toml=toml, **tables) / name
    whole, random, refused = path.read_bytes(), np.random.default_rng(len(name)), 0
    for _ in range(rounds):
        path.write_bytes(damaged(whole, random))
        try:
            study = Study(tmp_path)
        except InputError as error:
            assert error.problems
            assert all((p.file or p.key) and p.cause and p.remedy for p in error.problems)
            refused += 1
            continue
        periods, assets = study.model().periods, study.model().assets
        for values in (periods.demand(ALL), periods.available.at(ALL), periods.scheduled.at(ALL)):
            assert np.isfinite(values).all()
        assert np.isfinite([*astuple(assets)]).all()
        assert periods.weight.sum() == pytest.approx(8760)
        assert sweep_points(study).points
    assert 0 < refused < rounds


def test_a_variant_knows_a_multiplier_of_one_from_none(tmp_path):
    study = Study(write_study(tmp_path, load=series("total (kW)", [90_000, 95_000])))
    variant = study.with_settings({"periods.load_multiplier": 1})
    assert study.model().periods.load.total().tolist() == pytest.approx([90, 95])
    assert variant.model().periods.load.total().tolist() == pytest.approx([90_000, 95_000])


@pytest.mark.parametrize(
    "override",
    [
        {"network.buses": None},
        {"network.split_circuits": True},
        {"network.out_of_service": "L3"},
        {"network.rating.L1": 45},
        {"periods.rating": None},
        {"periods.cost": None},
        {"periods.start": "2030-01-01 02:00"},
        {"dispatch.mode": "given"},
        {"schedule.commitment": True},
        {"outages.file": None},
        {"outages.planned": None},
        {"scale.outage_rate": 2},
        {"scale.cost.coal": 2},
        {"icrp.backgrounds.peak.wind": 0.1},
    ],
    ids=str,
)
def test_a_variant_of_an_operated_year_is_the_same_as_afresh(tmp_path, override):
    tables = FILES | OPERATED | {"branches": "id,circuits,annual_cost\nL1,2,\nL2,,5\n"}
    study = Study(write_study(tmp_path, **tables))
    assert set(study.input_hashes) >= {f"{kind}.csv" for kind in OPERATED}
    variant = astuple(study.with_settings(override).model())
    np.testing.assert_equal(variant, astuple(Study(tmp_path, override).model()))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(variant[1:], astuple(study.model())[1:])
