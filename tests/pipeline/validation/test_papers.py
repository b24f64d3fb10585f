"""The published tables that can be reproduced. docs/validation.md gives the reasons for the gaps.

`pytest -rP` shows each largest difference.
"""

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import Study, run, sweep
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES, SHARED, needs_shared
from support.study_folder import Case, series, write_study

KIM_JOO, LEEPREECHANON, LI_TOLLEY = (
    EXAMPLES / name for name in ("kim-joo-5bus", "leepreechanon-6bus", "li-tolley-2bus")
)
GHAYENI = SHARED / "cases" / "ghayeni-118bus"
PAIR = ["branch", "user"]
SHARE = "allocation.generation_share"


def table(folder, name, keys):
    kind = "" if "/" in name else "published/"
    return pd.read_csv(folder / f"{kind}{name}.csv", index_col=keys)


def assert_within(found, expected, tolerance):
    """Every expected row must be there. The 1e-12 is for binary rounding alone."""
    difference = (found.reindex(expected.index) - expected).abs()
    print(f"largest difference {difference.max():.3g} in {len(difference)} values")
    assert len(difference)
    assert (difference <= tolerance + 1e-12).all(), difference.nlargest(5)


def charge(results, method, component):
    """Return a component by branch and user."""
    return results.dataset["charge"].sel({"method": method, "component": component}).to_series()


def by(money, level):
    return money.groupby(level).sum()


def share(money):
    return money / money.groupby("branch").transform("sum")


@pytest.fixture(scope="module")
def kim_joo(tmp_path_factory):
    return run(KIM_JOO, tmp_path_factory.mktemp("kim-joo"), workers=0)


class TestKimAndJoo:
    WITHOUT_UNCERTAINTY = ("L2", "L3", "L4", "L5")

    def test_table_3_usage_shares(self, kim_joo):
        published = table(KIM_JOO, "table3", PAIR)["share"]
        assert_within(share(charge(kim_joo, "tracing", "usage")), published, 0.005)

    def test_table_4_usage_charges(self, kim_joo):
        usage = charge(kim_joo, "reserve-outages", "usage")
        totals, mw = table(KIM_JOO, "table4_totals", "user"), kim_joo.users.set_index("user")
        assert_within(usage, table(KIM_JOO, "table4", PAIR)["charge"], 0.005)
        assert_within(by(usage, "user"), totals["charge"], 0.005)
        assert_within(by(usage, "user") / mw["peak_mw"], totals["charge_per_mw"], 0.005)

    @pytest.mark.parametrize("name", ["table5", "table7"])
    def test_tables_5_and_7_outage_shares(self, kim_joo, name):
        published = table(KIM_JOO, name, PAIR)["share"].loc[list(self.WITHOUT_UNCERTAINTY)]
        assert_within(share(charge(kim_joo, "reserve-outages", "outage")), published, 0.005)

    def test_table_8_is_twice_the_outage_charge(self, kim_joo):
        published = table(KIM_JOO, "table8", PAIR)["charge"].loc[list(self.WITHOUT_UNCERTAINTY)]
        assert_within(2 * charge(kim_joo, "reserve-outages", "outage"), published, 0.011)

    @pytest.mark.parametrize(
        ("printed", "method"), [(1, "reserve-outages"), (2, "reserve-unweighted")]
    )
    def test_table_9_charges_per_mw(self, kim_joo, printed, method):
        outage = charge(kim_joo, method, "outage")
        as_in_paper = by(charge(kim_joo, method, "usage") + 2 * outage, "user") - outage["L1"]
        assert as_in_paper.sum() == pytest.approx(1290)
        published = table(KIM_JOO, "table9", ["printed_method", "user"])["charge_per_mw"][printed]
        assert_within(as_in_paper / kim_joo.users.set_index("user")["peak_mw"], published, 0.004)

    @pytest.mark.parametrize("component", ["usage", "outage"])
    def test_independent_computation(self, kim_joo, component):
        expected = table(KIM_JOO, "computed/charges_by_branch", ["method", *PAIR])[component]
        found = kim_joo.dataset["charge"].sel(component=component).to_series()
        assert_within(found, expected, 1e-6)


@pytest.fixture(scope="module")
def six_bus(tmp_path_factory):
    return run(LEEPREECHANON, tmp_path_factory.mktemp("six-bus"), workers=0)


@pytest.fixture(scope="module")
def six_bus_sweep(tmp_path_factory):
    return sweep(LEEPREECHANON, tmp_path_factory.mktemp("six-bus-sweep"), workers=0)


