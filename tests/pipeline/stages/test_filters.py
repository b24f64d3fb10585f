"""The filter benchmark's controls and columns, against real runs and the plain formulas."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from gridtoll.kernels.redispatch.filtering import best_first, filtering_errors, resampled_charges
from gridtoll.pipeline import Study, compare_filters, run
from gridtoll.pipeline.execution.planning import checked_job
from gridtoll.pipeline.publish.recommendation import recommend_filter
from gridtoll.pipeline.stages.critical.filters import FilterTable
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.store.folder import Folder
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

SETTINGS = {"allocation.methods": ["critical"], "critical.periods": 8, "lric.triggers": []}
STUDY = Study(EXAMPLES / "worked-example" / "critical.toml", SETTINGS)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    return compare_filters(STUDY, tmp_path_factory.mktemp("f"), counts=[3], repeats=2, workers=0)


@pytest.fixture(scope="module")
def stage(compared):
    request = Request(filter_counts=(3,), filter_repeats=2)
    job = checked_job(STUDY.model(), Folder.at(compared.path) / "work", request)
    return next(each for each in job.published if isinstance(each, FilterTable)).charges


def test_the_controls_and_new_columns_are_what_runs_give(compared, tmp_path):
    def charges(count):
        settings = {"critical.count": count, "critical.index": "cost", "critical.remainder": "base"}
        return run(STUDY.with_settings(settings), tmp_path, workers=0).charges

    full, table = charges(99), compared.filter.query("remainder == 'base'").set_index("index")
    error = {index: charges(n) for index, n in (("none", 0), ("cost", 3))}
    error = {index: each["outage"] - full["outage"] for index, each in error.items()}
    rms = {index: np.sqrt(np.mean(each**2)) for index, each in error.items()}
    for index, each in error.items():
        row, worst = table.loc[index], (each.abs() / full["total"])[full["total"] > 0].max()
        assert 0 < row["rms"] == pytest.approx(rms[index])
        assert row["skill"] == pytest.approx(1 - rms[index] / rms["none"], abs=1e-9)
        assert row["worst_user_percent"] == pytest.approx(100 * worst)
    assert table.loc["none", "count"] == 0
    np.testing.assert_allclose(
        table["speed_up"] * table["seconds"], compared.summary["full_seconds"]
    )
    assert (table[["seconds_std", "rms_error"]] > 0).all(axis=None)
    assert compared.manifest["processor"]


def test_what_the_outages_move_adds_up_to_the_error_of_keeping_none(stage):
    none = next(charges for name, charges in stage.total.items() if name.endswith("/0"))
    missed = stage.full[0] - none[1, 0]
    assert np.abs(missed).max() > 1
    np.testing.assert_allclose(stage.hindsight.total.sum(axis=0), missed, atol=1e-5)


def test_hindsight_keeps_next_the_outage_that_leaves_the_least_error():
    moved = np.random.default_rng(1).normal(size=(9, 4))
    order = best_first(moved, 5).tolist()
    assert sorted(order) == list(range(9))
    for step in range(5):
        left = {k: moved[order[step:]].sum(axis=0) - moved[k] for k in order[step:]}
        assert order[step] == min(left, key=lambda k: np.linalg.norm(left[k]))


@pytest.mark.parametrize("max_error", [0.5, 5, 1000])
def test_no_control_but_none_is_recommended(compared, max_error):
    table = {name: np.array(values.tolist()) for name, values in compared.filter.items()}
    quickest = np.isin(table["index"], ["random", "hindsight", "none"])
    table["seconds"] = np.where(quickest, 1.0, 2.0) + 0.1 * (table["index"] == "none")
    best = recommend_filter(table, {"full_seconds": 10.0, "outages": 17}, max_error, 10.0)
    assert best.get("index") not in ("random", "hindsight")
    if max_error == 1000:
        assert (best["index"], best["command_speed_up"]) == ("none", pytest.approx(20 / 11.1))
        assert "keep no outage" in best["text"]


def test_resampled_charges_are_those_of_the_sample_without_each_part():
    random = np.random.default_rng(0)
    parts = random.uniform(size=(3, 5, 2, 4)) * (random.uniform(size=(3, 5, 2, 1)) < 0.5)
    money = random.uniform(size=(5, 2))
    found = resampled_charges([csr_array(p.reshape(5, 8)) for p in parts], money, 0 * money)
    for row, left_out in zip(found, [[], [0], [1], [2]], strict=True):
        claims = np.delete(parts, left_out, axis=0).sum(axis=0)
        shares = claims / np.maximum(claims.sum(axis=2, keepdims=True), 1e-300)
        np.testing.assert_allclose(row, np.einsum("ls,lsu->u", money, shares))


def test_the_standard_error_is_that_of_a_mean_where_the_error_is_one():
    by_part = np.array([3.0, 5.0, 4.0, 8.0])
    means = np.r_[by_part.mean(), (by_part.sum() - by_part) / 3]
    errors = filtering_errors(10 + means[None, :, None], np.full((5, 1), 10.0), np.array([20.0]))
    assert errors["rms_error"] == pytest.approx(by_part.std(ddof=1) / 2)
    assert (errors["rms_percent"], errors["worst_user_percent"]) == (50, 25)
