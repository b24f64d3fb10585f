"""Edition 2's defaults, and the line in which a study of edition 1 names those that matter."""

import re

import numpy as np
import pytest

from gridtoll.scenarios.sampling import error_states
from support.study_folder import Case, model_of, series

PLAIN = {"lric.triggers": [], "allocation.methods": ["tracing", "margin"]}
FARMS = {
    "case": Case(units=((1, 60, 1, 200, 0),) * 4, costs=("2 0 0 2 20 0",) * 4),
    "generators": "id,forecast_error\n" + "".join(f"G{n},0.1\n" for n in range(1, 5)),
}
LONG = series("total", 50 + np.arange(2000) % 7)


def named(model):
    lines = [line for line in model.assumptions if "edition" in line]
    assert len(lines) <= 1
    return re.findall(r"(\w+\.\w+) = ", "".join(lines))


@pytest.mark.parametrize(
    ("settings", "files", "keys"),
    [
        ({}, {}, ["lric.form", "allocation.reserve_floor_hours"]),
        ({"edition": 2}, {}, []),
        ({"lric.form": "paper", "allocation.reserve_floor_hours": 0}, {}, []),
        (PLAIN, {}, []),
        (PLAIN, FARMS, []),
        (PLAIN, FARMS | {"load": LONG}, ["uncertainty.max_states"]),
        (PLAIN, {"load": LONG, "generators": "id,storage_mwh\nG2,90\n"}, ["schedule.levels"]),
        (
            {"lric.form": "stable", "allocation.methods": ["tracing"]},
            {"generators": "id,capacity_mw,marginal_cost\nG2,0.001,900\n"},
            ["lric.backstop_quantile"],
        ),
    ],
)
def test_only_what_matters_is_named(tmp_path, settings, files, keys):
    assert named(model_of(tmp_path, settings, **files)) == keys


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, 512),
        ({"edition": 2}, 256),
        ({"edition": 2, "uncertainty.max_states": 8}, 8),
        ({"edition": 2, "allocation.peak_periods": 3}, 512),
    ],
)
def test_the_states_of_each_edition(tmp_path, settings, count):
    model = model_of(tmp_path, settings, load=LONG, **FARMS)
    assert len(error_states(model).probability) == count