class TestLeepreechanon:
    CASES = (("table8", 1.0), ("table9", 0.0), ("table10", 0.5))

    @staticmethod
    def side_shares(results, prefix):
        usage = charge(results, "tracing", "usage")
        return share(usage * usage.index.get_level_values("user").str.startswith(prefix))

    @staticmethod
    def millions(results, component):
        return by(charge(results, "margin", component), "branch") / 1e6

    def on_lost_branch(self, results):
        """Move the outage part from the branch whose cost it is to the branch that is lost."""
        weight = results.outage_impacts.set_index(["branch", "outage"])["margin_share"]
        moved = by(weight.mul(self.millions(results, "outage"), level="branch"), "outage")
        moved = moved.reindex(results.branches["branch"], fill_value=0.0)
        own = self.millions(results, "usage") + self.millions(results, "internal_margin")
        return moved, own + moved

    def test_table_3_flows(self, six_bus):
        flow = six_bus.branches.set_index("branch")["peak_flow_mw"]
        assert_within(flow, table(LEEPREECHANON, "table3", "branch")["flow_mw"], 3.4)

    @pytest.mark.parametrize(("name", "prefix"), [("table4", "G"), ("table5", "D")])
    def test_tables_4_and_5_usage_shares(self, six_bus, name, prefix):
        published = table(LEEPREECHANON, name, PAIR)["share"]
        assert_within(
            self.side_shares(six_bus, prefix), published, {"G": 0.006, "D": 0.005}[prefix]
        )

    def test_table_6_parts_of_each_cost(self, six_bus):
        published = table(LEEPREECHANON, "table6", "branch")
        moved, total = self.on_lost_branch(six_bus)
        assert_within(self.millions(six_bus, "usage"), published["tuc_musd"], 0.042)
        assert_within(self.millions(six_bus, "internal_margin"), published["tirmc_musd"], 0)
        assert_within(moved, published["termc_reallocated_musd"], 0.077)
        assert_within(total, published["total_musd"], 0.077)
        assert self.millions(six_bus, "outage").sum() == pytest.approx(5.6349, abs=0.005)

    def test_table_7_outage_weights(self, six_bus):
        published = table(LEEPREECHANON, "table7", ["branch", "outaged_branch"])["share"]
        weight = six_bus.outage_impacts.set_index(["branch", "outage"])["margin_share"]
        assert_within(weight.reindex(published.index, fill_value=0.0), published, 0.013)

    @pytest.mark.parametrize(("name", "generation_share"), CASES)
    def test_tables_8_to_10_by_user(self, six_bus_sweep, name, generation_share):
        total = six_bus_sweep.charges.set_index(["method", SHARE, "user"])["total"].sort_index()
        published = by(table(LEEPREECHANON, name, PAIR)["charge_musd"], "user")
        tolerance = {"table8": 0.017, "table9": 0.008, "table10": 0.009}[name]
        assert_within(total["margin", generation_share] / 1e6, published, tolerance)

    @pytest.mark.parametrize(("name", "generation_share"), CASES)
    def test_tables_8_to_10_by_row(self, six_bus, name, generation_share):
        sources, sinks = (self.side_shares(six_bus, prefix) for prefix in "GD")
        shares = generation_share * sources + (1 - generation_share) * sinks
        rebuilt = shares.mul(self.on_lost_branch(six_bus)[1], level="branch")
        tolerance = {"table8": 0.063, "table9": 0.077, "table10": 0.039}[name]
        assert_within(rebuilt, table(LEEPREECHANON, name, PAIR)["charge_musd"], tolerance)

    def test_table_11_charges_per_mw(self, six_bus):
        published = table(LEEPREECHANON, "table11", "user")["charge_per_mw"]
        total = six_bus.charges.set_index(["method", "user"])["total"]["margin"]
        relative = total / six_bus.users.set_index("user")["peak_mw"] / published
        assert_within(relative, published / published, 0.0134)
        assert_within(relative, (published / published).drop("D2"), 0.0072)

    def test_independent_computation(self, six_bus):
        found = six_bus.charges.set_index(["method", "user"])
        for column, values in table(LEEPREECHANON, "computed/charges", ["method", "user"]).items():
            assert_within(found[column], values, 0.005)


def test_li_and_tolley_as_a_sweep(tmp_path):
    results, expected = (
        sweep(LI_TOLLEY, tmp_path, workers=0),
        table(LI_TOLLEY, "computed/lric", "scale.load"),
    )
    lric = results.lric.query("technology == 'demand'").set_index(["bus", "scale.load"])["lric"]
    assert_within(lric["2"], expected["lric"], 1e-6)
    assert_within(lric["1"], 0 * expected["lric"], 0)
    for name, column in (("horizons", "years_to_investment"), ("branches", "annual_cost")):
        assert_within(results.tables[name].set_index("scale.load")[column], expected[column], 1e-6)


