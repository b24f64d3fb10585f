"""Explanations against the formulas written out for every period, outage and user."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
from brute_force import plain
from brute_force.methods.allocation import reserve_index
from brute_force.methods.network import divided
from brute_force.methods.tracing import sides

from gridtoll.pipeline import InputError, Results, Study, run
from gridtoll.pipeline.explain import attribution
from gridtoll.pipeline.explain.claims import uncertainty_claims
from gridtoll.pipeline.explain.subject import Subject, find_subject
from gridtoll.pipeline.explain.year import Year
from support.explanations import (
    COMPONENTS,
    assert_adds_up,
    assert_money,
    assert_users_and_branches_agree,
)
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.study_folder import series, write_study

WORKED = EXAMPLES / "worked-example"
BY_FORMULA = [
    "reserve",
    "reserve-outages",
    "reserve-unweighted",
    "margin",
    "tracing",
    "postage-stamp",
]
EVERY_METHOD = {"allocation.methods": BY_FORMULA, "lric.triggers": ["thermal"]}


def storage_study(folder, **more):
    """The worked example's first half day, with G5 as a store and each hour as two periods."""
    shutil.copytree(WORKED, folder, ignore=shutil.ignore_patterns("expected"))
    for name in ("load", "availability"):
        pd.read_csv(folder / f"{name}.csv")[:24:2].to_csv(folder / f"{name}.csv", index=False)
    times = pd.read_csv(folder / "load.csv").iloc[:, :1]
    times.assign(G5=[-25, 30, -10, 15] * 3).to_csv(folder / "output.csv", index=False)
    settings = {"periods.output": "output.csv", "periods.minutes": 30, "store.block_periods": 7}
    return Study(folder, EVERY_METHOD | settings | {"allocation.generation_share": 0.3} | more)


STUDIES = {
    "plain": lambda _: Study(WORKED, EVERY_METHOD),
    "storage": storage_study,
    "floor": lambda folder: storage_study(folder, **{"allocation.reserve_floor_hours": 1e5}),
    "sampled": lambda _: Study(
        WORKED, {"uncertainty.max_states": 8, "periods.minutes": 15, "lric.triggers": []}
    ),
    "variants": lambda _: Study(WORKED / "variants.toml"),
    "critical": lambda _: Study(WORKED / "critical.toml"),
    "linear": lambda _: Study(WORKED / "linear.toml"),
    "given": lambda _: Study(EXAMPLES / "leepreechanon-6bus"),
}


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    @cache
    def results(name):
        folder = tmp_path_factory.mktemp(name)
        run(STUDIES[name](folder / "study"), folder / "out", workers=0)
        shutil.rmtree(folder / "out" / "work")
        shutil.rmtree(folder / "study", ignore_errors=True)
        return Results(folder / "out")

    return results


@pytest.fixture(scope="module")
def explained(results_of):
    return cache(lambda study, name: results_of(study).explain(name))


@pytest.mark.parametrize("study", ["plain", "storage", "floor", "critical", "linear"])
def test_every_charge_is_accounted_for(results_of, explained, study):
    results = results_of(study)
    users = [explained(study, user) for user in results.users["user"]]
    branches = [explained(study, branch) for branch in results.branches["branch"]]
    for explanation in users + branches:
        assert_adds_up(explanation)
    for explanation in users:
        published = results.charges[results.charges["user"] == explanation.id]
        assert_money(explanation.charges[COMPONENTS], published[COMPONENTS])
    for explanation, cost in zip(branches, results.branches["annual_cost"], strict=True):
        assert_money(explanation.charges["total"], cost)
        assert_money(explanation.shares.groupby("method")["share_of_cost"].sum(), 1.0)
    assert_users_and_branches_agree(users, branches)


