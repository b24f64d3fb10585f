"""What the report says, against the results that it is made from."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gridtoll.pipeline import InputError, Results
from gridtoll.pipeline.cli import gridtoll
from gridtoll.pipeline.report import write_report
from gridtoll.pipeline.report.elements import amount, rounded
from gridtoll.pipeline.report.sections import congestion, network, outline, responses
from gridtoll.pipeline.report.source import Source


def elements(results):
    source = Source(results)
    built = [element for build in outline(source).values() for element in build(source)]
    return {element.title: element for element in built if hasattr(element, "title")}


def text_of(results):
    page = Path(results.path, "report.html").read_text(encoding="utf-8")
    return html.unescape(page[page.index("<body>") : page.index("</main>")])


def copy_of(results, folder):
    return Results(shutil.copytree(results.path, folder / "copy"))


def test_every_kind_of_study_has_a_whole_report(any_results):
    text, summary = text_of(any_results), any_results.summary
    assert "could not be made" not in text
    assert not re.search(r"\b(nan|inf|None\w)\b", text)
    notebook = html.unescape(any_results._repr_html_())
    for note in summary["warnings"] + summary["assumptions"]:
        assert note in text[: text.index('id="section-3"')]
        assert note in notebook


def test_the_answer_comes_first(results_of):
    results = results_of("full")
    first = text_of(results).split('id="section-2"')[0]
    for figure in ("network_cost", "congestion_cost", "insecure_hours"):
        assert amount(results.summary[figure]) in first
    soonest = results.horizons.query("trigger == 'economic'").nsmallest(1, "years_to_investment")
    assert re.search(f"Economic: .*{soonest['branch'].item()}", first)
    paid = sum(trace["x"] for trace in elements(results)["Who pays"].views[""].data)
    np.testing.assert_allclose(paid, [results.summary["network_cost"]] * 2)


def test_given_outputs_claim_no_congestion_cost(results_of):
    assert "Not computed" in text_of(results_of("given"))


def test_charges_by_technology_add_up_by_method(results_of):
    results = results_of("full")
    figure = elements(results)["What the charges are for"].views["By technology"]
    charges = results.charges.merge(results.users).query("method == 'margin'")
    expected = charges.groupby("technology")["outage"].sum()
    (trace,) = (t for t in figure.data if (t["name"], t["xaxis"]) == ("outage", "x2"))
    np.testing.assert_allclose(trace["x"], expected[figure.layout["yaxis"]["ticktext"]])


def test_the_heat_map_holds_each_half_hour(results_of):
    results = results_of("full")
    (trace,) = elements(results)["When congestion happens"].views[""].data
    assert (trace["x"].tolist(), trace["y"][37]) == (["2030-01-15"], "18:30")
    np.testing.assert_array_equal(trace["z"][:, 0], results.dataset["congestion_cost"])


def test_short_periods_are_averaged_in_the_heat_map(results_of):
    results = results_of("minutes")
    cost = results.dataset["congestion_cost"].values
    (trace,) = elements(results)["When congestion happens"].views[""].data
    np.testing.assert_allclose(trace["z"][:3, 0], [cost[:3].mean(), cost[3], np.nan])


def test_loading_curves_are_the_stored_flows(results_of):
    results = results_of("full")
    chart = elements(results)["Duration curves"]
    trace = next(iter(chart.views.values())).data[0]
    branch = results.branches.nlargest(1, "congestion_cost").iloc[0]
    flow = abs(results.dataset["flow"].sel(branch=branch["branch"]).values)
    np.testing.assert_allclose(trace["y"][1:], np.sort(flow)[::-1] * 100 / branch["rating_mw"])
    assert trace["x"][-1] == pytest.approx(8760)


def test_a_thinned_duration_curve_stays_on_the_full_one():
    random = np.random.default_rng(0)
    values, weight = random.exponential(size=5000), random.uniform(1, 2, 5000)
    hours, levels = congestion.duration_curve(values, weight)
    assert len(hours) < 400
    assert (levels[0], levels[-1]) == (values.max(), values.min())
    np.testing.assert_allclose(hours[1:], [weight[values >= level].sum() for level in levels[1:]])


def test_outage_impacts_and_distributions_match_the_branches(results_of):
    results = results_of("full")
    charts, branches = elements(results), results.branches.set_index("branch")
    figure = charts["Which outages drive which branches"].views[""]
    shown = branches.loc[figure.layout["yaxis"]["ticktext"]]
    rise = shown["peak_outage_flow_mw"] - shown["peak_flow_mw"]
    column = [figure.layout["xaxis2"]["ticktext"].index(name) for name in shown["worst_outage"]]
    np.testing.assert_allclose(figure.data[-1]["z"][range(len(shown)), column], rise, atol=1e-5)

    views = charts["Flow against rating, under forecast error"].views
    over = [t["y"].sum() for v in views.values() for t in v.data if t["name"] == "over the rating"]
    chance = branches["overload_probability"]
    assert over
    np.testing.assert_allclose(over, 100 * chance[chance > 0].sort_values(ascending=False))


def test_marginal_congestion_is_beside_every_economic_lric(results_of):
    results = results_of("full")
    shown, table = elements(results), results.lric.query("trigger == 'economic'")
    figure = shown["LRIC by bus and technology"].views["Economic trigger"]
    diagram = shown["The network"].views["Economic LRIC of demand"]
    buses, technologies = (figure.layout[axis]["ticktext"] for axis in ("yaxis", "xaxis"))
    for i, column in enumerate(["lric", "marginal_congestion"]):
        expected = table.pivot(index="bus", columns="technology", values=column)
        np.testing.assert_array_equal(figure.data[i]["z"], expected.loc[buses, technologies])
        colours = diagram.data[2 * i + 1]["marker"]["color"]
        np.testing.assert_array_equal(colours, expected["demand"][results.dataset["bus"].values])
    titles = [column.title for column in shown["Tariffs by the economic trigger"].columns]
    assert titles[3:5] == ["LRIC", "Marginal congestion"]
    curves = elements(results_of("sweep"))["Response to scale.load"].views
    assert "Marginal congestion" in str(curves["Economic LRIC of demand"].layout)


def test_due_now_and_fragile_are_said_plainly(results_of):
    results = Results(results_of("full").path)
    horizons = results.horizons
    rows = horizons.index[horizons["trigger"] == "economic"]
    horizons.loc[rows, ["years_to_investment", "due_now", "fragile"]] = np.nan, False, False
    horizons.loc[rows[0], ["years_to_investment", "due_now"]] = 0.0, True
    horizons.loc[rows[1], ["years_to_investment", "fragile"]] = 4.0, True
    shown = elements(results)
    _, due, fragile = shown["Reading the economic LRIC"].texts
    assert due.startswith("Due now: 1 branch (L1)")
    assert fragile.startswith("Fragile: 1 branch (L2)")
    columns = {column.title: column.values for column in shown["First reinforcements"].columns}
    notes = columns["Note"][columns["Trigger"] == "economic"]
    assert [note.split(":")[0] for note in notes] == ["Due now", "Fragile"]


def test_the_filter_report_recommends_and_charts_every_filter(results_of):
    results = results_of("filter")
    first = text_of(results).split('id="section-2"')[0]
    assert results.summary["recommendation"]["text"] in first
    traces = elements(results)["Error against time"].views["Against time"].data
    errors = np.concatenate([trace["customdata"] for trace in traces if "customdata" in trace])
    np.testing.assert_array_equal(np.sort(errors), np.sort(results.filter["rms_percent"]))


def test_response_curves_and_the_tornado_share_one_base_point(results_of):
    results = results_of("sweep")
    assert responses.held_at(Source(results)) == {"scale.load": 1, "allocation.usage_share": 1}
    shown = elements(results)
    cost = results.dataset["congestion_cost"].sel({"allocation.usage_share": 0.8})
    (curve,) = shown["Response to scale.load"].views["Annual congestion cost"].data
    assert curve["x"] == [0.8, 1.0, 1.2]
    np.testing.assert_array_equal(curve["y"], cost.sortby("scale.load"))
    tornado = shown["Which setting matters most"].views["Annual congestion cost"]
    low, high = (trace for trace in tornado.data if trace["type"] == "bar")
    assert tornado.layout["yaxis"]["ticktext"][0] == "scale.load"
    assert low["base"][0] == curve["y"][1]
    ends = [bar["base"][0] + bar["x"][0] for bar in (low, high)]
    np.testing.assert_allclose(ends, [cost.min(), cost.max()], atol=1e-6)
    offered = shown["Which setting matters most"].views
    assert all(f"Charge of {user} (reserve)" in offered for user in results.users["user"])


@pytest.mark.parametrize(("kind", "count"), [("base point failed", 2), ("all points failed", 6)])
def test_failed_points_are_listed_with_their_cause(results_of, kind, count):
    table = elements(results_of(kind))["Failed points"]
    assert list(table.columns[-1].values) == ["ArithmeticError: <b>made to fail</b>"] * count


def test_the_command_rebuilds_the_same_report(results_of, tmp_path):
    folder = Path(copy_of(results_of("one period"), tmp_path).path)
    before = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    shutil.rmtree(folder / "work")
    assert not (folder / "results.xlsx").exists()
    assert CliRunner().invoke(gridtoll, ["report", str(folder), "--xlsx"]).exit_code == 0
    assert (folder / "report.html").read_bytes() == before
    assert (folder / "results.xlsx").exists()


def test_a_damaged_chunk_is_refused(results_of, tmp_path):
    results = copy_of(results_of("full"), tmp_path)
    chunk = Path(results.path, "results.zarr/flow/c/1/0")
    chunk.write_bytes(b"x" + chunk.read_bytes()[1:])
    with pytest.raises(InputError, match="flow/c/1/0"):
        write_report(results)


def test_a_section_that_fails_is_reported_and_spares_the_rest(results_of, tmp_path, monkeypatch):
    results = copy_of(results_of("one period"), tmp_path)
    monkeypatch.setattr(network, "bus_positions", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        write_report(results)
    assert all(words in text_of(results) for words in ("could not be made", "Who pays"))


def test_a_report_imports_no_slow_library(results_of, tmp_path):
    script = (
        "import sys; from gridtoll.pipeline import Results; "
        "from gridtoll.pipeline.report import write_report; write_report(Results(sys.argv[1])); "
        "sys.exit(str({'plotly', 'xarray', 'dask', 'xlsxwriter'} & set(sys.modules) or '') or 0)"
    )
    folder = copy_of(results_of("full"), tmp_path).path
    assert subprocess.run([sys.executable, "-c", script, folder], check=False).returncode == 0


def test_numbers_are_shortened_but_not_changed():
    values = [123456789.4, 0.0001234567, -1e-13, np.nan, np.inf]
    assert rounded(values) == [123456789, 0.000123457, 0, None, None]
    figures = [999_999, 42_897_941, 3351.2, 99.96, 0.25, -1e-9]
    assert [*map(amount, figures)] == ["1 million", "42.9 million", "3,351", "100", "0.25", "0"]


def test_every_chart_is_a_plotly_figure(any_results):
    charts = [each for each in elements(any_results).values() if getattr(each, "views", None)]
    assert len(dir(any_results.plot)) == len(charts)
    for name in dir(any_results.plot):
        assert getattr(any_results.plot, name)().data


def test_a_plot_has_the_report_s_figures_and_names_its_views(results_of):
    results = results_of("full")
    money = sum(sum(trace.x) for trace in results.plot.charges("By technology").data)
    assert money == pytest.approx(2 * results.summary["network_cost"])  # by two methods
    with pytest.raises(KeyError, match="By user"):
        results.plot.charges("by colour")
    with pytest.raises(AttributeError, match="who_pays"):
        results.plot.nothing()