def redispatch_cost(units):
    """Ladwal's identity, for linear costs."""
    more = units["load_factor"] - units["unconstrained_load_factor"]
    return units["capacity_mw"] * units["cost_per_mwh"] * more * 8760


def test_ladwals_identity_holds_for_a_congested_study(tmp_path):
    case = Case(
        buses=((1, 3, 0, 0, 0, 1), (2, 1, 0, 0, 0, 1), (3, 1, 400, 0, 0, 1)),
        units=((1, 0, 1, 200, 0), (2, 0, 1, 300, 0), (3, 0, 1, 200, 0)),
        lines=((1, 3, 120, 0, 1), (2, 3, 150, 0, 1)),
        costs=("2 0 0 2 20 0", "2 0 0 2 10 0", "2 0 0 2 50 0"),
    )
    write_study(tmp_path, case, "lric.triggers = []", load=series("total", [100, 200, 300, 400]))
    results = run(tmp_path, tmp_path / "out", workers=0)
    units = results.users[:3].assign(capacity_mw=[200, 300, 200], cost_per_mwh=[20, 10, 50])
    assert list(np.sign(units["redispatch_cost"])) == [1, -1, 1]
    assert_within(units["redispatch_cost"], redispatch_cost(units), 1e-8)  # rounding, of millions
    assert results.summary["congestion_cost"] == pytest.approx(units["redispatch_cost"].sum())


def test_ladwals_table_1_from_a_study_with_its_load_factors(tmp_path):
    """The paper gives no network or series. These two periods are made up to fit its table."""
    case = Case(
        buses=((1, 3, 100, 0, 0, 1), (2, 1, 0, 0, 0, 1)),
        units=((1, 0, 1, 200, 0), (2, 0, 1, 300, 0), (1, 0, 1, 200, 0)),
        lines=((2, 1, 67.17, 0, 1),),
        costs=("2 0 0 2 20 0", "2 0 0 2 10 0", "2 0 0 2 50 0"),
    )
    load, available = series("total", [184.21, 304.33]), series("G2_mw", [117.41, 69.41])
    write_study(tmp_path, case, "lric.triggers = []", load=load, availability=available)
    results = run(tmp_path, tmp_path / "out", workers=0)
    units = results.users[:3]
    assert_within(units["load_factor"], pd.Series([0.7926, 0.2239, 0.0929]), 1e-4)
    assert_within(units["unconstrained_load_factor"], pd.Series([0.667, 0.3113, 0.0873]), 1e-4)
    millions = pd.Series([-4.402, 2.299, -0.489])  # the second is misprinted as 0.299
    assert_within(-units["redispatch_cost"] / 1e6, millions, 0.002)
    assert_within(pd.Series([results.summary["congestion_cost"] / 1e6]), pd.Series([2.592]), 0.002)


@pytest.fixture(scope="module")
def ghayeni(tmp_path_factory):
    return run(Study(GHAYENI), tmp_path_factory.mktemp("ghayeni"), workers=0)


@needs_shared
class TestGhayeni:
    def test_base_state(self, ghayeni):
        data, branches = ghayeni.dataset.isel(period=0), ghayeni.branches
        price = data["price"].to_series()
        rise = price[branches["to_bus"]].values - price[branches["from_bus"]].values
        found = {
            "cost": ghayeni.summary["dispatch_cost"] / 8760,
            "rent": data["flow"].values @ rise,
        }
        assert_within(pd.Series(found), pd.Series({"cost": 64518.14, "rent": 2845.58}), 0.003)
        expected = table(GHAYENI, "computed/prices", "bus")["price"].rename(str)
        assert_within(price, expected, 1e-6)

    def test_table_2_severities(self, ghayeni):
        published = table(GHAYENI, "table2_realigned", ["outage", "index"]).query("reproduced")
        assert len(published) == 104
        indices = published.index.unique("index")
        severity = ghayeni.outages.set_index("outage")[indices].stack()
        assert_within(severity, published["severity_percent"], published["tolerance"])

    def test_table_3_counts(self, ghayeni):
        published = table(GHAYENI, "table3", ["index", "alpha"])["count"]
        counts = pd.Series(
            [(ghayeni.outages[index] > 100 * alpha).sum() for index, alpha in published.index],
            published.index,
        )
        assert_within(counts, published.drop("price_spread"), 1)
        assert_within(counts, published, 3)
        assert counts["rent", 0.01] == ghayeni.outages["critical"].sum() == 59

    def test_independent_computation(self, ghayeni):
        expected = table(GHAYENI, "computed/outages", "outage")
        found = ghayeni.outages.set_index("outage")
        assert list(found.index) == list(expected.index)
        assert list(found["critical"]) == list(expected.pop("critical"))
        for index, severity in expected.items():
            assert_within(found[index], severity, 1e-6)
