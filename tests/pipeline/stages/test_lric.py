"""Both forms of the LRIC, through whole runs of small studies."""

import re

import numpy as np
import pytest
from brute_force import plain
from brute_force.methods import thermal

from gridtoll.kernels.lric import contributions
from gridtoll.pipeline import Study, run
from gridtoll.pipeline.stages.lric.backstop import default_backstop_price
from gridtoll.pipeline.stages.lric.sampling import Sampling
from gridtoll.scenarios.system import System
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.study_folder import said

FOLDER = EXAMPLES / "worked-example"
THERMAL, ECONOMIC = {"lric.triggers": ["thermal"]}, {"lric.triggers": ["economic"]}
PAPER = {"lric.form": "paper"}


@pytest.fixture(scope="module")
def stable(tmp_path_factory):
    """Run the worked example with other settings, in one folder, so that stages are reused."""
    out = tmp_path_factory.mktemp("out")
    return lambda settings: run(Study(FOLDER / "stable.toml", settings), out, workers=0)


def change(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (0, {}),
        (1, {"lric__cap": False, "lric__peak_band": 0.4, "lric__growth": 0.09}),
        (2, {"lric__security": False, "lric__peak_band": 1.0}),
        (3, {"store__block_periods": 5, "store__block_outages": 4, "lric__peak_band": 0.02}),
    ],
)
def test_the_stable_thermal_lric_is_the_plain_formula(tmp_path, seed, settings):
    case = random_case(seed, n_periods=12, tightness=0.6)
    case.branch[:, 7] = case.branch[:, 5] * np.resize([1.3, 1.0, 0.8], len(case.branch))
    study = case.study(tmp_path, lric__form="stable", **settings)
    results = run(study, tmp_path / "out", workers=0)
    expected = sum(signal for _, _, signal in thermal.stable(plain.year_of(study.model(), results)))
    assert change(results.lric["lric"], expected.ravel()) < 1e-8


def test_the_stable_thermal_lric_in_ac_tends_to_that_in_dc(tmp_path):
    case = random_case(5, n_periods=4, tightness=0.5)
    case.link = case.link[:0]
    case.bus[:, 4], case.branch[:, 3] = 0.0, np.abs(case.branch[:, 3]) / 100  # small angles
    case.branch[:, 8:10], case.gen[:, 1] = 0.0, case.gen[:, 8] / 3
    settings = {"lric__form": "stable", "lric__peak_band": 0.5, "dispatch__mode": "given"}
    dc, ac = (
        run(case.study(tmp_path, dispatch__model=model, **settings), tmp_path / model, workers=0)
        for model in ("dc", "ac")
    )
    assert not said(ac.summary["warnings"], "converge")
    assert 0 < change(ac.lric["lric"], dc.lric["lric"]) < 1e-3


def test_the_stable_economic_derivative_is_that_of_real_increments(stable):
    derivative = stable(ECONOMIC).lric
    real = stable(ECONOMIC | {"lric.increment_mw": 0.001, "lric.buses": ["4"]}).lric
    at_bus = real["bus"] == "4"
    assert (real["computed_by"] == "increment").equals(at_bus)
    assert 0 < change(real["lric"][at_bus], derivative["lric"][at_bus]) < 1e-4


def test_stable_tends_to_paper_as_the_cost_becomes_certain(stable):
    whole = ECONOMIC | {"lric.periods": "all", "lric.backstop_price": 10_000}
    paper = stable(whole | PAPER).lric
    found = [stable(whole | {"lric.cost_uncertainty": s}).lric for s in (0.5, 0.05, 1e-4)]
    distance = [change(table["lric"], paper["lric"]) for table in found]
    assert distance[0] > distance[1] > 1e-4 > distance[2]
    assert not found[0]["lric_error"].any()
    assert paper["lric_error"].isna().all()
    assert change(found[0]["marginal_congestion"], paper["marginal_congestion"]) < 1e-4


def test_the_error_is_of_the_size_of_the_real_one(tmp_path):
    case = random_case(2, n_periods=500)
    settings = {"lric__form": "stable", "lric__triggers": ["economic"], "lric__horizon_years": 10}

    def results(**more):
        return run(case.study(tmp_path, **settings, **more), tmp_path / "out", workers=0)

    whole = results(lric__periods="all").lric["lric"]
    for sample in ("time", "load"):
        found = results(lric__periods=12, lric__sample=sample)
        estimate, signal = (np.linalg.norm(found.lric[name]) for name in ("lric_error", "lric"))
        assert 1 / 3 < estimate / np.linalg.norm(found.lric["lric"] - whole) < 3
        assert found.summary["lric_error_share"] == pytest.approx(estimate / signal)


