"""The report in real headless Chromium."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]

# Choose every view of every chart, and return its title, its count of marks and its texts.
EVERY_VIEW = """async () => {
  const seen = [];
  for (const figure of document.querySelectorAll("figure.chart")) {
    const select = figure.querySelector("select"), plot = figure.querySelector(".plot");
    for (let view = 0; view < (select?.length ?? 1); view++) {
      if (view) {
        select.selectedIndex = view;
        plot.querySelector(".cartesianlayer").remove();  // the last view's marks must not count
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
def opened(browser, results):
    """Open a report; on leaving, it must have logged nothing and asked for nothing."""
    url, trouble = Path(results.path, "report.html").as_uri(), []
    page = browser.new_page(offline=True)
    page.set_default_timeout(120_000)
    page.on("console", lambda m: m.type in ("error", "warning") and trouble.append(m.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url == url or r.url.startswith("data:") or trouble.append(r.url))
    page.goto(url)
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
        assert [view["title"] for view in page.evaluate(EVERY_VIEW) if not view["marks"]] == []
        assert page.locator("figure.table:not(:has(td))").count() == 0


def test_names_stay_text(browser, results_of, names):
    with opened(browser, results_of("marked up")) as page:
        assert page.inner_text("h1") == names["study"]
        cells = page.locator("td").all_text_contents()
        views = page.evaluate(EVERY_VIEW)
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
        views = page.evaluate(EVERY_VIEW)
        labels = {text.strip() for view in views for text in view["texts"]}
        assert {names["scenario"], names["generator"]} <= labels
        assert all(view["marks"] and not view["links"] for view in views)
        assert page.locator("main :is(img, s, u)").count() == 0


def test_tables_sort_filter_and_grow(browser, results_of):
    results = results_of("full")
    charges = results.charges.query("method == 'margin'")
    with opened(browser, results) as page:
        table = page.locator("figure.table").first

        def column(number):
            return table.locator(f"td:nth-child({number})").all_text_contents()

        assert len(column(1)) == 5
        table.locator(".more").click()
        table.get_by_role("button", name="margin").click()
        in_order = charges.set_index("user")["total"][[user.split()[0] for user in column(1)]]
        assert list(in_order) == sorted(charges["total"], reverse=True)
        assert column(5)[0] == f"{charges['total'].max():,.0f}"
        table.locator("input").fill("WIND south")
        assert column(1) == ["G7 (Wind south)"]
