"""A sample's stated error against what other seeds really do."""

import numpy as np
import pytest

from gridtoll.kernels.pricing.sampling_error import sampling_errors
from gridtoll.pipeline import Study, run
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401
from support.places import CASES

QUICK = {"allocation__methods": ["reserve", "tracing"], "lric__triggers": []}


def results_of(case, folder, **settings):
    return run(case.study(folder, **QUICK | settings), folder / "out", workers=0)


def is_warned(results):
    return any("Another seed" in warning for warning in results.summary["warnings"])


def test_the_stated_error_is_the_spread_over_seeds(tmp_path):
    case = random_case(5, 14, 24, farms=6, tightness=0.7)
    settings = {"edition": 2, "uncertainty__max_states": 32}
    runs = [results_of(case, tmp_path, **settings, uncertainty__seed=n).charges for n in range(10)]
    assert not runs[0].query("method == 'tracing'")["sampling_error"].any()
    total, stated = (
        np.array([charges.query("method == 'reserve'")[column] for charges in runs])
        for column in ("total", "sampling_error")
    )
    spread, stated = total.std(axis=0, ddof=1), np.sqrt((stated**2).mean(axis=0))
    moves = spread > 1e-6
    assert moves.sum() >= 8
    assert not stated[~moves].any()
    assert (stated[moves] > 0.6 * spread[moves]).all()
    # Half of a quasi-random sample is less even than the whole, so the error is overstated. It
    # is more so for the other users, whose branches are taken to err together.
    is_farm = runs[0].query("method == 'reserve'")["uncertainty"].to_numpy() > 0
    assert (stated[is_farm] < 2.5 * spread[is_farm]).all()
    assert (stated[moves] < 5 * spread[moves]).all()


@pytest.mark.parametrize(("n_periods", "n_states"), [(1, 64), (3, 21), (11, 16)])
def test_blocks_change_no_error(tmp_path, n_periods, n_states):
    case = random_case(2, 14, n_periods, farms=5)
    whole, blocked = (
        results_of(case, tmp_path / str(len(more)), uncertainty__max_states=n_states, **more)
        for more in ({}, {"store__block_periods": 2, "store__block_states": 9})
    )
    assert whole.charges["sampling_error"].max() > 0
    for column in ("total", "sampling_error"):
        np.testing.assert_allclose(blocked.charges[column], whole.charges[column], 1e-8, 1e-6)


def test_only_a_noisy_sample_is_warned_of(tmp_path):
    case = random_case(5, 14, 24, farms=3, tightness=0.7)
    every, few, one = (
        results_of(case, tmp_path / str(n), edition=2, uncertainty__max_states=n)
        for n in ("auto", 2, 1)
    )
    assert "sampling_error" not in every.charges
    assert is_warned(few)
    assert not is_warned(every)
    assert one.charges.query("method == 'reserve'")["sampling_error"].isna().all()
    assert any("no sampling error" in warning for warning in one.summary["warnings"])


@pytest.mark.parametrize(("floor", "error"), [(0.0, 100 / np.sqrt(2)), (10.0, 0.01)])
def test_one_rare_state_is_a_large_error_unless_there_is_a_floor(floor, error):
    claim = np.array([[1e-3]])
    found = sampling_errors(np.array([100.0]), np.zeros(1), claim, [claim], floor)
    assert np.linalg.norm(found.by_unit) == pytest.approx(error)
    assert 100 * found.unclaimed == pytest.approx([error])


@pytest.mark.parametrize("scale", [0, 1], ids=["no error", "an error of a millionth"])
def test_a_charging_store_moves_by_its_error_alone(tmp_path, scale):
    folder = CASES / "store-forecast-error-jump"
    results = run(Study(folder, {"scale.forecast_error": scale}), tmp_path, workers=0)
    store = results.charges.query("method == 'reserve' and user == 'Bat'").iloc[0]
    assert (store["uncertainty"], store["total"]) == pytest.approx((0, 88_235), abs=1)
    assert np.allclose(results.state_flows()[0], 40)