def plain_money(results, study):
    """Return, by method, `outage` money by (period, outage, branch, user), and the others'."""
    model, data, weight = study.model(), results.dataset, results.dataset["weight"].values
    year = plain.year_of(model, results)
    traced, own = year.traced, sides(year.user_mw).swapaxes(0, 1)
    traced, own = traced * weight[:, None, None, None], own * weight[:, None, None]
    branches, share = results.branches, model.settings.allocation.generation_share
    cost = np.outer([share, 1 - share], branches["annual_cost"])  # (side, branch)
    flow, after = np.abs(data["flow"].values), np.abs(results.outage_flows())
    lost = np.flatnonzero(~branches["splits_island"])
    rate, rating = branches["forced_outage_rate"].values[lost], model.grid.rating

    def index(size):
        return reserve_index(size, flow[:, None], rating)

    in_states = results.state_flows()
    unit, chance = model.errors.unit, in_states["probability"].values
    levels = np.indices((7, 7)).reshape(2, -1).T - 3
    output = data["output"].values[:, None, unit]
    moves = (output + levels * model.errors.deviation_mw).clip(0, model.units.capacity[unit])
    moves = (moves - output) * (model.periods.available.at(slice(None))[:, None, unit] > 0)
    moved = (in_states - data["flow"]).values.reshape(-1, len(rating))
    per_mw = np.linalg.lstsq(moves.reshape(-1, 2), moved, rcond=None)[0].T
    pushes = (np.sign(in_states.values)[..., None] * per_mw * moves[:, :, None]).clip(0)
    errors = np.zeros_like(traced[:, 0])
    errors[..., unit] = np.einsum(
        "t,s,tsl,tslu->tlu", weight, chance, index(np.abs(in_states.values)), pushes
    )

    usage = divided(traced, traced.sum(axis=(0, 3), keepdims=True))
    calls = np.einsum("tkl,tsku->tkslu", index(after.values), traced[:, :, lost])
    rise = after.values.max(axis=0) - flow.max(axis=0)
    rise = np.where(rise >= 1e-6, rise, 0) * rate[:, None]
    used = np.minimum(
        1, flow.max(axis=0) / np.where(np.isinf(rating), branches["peak_outage_flow_mw"], rating)
    )
    circuits = model.assets.circuits
    spare = np.where(circuits > 1, np.minimum(1 / circuits, 1 - used), 0)
    weighted = calls * rate[:, None, None, None]
    rules = {
        "reserve": (0.2, weighted, errors),
        "reserve-outages": (0.2, weighted, 0 * errors),
        "reserve-unweighted": (0.2, calls, 0 * errors),
        "margin": (
            1 - used - spare,
            np.einsum("kl,tsku->tkslu", rise, usage[:, :, lost]),
            0 * errors,
        ),
        "tracing": (0.0, 0 * calls, 0 * errors),
    }
    stamp = np.einsum("sl,tsu->tlu", cost, own / own.sum(axis=(0, 2), keepdims=True))
    money = {"postage-stamp": (0 * calls.sum(axis=2), {"residual": stamp})}
    for method, (part, outage, error) in rules.items():
        claimed = outage.sum(axis=(0, 1, 4)) + np.outer([1, 0], error.sum(axis=(0, 2)))
        price, internal = divided(cost * part, claimed), cost * spare * (method == "margin")
        money[method] = (
            np.einsum("sl,tkslu->tklu", price, outage),
            {
                "usage": np.einsum("sl,tslu->tlu", cost - price * claimed - internal, usage),
                "internal_margin": np.einsum("sl,tslu->tlu", internal, usage),
                "uncertainty": price[0, :, None] * error,
            },
        )
    return after["outage"].values, money


@pytest.mark.parametrize("name", ["plain", "storage"])
def test_outages_and_periods_follow_the_formulas(results_of, explained, tmp_path, name):
    results = results_of(name)
    lost, money = plain_money(results, STUDIES[name](tmp_path / "study"))
    subjects = [(user, np.s_[..., [u]]) for u, user in enumerate(results.users["user"])]
    subjects += [(b, np.s_[..., [i], :]) for i, b in enumerate(results.branches["branch"])]
    for subject, own in subjects:
        explanation = explained(name, subject)
        for method, (outage, others) in money.items():
            periods = explanation.periods[explanation.periods["method"] == method]
            for component, expected in (others | {"outage": outage.sum(axis=1)}).items():
                assert_money(periods[component], expected[own].sum(axis=(1, 2)))
            behind = explanation.outages.query("method == @method").set_index("outage")
            expected = outage[own].sum(axis=(0, 2, 3))
            assert_money(behind["charge"].reindex(lost, fill_value=0.0), expected)
            assert behind["charge"].is_monotonic_decreasing


@pytest.mark.parametrize("study", ["sampled", "variants"])
def test_sampled_and_joint_errors_give_the_claims_of_the_run(results_of, study):
    results = results_of(study)
    stored = results.dataset["contribution"].sel(cause="uncertainty", user="G7").values
    year = Year(results._model, results.dataset, list(results.users["user"]).index("G7"))
    assert stored.any()
    np.testing.assert_allclose(uncertainty_claims(year, np.arange(len(stored))).sum(axis=0), stored)


def test_branches_that_are_not_followed_misplace_no_more_than_their_money(
    results_of, explained, monkeypatch
):
    exact = explained("plain", "G6").periods["uncertainty"]
    monkeypatch.setattr(attribution, "_FOLLOWED_BRANCHES", 1)
    monkeypatch.setattr(attribution, "_FOLLOWED_SHARE", 0.9)
    shortened = results_of("plain").explain("G6")
    assert_adds_up(shortened)
    misplaced = (shortened.periods["uncertainty"] - exact).abs().sum() / 2
    assert 1e-6 < misplaced / exact.sum() < 0.1


