"""The manual's commands run and print what it says, and its links lead somewhere."""

import re
import shutil

import click
import pytest

import gridtoll as public
from gridtoll.kernels.pricing.methods import METHODS
from gridtoll.pipeline.cli import gridtoll
from support.manual import DOCS, FENCED, follow
from support.places import EXAMPLES, ROOT


@pytest.mark.parametrize(
    "page",
    [
        *("tutorial.md", "own-dispatch.md", "sweeps.md"),
        *("appraise-a-line.md", "quote-a-connection.md", "forecast-tariffs.md"),
    ],
)
def test_a_page_can_be_followed_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(DOCS / page)
    assert list(tmp_path.rglob("report.html"))


@pytest.mark.parametrize("page", ["python.md", "examples/README.md"])
def test_a_page_can_be_followed_from_the_checkout(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    follow(DOCS / page)
    assert list(tmp_path.rglob("report.html"))


def test_every_command_and_option_is_documented():
    page = (DOCS / "commands.md").read_text()
    shared = page.split("###")[0]
    sections = dict(re.findall(r"^### `gridtoll (\w+)`\n(.*?)(?=^#|\Z)", page, re.M | re.S))
    assert set(sections) == set(gridtoll.commands)
    for name, command in gridtoll.commands.items():
        options = {each.opts[0] for each in command.params if isinstance(each, click.Option)}
        text = sections[name] + (shared if "--quiet" in options else "")
        assert set(re.findall(r"^\| `(--[\w-]+)", text, re.M)) == options, name


def test_the_guide_to_choosing_has_every_method():
    rows = re.findall(r"^\| \[`([a-z-]+)`\]", (DOCS / "choosing.md").read_text(), re.M)
    assert sorted(rows) == sorted(METHODS)


def test_the_python_page_has_exactly_the_public_names():
    sections = re.findall(r"^## `(\w+)`", (DOCS / "python.md").read_text(), re.MULTILINE)
    assert sorted(sections) == sorted({*public.__all__} - {"__version__"})


def anchors(page):
    """Return the names that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.+)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", FENCED.sub("", page.read_text())):
        if not re.match(r"\w+:", link):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(link)
    assert not broken
