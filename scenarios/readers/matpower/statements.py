"""Cuts a MATLAB script into statements, without comments and with their line numbers."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..files import refusal

CONTINUED = "\v"  # stands for "..." and its line end: blank space that still counts as a line
STRING = r"""(?<![\w)\]}.'"])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""  # not a transpose

_ANYWHERE = rf"""(?P<comment>[%#].*)|(?P<more>\.\.\..*\n?)|{STRING}|[\[\](){{}}]"""
_INSIDE = re.compile(rf"""(?=[%#'"\[\](){{}}]|\.\.\.)(?:{_ANYWHERE})""")
_OUTSIDE = re.compile(rf"{_ANYWHERE}|[;,\n]")
_BLOCK_EDGE = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.M)
_CLOSES = {"[": "]", "(": ")", "{": "}"}


def statements(path: Path, script: str) -> Iterator[tuple[int, str]]:
    """Yield each statement's first line and its text."""
    script = _without_block_comments(script.replace(CONTINUED, " ")) + "\n\n"
    line, at = 1, 0
    pieces: list[str] = []
    brackets: list[str] = []
    while match := (_INSIDE if brackets else _OUTSIDE).search(script, at):
        pieces.append(script[at : match.start()])
        mark, at = match.group(), match.end()
        if match.lastgroup:
            pieces.append(CONTINUED if match.lastgroup == "more" else "")
        elif mark in (";", ",", "\n"):
            text = "".join(pieces)
            if text.strip():
                yield line, text.strip(" \t")
            line += text.count("\n") + text.count(CONTINUED) + (mark == "\n")
            pieces = []
        else:
            pieces.append(mark)
            if mark in _CLOSES:
                brackets.append(_CLOSES[mark])
            elif mark in _CLOSES.values() and (not brackets or brackets.pop() != mark):
                cause = f"the statement that starts here has an unmatched {mark}"
                raise refusal(path, cause, "Check its brackets.", line)
    if brackets:
        cause = f"the statement that starts here has no closing {brackets[0]}"
        raise refusal(path, cause, "Check that the file is complete.", line)


def _without_block_comments(script: str) -> str:
    if "%{" not in script:
        return script
    kept, at, depth = [], 0, 0
    for edge in _BLOCK_EDGE.finditer(script):
        piece = script[at : edge.end()]
        kept.append("\n" * piece.count("\n") if depth else piece)
        at, depth = edge.end(), depth + 1 if edge[1] == "{" else max(depth - 1, 0)
    return "".join(kept) + ("" if depth else script[at:])