def test_a_large_error_names_the_sample_that_would_do(stable):
    [warning] = (w for w in stable({"lric.periods": 3}).summary["warnings"] if "lric_error" in w)
    advice = re.search(r'lric\.periods = "?(\w+)', warning)[1]
    better = stable({"lric.periods": int(advice) if advice.isdigit() else advice}).summary
    assert not said(better["warnings"], "lric_error")


@pytest.mark.parametrize("sample", ["time", "load"])
def test_scaling_the_inputs_draws_the_same_sample(sample):
    drawn = []
    for scale in ({}, {"scale.load": 1.01, "scale.capacity.wind": 1.5}):
        model = Study(FOLDER / "stable.toml", scale | {"lric.sample": sample}).model()
        system = System.of(model)
        periods, hours = Sampling.of(model.settings.lric, system, sample).draw(system, 40)
        assert hours.sum() == pytest.approx(8760)
        drawn.append(periods)
    np.testing.assert_array_equal(*drawn)
    assert len(np.unique(drawn)) == 48


def test_the_backstop_follows_costs_by_period_and_stops_at_the_value_of_lost_load(tmp_path):
    def backstop(factor, lost_load=10_000):
        (tmp_path / "cost.csv").write_text("oil_factor\n" + "1\n" * 47 + f"{factor}\n")
        settings = {"periods.cost": str(tmp_path / "cost.csv")}
        settings["dispatch.value_of_lost_load"] = lost_load
        return default_backstop_price(System.of(Study(FOLDER / "stable.toml", settings).model()))

    assert (
        backstop(1)
        == 2 * Study(FOLDER / "stable.toml").model().units.marginal_cost_at_capacity().max()
    )
    assert backstop(3) == pytest.approx(3 * backstop(1))
    assert backstop(3, lost_load=400) == 400


@pytest.mark.parametrize(
    "settings", [{}, PAPER, {"lric.increment_mw": 2.0, "lric.buses": ["4"], "lric.periods": 2}]
)
def test_the_branches_behind_an_lric_add_up_to_it(stable, settings):
    results = stable(settings)
    explanation = results.explain("D4")
    parts, tariffs = explanation.lric_branches, explanation.lric.set_index("trigger")
    assert parts["branch"].isin(results.branches["branch"]).all()
    for trigger, rows in parts.groupby("trigger"):
        assert rows["lric"].sum() == pytest.approx(tariffs["lric"][trigger], rel=1e-8)
        assert rows["lric"].abs().is_monotonic_decreasing
        assert f"The branches behind its {trigger} LRIC" in explanation.text()
    assert set(parts["trigger"]) == {"thermal", "economic"}


def test_a_large_network_keeps_the_leading_branches_and_the_rest(stable, tmp_path, monkeypatch):
    whole = stable(THERMAL).explain("G1").lric_branches
    monkeypatch.setattr(contributions, "kept_branches", lambda n_users: 3)
    parts = (
        run(Study(FOLDER / "stable.toml", THERMAL), tmp_path, workers=0).explain("G1").lric_branches
    )
    assert parts["branch"].tolist() == [*whole["branch"][:3], "all others"]
    assert parts["lric"].sum() == pytest.approx(whole["lric"].sum())


def test_a_shaky_paper_run_says_so_in_one_sentence(stable):
    [warning] = (w for w in stable(PAPER).summary["warnings"] if "lric.form" in w)
    assert "times the network's cost" in warning
    assert ". " not in warning
    calm = stable(PAPER | THERMAL | {"scale.rating": 5.0})
    assert not said(calm.summary["warnings"], "lric.form")


@pytest.mark.parametrize("form", ["paper", "stable"])
@pytest.mark.parametrize(
    "settings",
    [
        THERMAL | {"lric.growth": 1e-4, "lric.cap": False},
        THERMAL | {"lric.growth": 100.0, "lric.cap": False, "scale.load": 1e-3},
        THERMAL | {"lric.increment_mw": 1e15},
        THERMAL | {"lric.increment_mw": 1e-310},
        {"finance.discount_rate": 100.0},
        {"finance.discount_rate": 0.0},
        {"lric.cost_uncertainty": 10.0, "lric.peak_band": 1.0},
        {"lric.cost_uncertainty": 1e-300, "lric.peak_band": 1e-300},
        ECONOMIC | {"lric.growth": 0.9, "lric.periods": 1},
    ],
    ids=str,
)
def test_no_setting_gives_an_absurd_charge_without_a_message(stable, form, settings):
    results = stable(settings | {"lric.form": form})
    charges = results.tariffs.groupby("trigger")["charge"]
    for trigger, charge in charges:
        assert not np.isinf(charge).any()
        if not np.abs(charge.to_numpy()).sum() <= 2 * results.summary["network_cost"]:
            assert said(results.summary["warnings"], f"he {trigger} ")
