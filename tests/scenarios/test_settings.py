import re
import tomllib
from datetime import datetime

import numpy as np
import pytest
from pydantic import ValidationError

from gridtoll.scenarios.matching.side_tables import BRANCH_COLUMNS, BUS_COLUMNS, GENERATOR_COLUMNS
from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.settings import Settings
from gridtoll.scenarios.study import Study, parse_override
from gridtoll.scenarios.study_file import BY_NAME, KEYS, value_of
from gridtoll.scenarios.sweep import sweep_points
from support.places import ROOT
from support.study_folder import TECHNOLOGIES, problems_of, said, write_study


def test_settings_are_frozen_and_survive_json():
    settings = Settings(
        periods={"start": "2030-01-01T06:00+01:00"},
        critical={"periods": "All", "index": "flow_shift"},
        lric={"buses": [3, "A", 3]},
        scale={"capacity": {"wind": 2}},
    )
    assert Settings.model_validate_json(settings.model_dump_json()) == settings
    assert (settings.critical.periods, settings.critical.index) == ("all", "flow-shift")
    assert settings.lric.buses == ("3", "A")
    with pytest.raises(ValidationError):
        settings.scale.load = 2


def test_every_setting_is_documented_with_its_default():
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    documented = dict(
        re.findall(r"^\| `([a-z_.]+?)(?:\.<\w+>)*` \| *(.*?) *\|", page, re.MULTILINE)
    )
    assert set(documented) == set(KEYS)
    for key in set(KEYS) - {*BY_NAME, "network.file"}:
        default, shown = value_of(Settings(), key), documented[key]
        if default is None:
            assert not shown.startswith("`"), key
        else:
            value = tomllib.loads(f"v = {shown.strip('`')}")["v"]
            assert (tuple(value) if isinstance(value, list) else value) == default, key


def test_every_column_is_documented():
    page = (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8")
    columns = [*BUS_COLUMNS, *BRANCH_COLUMNS, *GENERATOR_COLUMNS]
    assert [name for name in columns if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("finance.discount_rat", 0.1, "Did you mean 'finance.discount_rate'"),
        ("finance.growth", 0.1, "Did you mean 'lric.growth'"),
        ("discount_rate", 0.1, "Did you mean 'finance.discount_rate'"),
        ("scale.capacty.wind", 2, "Did you mean 'scale.capacity.wind'"),
        ("scale.capacity", 2, "scale.capacity.<name>"),
        ("lric", False, "a section"),
        ("icrp.backgrounds", 1, "<name>.<technology>"),
        ("icrp.backgrounds.peak", 1, "peak.<technology>"),
        ("icrp.background.peak.wind", 1, "'icrp.backgrounds.peak.wind'"),
        ("icrp.backgrounds.peak.other", 70, "not a percentage"),
        ("allocation.methods", ["tracing", "margn"], "Did you mean 'margin'"),
        ("allocation.usage_share", 80, "not a percentage"),
        ("scale.load", float("nan"), "finite"),
        ("scale.load", float("inf"), "finite"),
        ("scale.load", True, "a number"),
        ("scale.load", "1,5", "a number"),
        ("scale.cost.other", -1, "greater than or equal to 0"),
        ("lric.periods", 0, '"all"'),
        ("periods.count", 1.5, "whole number"),
        ("periods.start", 2030, "a date"),
        ("periods.time_zone", "../Mars", "Europe/London"),
    ],
)
def test_a_bad_setting_gets_its_key_and_a_remedy(tmp_path, key, value, words):
    (problem,) = problems_of(tmp_path, {key: value})
    assert problem.key == key
    assert words in problem.remedy + problem.cause


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("name = \u201cx\u201d", "straight quotes"),
        ('periods.load = "C:\\data\\load.csv"', "with /"),
        ("scale.load = 1,5", "decimal point"),
        ("dispatch.mode = given", '"quotes"'),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("a" + ".a" * 100_000 + " = 1", "not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_toml_gets_its_line(tmp_path, line, words):
    assert said(problems_of(tmp_path, toml=line), "study.toml, row 2", words)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_from_windows(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    write_study(tmp_path / "data")
    text = "name\xa0= 'Süd'\r\n[network]\r\nfile = 'data\\network.m'\r\n"
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert Study(tmp_path).settings.name == "Süd"


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("scale.load=1.5", "scale.load", 1.5),
        (" dispatch.security = n-1", "dispatch.security", "n-1"),
        ("lric.security=false", "lric.security", False),
        ("lric.triggers=[]", "lric.triggers", []),
        ("lric.buses=[A, 3]", "lric.buses", ["A", 3]),
        ("name=a=b", "name", "a=b"),
        ("name=2030#2", "name", "2030#2"),
        ("name=1\nother=2", "name", "1\nother=2"),
        ("periods.start=2030-01-01T06:00:00", "periods.start", datetime(2030, 1, 1, 6)),
        ('sweep."scale.load"=[1,2]', "sweep.scale.load", [1, 2]),
    ],
)
def test_overrides(text, key, value):
    assert parse_override(text) == (key, value)


def test_an_override_needs_a_value():
    with pytest.raises(InputError, match="key=value"):
        parse_override("scale.load")


def test_overrides_may_be_nested_numpy_or_none(tmp_path):
    study = Study(write_study(tmp_path, toml="scale.rating = 3"), {"scale": {"load": np.int64(2)}})
    assert (study.settings.scale.load, study.settings.scale.rating) == (2, 3)
    assert study.with_settings({"scale.rating": None}).settings.scale.rating == 1


def test_backgrounds_keep_their_order_and_take_overrides(tmp_path):
    toml = '[icrp.backgrounds.peak]\n[icrp.backgrounds.all-year]\nwind = 0.7\n"coal" = 0.2'
    study = Study(write_study(tmp_path, toml=toml, generators=TECHNOLOGIES))
    assert list(study.settings.icrp.backgrounds.items()) == [
        ("peak", {}),
        ("all-year", {"wind": 0.7, "coal": 0.2}),
    ]
    variant = study.with_settings(dict([parse_override("icrp.backgrounds.peak.wind=0")]))
    assert variant.settings.icrp.backgrounds["peak"] == {"wind": 0}
    assert study.with_settings({}).settings.icrp.backgrounds["peak"] == {}
    swept = study.with_settings({"sweep.icrp.backgrounds.peak.wind": [0, 0.5]})
    assert sweep_points(swept).values == {"icrp.backgrounds.peak.wind": [0, 0.5]}
