"""Redraw the README's picture: `python docs/site/picture.py results/report.html`."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1200, "height": 760})
    page.goto(Path(sys.argv[1]).resolve().as_uri())
    page.wait_for_selector(".main-svg")
    page.wait_for_timeout(1000)  # for the other charts in view
    page.screenshot(path=Path(__file__).parents[1] / "report.png")