def test_a_store_pays_on_both_sides(results_of):
    sides = results_of("storage").reliability.query("user == 'G5'")
    assert list(sides["outage"] > 0) == [True, True]


def test_critical_outages_weigh_as_the_flows_of_the_network_without_them(tmp_path):
    settings = {"periods.count": 1, "critical.count": 3, "critical.remainder": "base"}
    study = Study(WORKED / "critical.toml", settings)
    results = run(study, tmp_path, workers=0)
    flow = {"(not critical)": results.dataset["flow"].sel(branch="L1").item() * 14}
    assert (~results.outages["critical"]).sum() == 14
    for outage in results.outages.query("critical")["outage"]:
        without = {"network.out_of_service": [outage], "allocation.methods": []}
        other = run(study.with_settings(without), tmp_path / "without", workers=0)
        flow[outage] = other.dataset["flow"].sel(branch="L1").item()
    expected = pd.Series(flow).abs()
    found = results.explain("L1").outages.set_index("outage")["charge"][expected.index]
    np.testing.assert_allclose(found / found.sum(), expected / expected.sum(), atol=1e-6)


def test_ac_results_are_explained(tmp_path):
    pytest.importorskip("casadi")
    settings = {"dispatch.model": "ac", "tracing.losses": "gross-net", "lric.triggers": []}
    results = run(Study(EXAMPLES / "bhavsar-14bus", EVERY_METHOD | settings), tmp_path, workers=0)
    for name in ("G1", "D9", "L4"):
        explanation = results.explain(name)
        assert set(explanation.outages["method"]) >= {"reserve", "reserve-unweighted"}
        assert_adds_up(explanation)


def test_the_text_gives_the_charges_and_their_causes(results_of, explained):
    results, explanation = results_of("plain"), explained("plain", "D4")
    text = explanation.text(top=2)
    for method, total in results.charges.query("user == 'D4'")[["method", "total"]].values:
        assert f"== {method}: {total:,.0f}" in text
    worst = explanation.outages.iloc[0]
    assert [worst["outage"], f"{worst['charge']:,.0f}", worst["main_branch"]] in [
        line.split() for line in text.splitlines()
    ]
    assert "46 others" in text
    rest = explanation.outages.query("method == 'reserve'")["charge"][2:]
    assert f"{len(rest)} others {rest.sum():,.0f}" in " ".join(text.split())
    assert f"{results.users.set_index('user').at['D4', 'congestion_charge']:,.0f}" in text
    assert f"{results.tariffs.set_index('user').at['D4', 'charge']:,.0f}" in text


@pytest.mark.parametrize(
    ("study", "name", "words"),
    [
        ("plain", "L1", "and at 288 MW without L2"),
        ("plain", "L11", "no outage raises that"),
        ("critical", "D4", "(not critical)"),
        ("given", "G2", "Money is in USD a year"),
    ],
)
def test_the_text_shows_only_figures_that_exist(explained, study, name, words):
    text = " ".join(str(explained(study, name)).split())
    assert words in text
    assert "nan" not in text.lower().split()


@pytest.mark.parametrize("name", ["G6", "Wind north", " wind NORTH", "g6", "user:G6"])
def test_a_generator_answers_to_its_id_and_its_name(name):
    assert find_subject(Study(WORKED).model().labels, name) == Subject("user", 4, "G6")


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("Wind nort", "'Wind north'"), ("L110", "Did you mean 'L1"), ("???", "tables list the ids")],
)
def test_an_unknown_name_gets_the_nearest(results_of, name, remedy):
    with pytest.raises(InputError, match=remedy):
        results_of("plain").explain(name)


def test_a_name_that_two_share_is_refused(tmp_path):
    write_study(tmp_path, generators="id,name\nG2,Twin\nG3,Twin\n", load=series("total", [80, 90]))
    results = run(Study(tmp_path, {"lric.triggers": []}), tmp_path / "out", workers=0)
    with pytest.raises(InputError, match="user:G2, user:G3"):
        results.explain("Twin")


@pytest.mark.parametrize(
    "settings", [{"allocation.methods": []}, {"scale.load": 0}, {"scale.outage_rate": 0}]
)
def test_a_study_with_little_to_explain(tmp_path, settings):
    write_study(tmp_path)
    results = run(Study(tmp_path, {"lric.triggers": []} | settings), tmp_path / "out", workers=0)
    for name in ("G1", "D2", "L1"):
        explanation = results.explain(name)
        assert_adds_up(explanation)
        assert str(explanation).startswith(name)
