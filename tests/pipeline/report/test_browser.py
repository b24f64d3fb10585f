"""The report in real headless Chromium, and once in Firefox."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from gridtoll import Study, run
from support.study_folder import Case, write_study

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]

# Choose each chart's first views and its last; return their titles, counts of marks and texts.
EVERY_VIEW = """async (most) => {
  const seen = [];
  for (const figure of document.querySelectorAll("figure.chart")) {
    const select = figure.querySelector("select"), plot = figure.querySelector(".plot");
    for (let view = 0; view < (select?.length ?? 1); view++) {
      if (view >= most && view < select.length - 1) continue;
      if (view) {
        select.selectedIndex = view;
        select.dispatchEvent(new Event("change"));
        await new Promise((resume) => setTimeout(resume));
      }
      const marks = [...plot.querySelectorAll(".cartesianlayer :is(.js-line, .point, .hm image)")];
      seen.push({
        title: `${figure.querySelector("h3").textContent}: ${select?.value ?? ""}`,
        marks: marks.filter((mark) => mark.getBBox().width + mark.getBBox().height > 0).length,
        texts: [...plot.querySelectorAll("text")].map((text) => text.textContent),
        links: plot.querySelectorAll("svg a, img").length,
      });
    }
  }
  return seen;
}"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=FLAGS, chromium_sandbox=not is_root
        )


