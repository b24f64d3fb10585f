"""Evaluates MATLAB's arithmetic and indexing. Nothing in a file is ever run as code."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .arithmetic import (
    FUNCTIONS,
    Matrix,
    ScriptError,
    Subscript,
    binary,
    join,
    matrix,
    pick,
    span,
)
from .statements import CONTINUED, STRING

NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_NUMBER = r"(?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?(?![\w.]\w|\w)"
_TOKEN = re.compile(
    rf"([ \t{CONTINUED}]*+)({_NUMBER}|{NAME}|{STRING}|\.[*/^']|[=~<>]=|&&|\|\||.|$)", re.S | re.A
)
_CONSTANTS = {
    **dict.fromkeys(("Inf", "inf"), math.inf),
    **dict.fromkeys(("NaN", "nan"), math.nan),
    "pi": math.pi,
    "true": True,
    "false": False,
}
# From the loosest binding to the tightest; signs and powers come after these.
_LEVELS = (
    ("||",), ("&&",), ("|",), ("&",), ("==", "~=", "<", "<=", ">", ">="), (":",), ("+", "-"),
    ("*", "/", ".*", "./"),
)  # fmt: skip


def unquote(token: str) -> str:
    return token[1:-1].replace(token[0] * 2, token[0])


class Expression:
    """A reader of one text by recursive descent, which computes as it reads."""

    def __init__(self, text: str, names: Mapping[str, Any], spend: Callable[[int], None]) -> None:
        self._text, self._names, self._spend = text, names, spend
        self._at, self._spaced, self._next = 0, False, ""
        self._in_brackets = False  # where a space parts two elements
        self._end: int | None = None  # the value of `end` in the subscript being read
        self._take()

    def value(self) -> Any:
        result = self._level(0)
        self._expect("")
        return result

    def subscripts(self, table: Matrix) -> list[Subscript]:
        """Read a text such as `(:, [PD QD])`."""
        result = self._subscripts(table)
        self._expect("")
        return result

    def _take(self) -> str:
        self._spend(0)
        match = _TOKEN.match(self._text, self._at)
        assert match  # the pattern takes any character, and the end
        taken, self._spaced, self._next, self._at = (
            self._next,
            bool(match[1]),
            match[2],
            match.end(),
        )
        return taken

    def _expect(self, token: str) -> None:
        if self._next != token:
            raise self._surprise()
        self._take()

    def _surprise(self) -> ScriptError:
        found = self._next.strip()
        return ScriptError(f"`{found[:20]}` is not understood there" if found else "it stops short")

    def _starts_element(self) -> bool:
        """Say whether the next token begins a new element of a matrix.

        `[1 -2]` and `[a (2)]` have two elements, but `[1 - 2]` has one.
        """
        tight = not self._text[self._at : self._at + 1].isspace()
        opens = self._next == "(" or (self._next in ("+", "-") and tight)
        return self._in_brackets and self._spaced and opens

    def _level(self, level: int) -> Any:
        if level == len(_LEVELS):
            return self._signed(self._power)
        left = self._level(level + 1)
        while self._next in _LEVELS[level] and not self._starts_element():
            operator, right = self._take(), matrix(self._level(level + 1))
            if operator != ":":
                left = binary(operator, matrix(left), right)
            elif self._next == ":":
                self._take()
                left = span(matrix(left), right, matrix(self._level(level + 1)))
            else:
                left = span(matrix(left), matrix(1.0), right)
            self._spend(left.size)
        return left

    def _signed(self, operand: Callable[[], Any]) -> Any:
        if self._next not in ("+", "-", "~"):
            return operand()
        sign, value = self._take(), matrix(self._signed(operand)).astype(float)
        self._spend(value.size)
        return value == 0 if sign == "~" else -value if sign == "-" else value

    def _power(self) -> Any:
        value = self._primary()
        while self._next in ("^", ".^", "'", ".'"):
            if (operator := self._take()).endswith("'"):
                value = matrix(value).T
            else:
                value = binary(operator, matrix(value), matrix(self._signed(self._primary)))
                self._spend(value.size)
        return value

    def _primary(self) -> Any:
        token = self._next
        if token == "(":
            return self._enclosed("(", ")", lambda: self._level(0))
        if token == "[":
            return self._enclosed("[", "]", self._rows)
        if re.match(r"\.?[0-9]", token) and re.fullmatch(_NUMBER, token):
            return matrix(float(self._take().lower().replace("d", "e")))
        if len(token) > 1 and token[0] in "'\"":
            return unquote(self._take())
        if token == "end" and self._end is not None:
            self._take()
            return matrix(float(self._end))
        if not token[:1].isalpha():
            raise self._surprise()
        return self._named(self._take())

    def _named(self, name: str) -> Any:
        called = self._next == "(" and not self._starts_element()
        if name in self._names and not called:
            return self._names[name]
        if name in self._names:
            table = matrix(self._names[name])
            self._spend(table.size)
            result = pick(table, self._subscripts(table))
        elif name in _CONSTANTS and not called:
            result = matrix(_CONSTANTS[name])
        elif name in FUNCTIONS and called:
            arguments = self._enclosed("(", ")", self._arguments)
            self._spend(sum(argument.size for argument in arguments))
            result = matrix(FUNCTIONS[name](*arguments))
        else:
            raise ScriptError(f"`{name[:40]}` is not set in this file, nor a function known here")
        self._spend(result.size)
        return result

    def _enclosed(self, opening: str, closing: str, inside: Callable[[], Any]) -> Any:
        outer, self._in_brackets = self._in_brackets, opening == "["
        self._expect(opening)
        result = inside()
        self._expect(closing)
        self._in_brackets = outer
        return result

    def _arguments(self) -> list[Matrix]:
        arguments = [matrix(self._level(0))]
        while self._next == ",":
            self._take()
            arguments.append(matrix(self._level(0)))
        return arguments

    def _subscripts(self, table: Matrix) -> list[Subscript]:
        def one(length: int) -> Subscript:
            if self._next == ":":
                self._take()
                return None
            outer, self._end = self._end, length
            subscript = matrix(self._level(0))
            self._end = outer
            return subscript

        def inside() -> list[Subscript]:
            # `end` counts rows if a second subscript follows, and else all elements.
            start = self._at, self._spaced, self._next
            first = one(table.shape[0])
            if self._next == ",":
                self._take()
                return [first, one(table.shape[1])]
            self._at, self._spaced, self._next = start
            return [one(table.size)]

        result: list[Subscript] = self._enclosed("(", ")", inside)
        return result

    def _rows(self) -> Matrix:
        rows: list[list[Matrix]] = [[]]
        while self._next != "]":
            if self._next in (";", "\n"):
                self._take()
                rows.append([])
                continue
            rows[-1].append(matrix(self._level(0)))
            if self._next == ",":
                self._take()
            elif not self._spaced and self._next not in (";", "\n", "]"):
                raise self._surprise()
        result = join([join(row, 1) for row in rows], 0)
        self._spend(result.size)
        return np.asarray(result)
