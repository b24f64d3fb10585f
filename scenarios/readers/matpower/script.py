"""Reads a `.m` case: its tables, and the statements that change them afterwards."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...problems import Findings, InputError, Problem
from ..draft import Draft
from ..files import MAX_BUSES, check_count, read_text, refusal
from .arithmetic import Matrix, ScriptError, bounded, matrix, put
from .case import Cells, MatpowerCase, to_draft
from .expressions import NAME, Expression, unquote
from .statements import CONTINUED, STRING, statements

_ASSIGNMENT = re.compile(rf"({NAME})\s*+(\(.*?\))?\s*+=(?!=)\s*+(.*)", re.S)
_COLUMN_NAMES = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?")
_NO_EFFECT = re.compile(
    r"clc|(\w+)\s*=\s*(struct(\(\))?|toggle_(dcline|iflims)\(\1,\s*'on'\))"
    r"|(disp|display|fprintf|warning|save|savecase)\s*\(.*\)|(close|format|warning)( +\w+)*",
    re.S,
)
_PLAIN_ROW = re.compile(r"(?:[-+.\d\seE]++|Inf|NaN|,(?!\s*,))*+", re.A)
_ROW_START = re.compile(r"[;\n][ \t]*+[0-9]")
_BLOCKS = ("for", "parfor", "while", "switch", "try")
_REMEDY = "Correct it, or let MATPOWER write plain tables: savecase('plain.m', loadcase('{}'))."
_WORK = 400_000_000  # numbers computed: a few seconds, and far beyond any real case
_STEP = 1_000  # what reading one token or statement counts for


def read(path: Path, findings: Findings) -> Draft:
    script, text = _Script(path), read_text(path)
    _check_bus_count(path, text)
    script.run(text)
    prefix = script.prefix
    fields = {
        name.removeprefix(prefix): value.astype(float) if isinstance(value, np.ndarray) else value
        for name, value in script.names.items()
        if name.startswith(prefix) and name not in ("nargin", "nargout")
    }
    lines = {name.removeprefix(prefix): rows for name, rows in script.lines.items()}
    return to_draft(
        MatpowerCase(path, fields, {n: lines[n] for n in lines.keys() & fields}), findings
    )


def _check_bus_count(path: Path, text: str) -> None:
    """Refuse the usual kind of oversized case before any of it is copied or parsed."""
    if start := re.search(r"\.bus\s*=\s*\[", text):
        rows = _ROW_START.finditer(text, start.end(), text.find("]", start.end()))
        check_count(path, sum(1 for _ in islice(rows, MAX_BUSES + 1)), "buses")


@dataclass
class _Script:
    path: Path
    prefix: str = "mpc."  # of the variables that make up the case
    names: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    # For each open `if`: whether its current part runs, and whether a later part still may.
    _conditions: list[tuple[bool, bool]] = field(default_factory=list)
    _line: int = 0
    _work: int = 0

    def run(self, script: str) -> None:
        problems: list[Problem] = []
        for number, (line, text) in enumerate(statements(self.path, script)):
            self._line = line
            self._spend(0)
            _, word, rest = re.split(r"^\s*(\w*)", text, maxsplit=1)
            running = all(runs for runs, _ in self._conditions[-1:])
            if (word == "function" and number) or (word == "return" and running):
                break
            try:
                if word == "function":
                    self._name_case(rest)
                elif not self._branch(word, rest, running) and running:
                    self._execute(text.strip())
            except InputError:
                raise
            except (ValueError, TypeError, OverflowError, RecursionError) as error:
                why = error if isinstance(error, ScriptError) else "its parts do not fit together"
                cause = f"cannot evaluate `{' '.join(text[:70].split())}`: {why}"
                remedy = _REMEDY.format(self.path.stem)
                problems.append(Problem(str(self.path), cause, remedy, self._line))
                if len(problems) == 10:
                    break
        if problems:
            raise InputError(problems)

    def _spend(self, numbers: int) -> None:
        self._work += _STEP + numbers
        if self._work > _WORK:
            remedy = _REMEDY.format(self.path.stem)
            raise refusal(self.path, "the script computes too much", remedy, self._line)

    def _evaluate(self, text: str) -> Any:
        return Expression(text, self.names, self._spend).value()

    def _name_case(self, signature: str) -> None:
        results = re.findall(r"\w+", signature.partition("=")[0]) if "=" in signature else ["mpc"]
        if results == ["chgtab"]:
            cause = "this is a MATPOWER change table, not a case"
            raise refusal(self.path, cause, "Give the case that it applies to.", self._line)
        # Version 1 of the format returns each table as a variable of its own.
        self.prefix = f"{results[0]}." if len(results) == 1 else ""
        # As when MATPOWER's loadcase calls the function.
        self.names |= {"nargin": matrix(0.0), "nargout": matrix(float(len(results)))}

    def _branch(self, word: str, condition: str, running: bool) -> bool:
        """Follow `if`, `elseif`, `else` and `end`; return False for any other statement."""
        if word in ("end", "endif", "endfunction") and not condition.strip():
            del self._conditions[-1:]
        elif word in _BLOCKS:
            self._conditions.append((False, False))
            if running:
                raise ScriptError(f"`{word}` blocks are not run")
        elif word == "if" or (word in ("elseif", "else") and self._conditions):
            may_run = running if word == "if" else self._conditions.pop()[1]
            self._conditions.append((False, False))
            if word == "else" and condition.strip():
                raise ScriptError("`else` needs a line of its own")
            if may_run:
                test = matrix(True if word == "else" else self._evaluate(condition))
                runs = bool(test.size and test.all())
                self._conditions[-1] = runs, not runs
        else:
            return False
        return True

    def _execute(self, text: str) -> None:
        if text == "define_constants":
            for columns in COLUMN_NAMES.values():
                self.names |= {name: matrix(float(n)) for name, n in columns.items()}
        elif (match := _COLUMN_NAMES.fullmatch(text)) and match[2] in COLUMN_NAMES:
            pairs = zip(
                re.findall(r"\w+|~", match[1]), COLUMN_NAMES[match[2]].values(), strict=False
            )
            self.names |= {name: matrix(float(n)) for name, n in pairs}
        elif _NO_EFFECT.fullmatch(text):
            pass
        elif match := _ASSIGNMENT.fullmatch(text):
            self._assign(*match.groups())
        else:
            raise ScriptError("only assignments are evaluated")

    def _assign(self, name: str, subscripts: str | None, source: str) -> None:
        before = self.names.get(name, np.zeros((0, 0)))
        if subscripts:
            places = Expression(subscripts, self.names, self._spend).subscripts(matrix(before))
            value: Any = put(before, places, matrix(self._evaluate(source)))
            self._spend(value.size)
        elif source[:1] + source[-1:] == "[]" and source.count("[") == 1:
            self.names[name], self.lines[name] = self._table(name, source[1:-1])
            return
        elif source[:1] + source[-1:] == "{}":
            value = self._cells(source[1:-1])
        else:
            value = self._evaluate(source)
        if f"{name}." == self.prefix:
            raise ScriptError("it replaces the whole case")
        if not subscripts or len(value) != len(before):
            self.lines.pop(name, None)
        self.names[name] = value

    def _table(self, name: str, body: str) -> tuple[Matrix, list[int]]:
        """Read a table row by row: quickly where it is plain numbers, and with faults by line."""
        what = "buses" if name == f"{self.prefix}bus" else f"rows in {name}"
        numbers, lines, widths = array("d"), [], []
        for line, text in _rows(body, self._line):
            self._line = line
            for row in self._numbers(text):
                numbers.extend(row)
                lines.append(self._line)
                widths.append(len(row))
            check_count(self.path, len(lines), what, self._line)
            bounded(len(numbers))
        width = Counter(widths).most_common(1)[0][0] if widths else 0
        if odd := [(line, n) for line, n in zip(lines, widths, strict=True) if n != width]:
            cause = f"this row of {name} has {{}} numbers, and most have {width}"
            remedy = "Give every row the same length; pad costs with zeros."
            raise InputError(
                Problem(str(self.path), cause.format(n), remedy, line) for line, n in odd[:10]
            )
        return np.array(numbers).reshape(len(lines), width), lines

    def _numbers(self, row: str) -> list[list[float]]:
        if len(row) < 100_000 and _PLAIN_ROW.fullmatch(row):
            with suppress(ValueError):  # a sum such as 1 - 2
                return [list(map(float, row.replace(",", " ").split()))]
        result: list[list[float]] = self._evaluate(f"[{row}]").astype(float).tolist()
        return result

    def _cells(self, body: str) -> Cells:
        rows: Cells = [[]]
        for match in re.finditer(rf"{STRING}|[;\n]|[^\s,;]+", body):
            word = match[0]
            if word not in (";", "\n"):
                rows[-1].append(unquote(word) if word[0] in "'\"" else word)
                check_count(self.path, max(len(rows), len(rows[-1])), "names", self._line)
            elif rows[-1]:
                rows.append([])
        return [row for row in rows if row]


def _rows(body: str, line: int) -> Iterator[tuple[int, str]]:
    at = 0
    for row in re.finditer(r"[^;\s][^;\n]*", body):
        line += body.count("\n", at, row.start()) + body.count(CONTINUED, at, row.start())
        at = row.start()
        yield line, row[0]


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    """Number MATPOWER's names of columns, in the order that its `idx_` functions return them."""
    return {name: number for number, name in enumerate(names.split(), first)}


COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
