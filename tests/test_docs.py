"""The manual's commands run and print what it says, and its links lead somewhere."""

import io
import os
import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import gridtoll.pipeline as public
from support.in_process import gridtoll
from support.places import EXAMPLES, ROOT

DOCS = ROOT / "docs"
FENCED = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def shell(line):
    program, *words = shlex.split(line, comments=True)
    if program == "cd":
        os.chdir(*words)
        return ""
    if program != "gridtoll":
        return subprocess.run([program, *words], check=True, capture_output=True, text=True).stdout
    ended = gridtoll(*words)
    assert ended.status == 0, f"{line}\n{ended.err}"
    return ended.out


def follow(page):
    """Do as a page says. A titled block is a file, and a `text` one is from the last output."""
    names, printed = {}, ""
    for language, title, content in FENCED.findall(page.read_text()):
        if title:
            Path(title).write_text(content)
        elif language == "sh":
            printed = "".join(map(shell, content.splitlines()))
        elif language == "python":
            with redirect_stdout(io.StringIO()) as out:
                exec(content, names)
            printed = out.getvalue()
        else:
            for excerpt in content.split("...\n"):
                assert " ".join(excerpt.split()) in " ".join(printed.split())


@pytest.mark.parametrize("page", ["tutorial.md", "python.md", "examples/README.md"])
def test_a_page_can_be_followed_from_the_checkout(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    follow(DOCS / page)
    assert list(tmp_path.rglob("report.html"))


def test_the_sweep_page_can_be_followed(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES / "worked-example", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    follow(DOCS / "sweeps.md")
    assert public.Results("results").summary["points"] == 12


def test_the_python_page_has_exactly_the_public_names():
    sections = re.findall(r"^## `(\w+)`", (DOCS / "python.md").read_text(), re.MULTILINE)
    assert sorted(sections) == sorted(public.__all__)


def anchors(page):
    """Return the names that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.+)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))],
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
