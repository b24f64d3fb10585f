"""Every expected table of the worked example, which an independent brute-force program made."""

import json

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import run
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

FOLDER = EXAMPLES / "worked-example"
COMMANDS = ("compare", "connect")  # tests/pipeline/planning has these
EXPECTED = [
    file for file in sorted(FOLDER.glob("expected/*/*")) if file.parent.name not in COMMANDS
]
KEYS = ["method", "trigger", "user", "branch", "outage", "bus", "technology"]
KEYS += ["zone", "kind", "owner", "boundary"]


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    done = {}

    def results(name):
        if name not in done:
            done[name] = run(FOLDER / f"{name}.toml", tmp_path_factory.mktemp(name), workers=0)
        return done[name]

    return results


def assert_close(found, expected, name):
    """To 1e-4 of the largest magnitude, or 1e-6 where all are zero."""
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    largest = np.nan_to_num(np.abs(expected)).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * largest or 1e-6, err_msg=name)


@pytest.mark.parametrize("file", EXPECTED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_expected_result(results_of, file):
    results, name = results_of(file.parent.name), file.stem
    if name == "summary":
        for figure, value in json.loads(file.read_text()).items():
            assert_close(results.summary[figure], value, figure)
    elif name in ("flow", "output", "price", "branch_congestion_by_year"):
        expected = pd.read_csv(file, index_col=0, parse_dates=name[0] != "b")
        found = results.dataset[name.removesuffix("_by_year")].to_pandas()
        assert list(found.index) == list(expected.index)
        assert list(found.columns) == list(expected.columns)
        assert_close(found, expected, name)
    elif name == "charge":
        found = results.dataset["charge"].to_series()
        expected = pd.read_csv(file, index_col=[0, 1, 2, 3])["charge"]
        assert expected.index.isin(found.index).all()
        assert_close(found, expected.reindex(found.index, fill_value=0.0), name)
    else:
        expected, found = pd.read_csv(file, dtype={"bus": str}), results.tables[name]
        if "trigger" in expected:  # the stable study's horizons are the thermal ones alone
            found = found[found["trigger"].isin(expected["trigger"])]
        keys = [key for key in KEYS if key in expected and expected[key].dtype.kind not in "if"]
        expected, found = (table.set_index(keys).sort_index() for table in (expected, found))
        assert list(found.index) == list(expected.index)
        for column, values in expected.items():
            if values.dtype.kind in "if":
                assert_close(found[column], values, column)
            else:
                assert list(found[column].fillna("")) == list(values.fillna("")), column
