"""Follows a page of the manual as a reader would."""

import io
import os
import re
import shlex
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

from support.in_process import gridtoll
from support.places import ROOT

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
        elif language == "text":
            for excerpt in content.split("...\n"):
                assert " ".join(excerpt.split()) in " ".join(printed.split()), printed