@contextmanager
def opened(browser, results, *, unfolded=True, **options):
    """Open a report; on leaving, it must have logged nothing and asked for nothing."""
    url, trouble = Path(results.path, "report.html").as_uri(), []
    page = browser.new_page(offline=True, **options)
    page.set_default_timeout(60_000)
    page.on("console", lambda m: m.type in ("error", "warning") and trouble.append(m.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url == url or r.url.startswith("data:") or trouble.append(r.url))
    page.goto(url)
    page.wait_for_selector("body[data-drawn]")
    if unfolded:
        page.evaluate("document.getElementById('unfold').click()")
        page.wait_for_function(
            "() => [...document.querySelectorAll('.chart')].every((f) => f.dataset.width)"
        )
        page.wait_for_selector("body[data-drawn]")
    yield page
    page.close()
    assert trouble == []


@pytest.mark.parametrize(
    ("kind", "charts"),
    [
        ("full", 12),
        ("filter", 10),
        ("credits", 13),
        ("transport", 10),
        ("base point failed", 2),
        ("all points failed", 0),
    ],
)
def test_every_chart_draws(browser, results_of, kind, charts):
    with opened(browser, results_of(kind)) as page:
        assert page.locator(".js-plotly-plot").count() == charts
        assert page.locator("figure.chart").count() == charts
        assert [view["title"] for view in page.evaluate(EVERY_VIEW, 6) if not view["marks"]] == []
        assert page.locator("figure.table:not(:has(td))").count() == 0


def table_called(page, title):
    return page.locator("figure.table", has=page.get_by_role("heading", name=title, exact=True))


def test_names_stay_text(browser, results_of, names):
    with opened(browser, results_of("marked up")) as page:
        assert page.inner_text("h1") == names["study"]
        cells = page.locator("td").all_text_contents()
        views = page.evaluate(EVERY_VIEW, 10)
        labels = {text for view in views for text in view["texts"]}
        for name in ("generator", "technology", "owner", "bus", "branch", "zone"):
            assert names[name] in cells
            assert names[name] in labels
        assert names["background"] in labels
        assert f"Charge ({names['currency']}/year)" in labels
        assert page.locator("main :is(img, b, i, u, script, br)").count() == 0
        assert not any(view["links"] for view in views)

        bars = page.locator(".plot").first.locator(".bars .point")
        order = page.locator(".legend").first.locator(".legendtext").all_text_contents()
        bars.nth(4 * order.index(names["technology"])).hover(force=True)  # one for each method
        hover = page.locator(".hovertext").text_content()
        assert f"reserve: {names['technology']}" in hover
        assert hover.endswith(f"{names['currency']}/year")


def test_a_sweeps_names_stay_text(browser, results_of, names):
    with opened(browser, results_of("marked-up sweep")) as page:
        views = page.evaluate(EVERY_VIEW, 10)
        labels = {text.strip() for view in views for text in view["texts"]}
        assert {names["scenario"], names["generator"]} <= labels
        assert all(view["marks"] and not view["links"] for view in views)
        assert page.locator("main :is(img, s, u)").count() == 0


def test_tables_sort_filter_and_grow(browser, results_of):
    results = results_of("full")
    charges = results.charges.query("method == 'margin'")
    with opened(browser, results) as page:
        table = table_called(page, "Each user's charge")

        def column(number):
            return table.locator(f"td:nth-child({number})").all_text_contents()

        assert len(column(1)) == 10
        table.locator(".more").click()
        table.get_by_role("button", name="margin").click()
        in_order = charges.set_index("user")["total"][[user.split()[0] for user in column(1)]]
        assert list(in_order) == sorted(charges["total"], reverse=True)
        assert column(5)[0] == f"{charges['total'].max():,.0f}"
        table.locator("input").fill("WIND south")
        assert column(1) == ["G7 (Wind south)"]


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """1,200 buses with loads of very different sizes, two parallel lines, and no charge matrix."""
    buses = [
        (1, 3, 0, 0, 0, 1),
        *((bus, 1, 0.01 * (bus % 7) ** 2, 0, 0, 1) for bus in range(2, 1201)),
    ]
    lines = [(bus, bus % 1200 + 1, 123456, 0, 1) for bus in (1, *range(1, 1201))]
    folder = tmp_path_factory.mktemp("ring")
    write_study(folder, Case(buses=tuple(buses), lines=tuple(lines)))
    settings = {"lric.triggers": ["thermal"], "allocation.methods": ["tracing"]}
    return run(Study(folder, settings | {"store.charge_matrix": False}), folder / "out", workers=0)


def look_up(page, text):
    page.fill("#lookup input", text)
    page.keyboard.press("Enter")
    page.wait_for_function(
        "(text) => decodeURI(location.hash).includes(text)", arg=text.split()[-1]
    )
    page.wait_for_selector(f"#view h2:has-text('{text.split()[-1]}')")
    return page.locator("#view")


def cells_of(table):
    return [row.locator("td").all_text_contents() for row in table.locator("tbody tr").all()]


def number(text):
    return float(text.replace(",", ""))


def test_the_lookup_shows_what_explain_does(browser, results_of):
    results = results_of("credits")
    method = results.charges["method"].iloc[0]
    with opened(browser, results, unfolded=False) as page:
        assert page.evaluate("document.body.scrollHeight") < 1500
        assert "gridtoll explain DIR G7" in look_up(page, "G7").inner_text()
        rows = cells_of(table_called(page, f"The branches that it pays for ({method})"))
        shares = (
            results.explain("G7").shares.query("method == @method").set_index("branch")["total"]
        )
        assert len(rows) > 3
        for branch, charge, *_ in (row for row in rows if "other" not in row[0]):
            assert number(charge) == pytest.approx(shares[branch], rel=5e-3)

        page.locator("#view").get_by_role("link", name=rows[0][0], exact=True).first.click()
        payers = cells_of(table_called(page, f"Who pays ({method})").first) or pytest.fail("none")
        cost = results.branches.set_index("branch")["annual_cost"][rows[0][0]]
        assert sum(number(row[1]) for row in payers) == pytest.approx(cost, rel=1e-3)
        assert "Congested" in page.inner_text("#view")
        assert "What its users pay" in look_up(page, "South").inner_text()
        assert "Branches" in look_up(page, "bus 2").inner_text()


def test_a_long_table_is_whole_sorts_and_prints_what_it_leaves_out(browser, ring):
    lric = ring.lric.query("technology == 'demand'").set_index("bus")["lric"]
    with opened(browser, ring) as page:
        table = table_called(page, "Thermal LRIC by bus")
        for _ in range(2):
            table.get_by_role("button", name="Of demand").click()
        assert number(cells_of(table)[0][1]) == pytest.approx(lric.min(), rel=5e-3, abs=1e-6)
        table.locator("input").fill("12")
        assert cells_of(table)[0][0] == "12"
        per_mwh = table_called(page, "Charges per MWh")
        per_mwh.locator("input").fill("D8")
        expected = ring.charges.set_index("user")["per_mwh"]["D8"]
        assert number(cells_of(per_mwh)[0][-1]) == pytest.approx(expected, rel=5e-3)

        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert (
            len(cells_of(table)) == np.char.count(lric.index.to_numpy(str), "12").clip(max=1).sum()
        )
        assert "Filtered by “12”, from 1,200 rows" in table.locator(".foot").inner_text()
        assert "The first 200 of 1,201 rows" in table_called(page, "Branches").inner_text()
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        page.emulate_media(media="screen")
        assert "does not hold the branches" in look_up(page, "D1199").inner_text()


def test_parallel_lines_share_a_label_with_exact_figures(ring):
    (middles,) = (trace for trace in ring.plot.network().data if trace.marker.opacity == 0)
    lines = next(text for text in middles.hovertext if text.startswith("L1:")).split("<br>")
    assert [line.split(":")[0] for line in lines] == ["L1", "L2"]
    loading = 100 * ring.branches["peak_flow_mw"][0] / 123456
    assert float(lines[0].split()[1]) == pytest.approx(loading, rel=1e-5)


def test_a_narrow_screen_shows_the_money_and_scrolls(browser, results_of):
    phone = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
    with opened(browser, results_of("full"), **phone) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        edges = page.locator("td").evaluate_all(
            "(all) => all.map((c) => c.getBoundingClientRect().right)"
        )
        assert 300 < max(edges) <= 390
        layouts = page.locator(".js-plotly-plot").evaluate_all(
            "(all) => all.map(({ layout }) => [layout.dragmode, 'xaxis2' in layout])"
        )
        assert len(layouts) > page.locator("figure.chart").count()  # panels are stacked
        assert {tuple(each) for each in layouts} == {(False, False)}


# Firefox runs without a driver: a script in a copy of the page uses it, and prints what it saw.
IN_FIREFOX = """<script>
addEventListener("error", (event) => dump(`FAILED ${event.message}\\n`));
const started = setInterval(() => {
  if (!document.body.dataset.drawn) return;
  clearInterval(started);
  const box = document.querySelector("#lookup input");
  const table = document.querySelector("main .table");
  box.value = "wind south";
  box.dispatchEvent(new Event("input"));
  document.querySelector("#lookup a").click();
  table.querySelector("th").click();
  setTimeout(() => {
    const [view, cell] = [document.querySelector("#view h2"), table.querySelector("td")];
    const seen = [view.textContent, cell.textContent];
    dump(`SEEN ${seen.join("|")}|${document.querySelectorAll(".bars .point").length > 0}\\n`);
  }, 200);
}, 50);
</script></body>"""


def test_the_lookup_and_the_sorting_work_in_firefox(results_of, tmp_path):
    firefox = shutil.which("firefox-esr") or shutil.which("firefox")
    if firefox is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Firefox is not installed")
    results = results_of("full")
    page = Path(results.path, "report.html").read_text(encoding="utf-8").rpartition("</body>")[0]
    (tmp_path / "report.html").write_text(page + IN_FIREFOX, encoding="utf-8")
    preferences = {
        "browser.dom.window.dump.enabled": "true",
        "network.manage-offline-status": "false",
    }
    lines = (f'user_pref("{name}", {value});' for name, value in preferences.items())
    (tmp_path / "user.js").write_text("\n".join(lines))
    command = [firefox, "--headless", "--offline", "--no-remote", "--profile", str(tmp_path)]
    with subprocess.Popen(
        ["timeout", "120", *command, (tmp_path / "report.html").as_uri()],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"HOME": str(tmp_path), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"},
    ) as process:
        said = next((line for line in process.stdout if re.match("SEEN|FAILED", line)), "")
        process.terminate()
    first = min(results.users["user"], key=lambda user: (user[0], int(user[1:])))
    assert said == f"SEEN User G7 (Wind south)|{first}|true\n"
