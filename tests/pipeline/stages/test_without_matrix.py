"""A study gives the same tables, charges by branch and explanations with and without the matrix."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gridtoll.kernels.flows import screening
from gridtoll.kernels.pricing.distinct_prices import Tariffs
from gridtoll.kernels.pricing.methods import METHODS
from gridtoll.pipeline import Study, run, sweep
from gridtoll.pipeline.graph import blocks
from gridtoll.pipeline.results import claims, lazy
from gridtoll.pipeline.stages.allocation import allocation, settlement
from gridtoll.pipeline.stages.flows import claim_matrix
from support.explanations import assert_adds_up
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

ALL_BUT_CRITICAL = [name for name in METHODS if name != "critical"]


def written(folder, seed, n_buses, n_periods, **kind):
    """Return a study with a link, a loop flow, losses, zones, owners and every kind of outage."""
    case, rng = random_case(seed, n_buses, n_periods, farms=4, **kind), np.random.default_rng(seed)
    case.branch[:, 2], case.branch[-3, 9] = rng.uniform(0, 0.05, len(case.branch)), 25.0
    case.bus[:, 6] = rng.integers(1, 4, n_buses)
    ids = case.study(folder).model().labels.branch
    owner = rng.choice(["", "North", "South"], len(ids))
    pd.DataFrame({"id": ids, "owner": owner}).to_csv(folder / "branches.csv", index=False)
    lost = [";".join(rng.choice(ids, size, replace=False)) for size in (2, 3, 2, 1, 2, 2)]
    listed = pd.DataFrame({"id": [f"C{i}" for i in range(len(lost))], "branches": lost})
    listed.to_csv(folder / "contingencies.csv", index=False)
    time = pd.date_range("2030-01-01", periods=n_periods, freq="30min")
    planned = {"id": ids[[-2, -5]], "start": time[[1, 2]], "end": time[[3, 5]]}
    pd.DataFrame(planned).to_csv(folder / "planned.csv", index=False)
    settings = {
        "edition": 2,
        "network.branches": "branches.csv",
        "outages.file": "contingencies.csv",
        "outages.planned": "planned.csv",
        "allocation.methods": ALL_BUT_CRITICAL,
        "allocation.generation_share": 0.4,
        "uncertainty.max_states": 16,
    }
    return Study(folder, settings)


def islands(folder):
    study = written(folder, 1, 20, 7, islands=2, switches=2)
    return study.with_settings({"allocation.peak_periods": 4, "allocation.counterflow": "credit"})


def given_flows(folder):
    """Return flows that balance at no bus, and partly come from nobody."""
    study = random_case(2, 14, 5).study(folder)
    ids, rng = study.model().labels.branch, np.random.default_rng(2)
    time = pd.date_range("2030-01-01", periods=5, freq="30min", name="time")
    flow = rng.normal(0, 40, (5, len(ids))) * (rng.random(len(ids)) < 0.9)
    pd.DataFrame(flow, time, ids).to_csv(folder / "flows.csv")
    methods = ["reserve", "reserve-unweighted", "margin", "tracing", "used-capacity"]
    given = {"dispatch.mode": "given", "periods.flows": "flows.csv", "allocation.methods": methods}
    return study.with_settings(given)


def past_every_block(folder):
    """Return a study that, with `SMALL` sizes, has several of every kind of block and batch."""
    return written(folder, 3, 90, 205, tightness=0.5).with_settings({"store.block_periods": 105})


SMALL = (
    (blocks, "_TILE_BRANCHES", 50),
    (blocks, "_VALUES_PER_BRANCH_BLOCK", 1),
    (allocation, "_BRANCHES_WITHOUT_MATRIX", 1),
    (screening, "MOST_PAIRS", 2500),
    (screening, "_COLUMNS_AT_ONCE", 2),
    (settlement, "_VALUES_AT_ONCE", 900),
    (claims, "_VALUES_AT_ONCE", 9000),
    (lazy, "_VALUES_PER_CHUNK", 100_000),
)


@pytest.fixture(scope="module", params=[islands, given_flows, past_every_block])
def both(request, tmp_path_factory):
    """Run a study with the matrix in whole blocks, and without it in small ones."""
    folder = tmp_path_factory.mktemp("both")
    study = request.param(folder).with_settings({"lric.triggers": []})
    held = run(study.with_settings({"store.charge_matrix": True}), folder / "held", workers=0)
    with pytest.MonkeyPatch.context() as patch:
        for setting in SMALL:
            patch.setattr(*setting)
        study = study.with_settings({"store.charge_matrix": False})
        yield held, run(study, folder / "free", workers=0)


def assert_same_table(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-7)


def test_every_table_is_the_same(both):
    held, free = both
    assert set(free.tables) == set(held.tables) >= {"charges", "compensation", "outage_impacts"}
    for name, table in held.tables.items():
        assert_same_table(free.tables[name], table)
    assert held.charges["outage"].sum() > 0
    assert "claim-matrix" in set(held.summary["tasks"]) - set(free.summary["tasks"])
    stored = xr.open_zarr(f"{free.path}/results.zarr")
    assert not {"charge", "contribution"} & set(stored)


@pytest.mark.parametrize(
    "where",
    [{}, {"user": 1}, {"branch": 4}, {"branch": [7, 2], "user": slice(None, None, -3)}],
    ids=str,
)
def test_the_lazy_matrix_is_the_stored_one(both, where):
    held, free = both
    for name in ("charge", "contribution"):
        found, expected = free.dataset[name].isel(where), held.dataset[name].isel(where)
        assert found.chunks
        assert found.attrs == expected.attrs
        xr.testing.assert_allclose(found.compute(), expected, rtol=1e-9, atol=1e-7)


def test_each_branchs_charges_are_the_sum_over_its_users(both):
    held, free = both
    by_branch = held.dataset["charge"].sum("user")
    xr.testing.assert_allclose(free.dataset["branch_charge"], by_branch, rtol=1e-9, atol=1e-7)


def test_explanations_are_the_same(both):
    held, free = both
    dearest = held.charges.groupby("user")["outage"].sum().idxmax()
    for name in (dearest, held.outage_impacts["branch"].iloc[0]):
        found, expected = free.explain(name), held.explain(name)
        assert_adds_up(found)
        assert_same_table(found.periods, expected.periods)


def test_a_slice_computes_only_what_it_takes(tmp_path, monkeypatch):
    study = random_case(0).study(tmp_path, store__charge_matrix=False)
    results, asked, of = run(study, tmp_path / "out", workers=0), [], claims.StoredClaims.of

    def noted(self, basis, branches, users):
        asked.append((basis, len(branches), len(users)))
        return of(self, basis, branches, users)

    monkeypatch.setattr(claims.StoredClaims, "of", noted)
    charge = results.dataset["charge"].loc["tracing", "usage", :, "G1"]
    assert not asked
    total = results.charges.set_index(["method", "user"]).at[("tracing", "G1"), "usage"]
    assert float(charge.sum()) == pytest.approx(total)
    assert asked == [("traced_mwh", len(charge), 1)]


def test_the_critical_method_keeps_the_matrix_and_says_so(tmp_path):
    study = Study(EXAMPLES / "worked-example" / "critical.toml", {"store.charge_matrix": False})
    results = run(study.with_settings({"periods.count": 2}), tmp_path, workers=0)
    assert results.dataset["charge"].chunks is None
    assert any("store.charge_matrix" in note for note in results.summary["assumptions"])


@pytest.mark.parametrize(
    ("key", "has_matrix"), [("allocation.usage_share", True), ("scale.load", False)]
)
def test_a_sweep_forms_the_matrix_only_if_its_points_share_it(
    tmp_path, monkeypatch, key, has_matrix
):
    monkeypatch.setattr(claim_matrix, "_FEW_SUMS", 0)
    random_case(0).study(tmp_path)
    with (tmp_path / "study.toml").open("a") as file:
        file.write(f'[sweep]\n"{key}" = [0.6, 0.7, 0.8]\n')
    results = sweep(Study(tmp_path), tmp_path / "out", workers=0)
    assert ("claim-matrix" in results.summary["tasks"]) == has_matrix


def test_prices_in_proportion_share_a_tariff():
    first, second = np.random.default_rng(0).random((2, 9, 2))
    lines = np.stack([first, 0 * first, first * [3, -2], second, first * [0, 5]], axis=1)
    tariffs = Tariffs.of(lines)
    assert tariffs.price.shape == (9, 2, 2)
    np.testing.assert_allclose(np.einsum("bts,lts->bls", tariffs.price, tariffs.scale), lines)


@pytest.mark.parametrize(
    ("branches", "settings"),
    [
        ("AB,A,B,0.1,50\n", {}),
        ("AB,A,B,0.1,50\nBA,B,A,0.2,50\n", {"allocation.methods": []}),
        ("AB,A,B,0.1,50\nBA,B,A,0.2,50\n", {"scale.load": 0}),
        ("AB,A,B,0.1,50\nBA,B,A,0.2,50\n", {"scale.outage_rate": 0}),
    ],
    ids=["no outage", "no method", "no flow", "no rate"],
)
def test_a_study_that_lacks_something(tmp_path, branches, settings):
    files = {
        "buses": "id,load_mw\nA,5\nB,30\n",
        "branches": "id,from_bus,to_bus,reactance,rating_mw\n" + branches,
        "generators": "id,bus,capacity_mw,marginal_cost\nG,A,100,10\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    study = Study(tmp_path, {"lric.triggers": [], **settings})
    held, free = (
        run(study.with_settings({"store.charge_matrix": own}), None, workers=0)
        for own in (True, False)
    )
    for name, table in held.tables.items():
        assert_same_table(free.tables[name], table)
    xr.testing.assert_allclose(free.dataset["charge"].compute(), held.dataset["charge"])
    assert_adds_up(free.explain("G"))
