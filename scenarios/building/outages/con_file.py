"""A PSS/E contingency description file (.con): the branches that each case opens.

CONTINGENCY 'DOUBLE 1-2'
  OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1
  DISCONNECT LINE FROM BUS 1 TO BUS 2 CKT 2
END
"""

import re
from collections import defaultdict
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np

from ...impact import Impact
from ...matching.names import Names
from ...phrases import a_few, counted, shortened, some
from ...problems import Findings, InputError, Problem
from ...tables.text import as_utf8, read_bytes
from ..described import Described
from .contingencies import Contingency

_MAX_BYTES = 2**26
_MOST_PROBLEMS = 20
_TOKEN = re.compile(
    r"""(['"])(
          (?=[^,]{12}[ \d.]{5}\d')[^']*'[^']*(?<='.{18})  # an extended name with an apostrophe
        | .*?
        )\1(?![^\s,/!])  # a quote within a word, as in 'O'HARE', does not close it
      | ((?<!\S)/.*|/\*.*|//.*|!.*)  # a comment
      | ((?:[^\s,'"/]|/(?![*/]))+)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[\d.]+([eE][-+]?\d+)?")
_KV = re.compile(r"\d+\.?\d*|\.\d+")
_OPEN = {"OPEN", "DISCONNECT", "TRIP"}
_BRANCH = {"BRANCH", "LINE"}
_CIRCUIT = {"CIRCUIT", "CIRCUITS", "CKT"}
_FILLERS = {"FROM", "TO", "BUS", "AT"}


def read_con_file(path: Path, described: Described, findings: Findings) -> dict[str, Contingency]:
    file = path.name
    text = as_utf8(read_bytes(path, _MAX_BYTES), file, findings).decode()
    finder = _BranchFinder(described)
    listed: dict[str, Contingency] = {}
    case: Contingency | None = None
    name, in_block = "", False
    problems: list[Problem] = []
    others: list[str] = []
    partial: dict[str, None] = {}
    for row, line in enumerate(text.splitlines(), 1):
        words = _words(line)
        verb = words[0].upper() if words else "COM"
        if verb == "COM" or verb.startswith("#"):
            continue
        if verb == "CONTINGENCY":
            if case is not None:
                problems.append(_unclosed(name, case))
            name = _case_name(words[1:], is_quoted=line.split(maxsplit=1)[-1][0] in "'\"")
            if name != " ".join(" ".join(words[1:]).split()):
                others.append(f"row {row}: {' '.join(words[2:])} after the name")
            if not name or name in listed:
                cause = f"'{shortened(name)}' comes twice" if name else "The case has no name"
                problems.append(Problem(file, cause, "Give each case its own name.", row))
            case = listed[name] = Contingency(file, row)
            in_block = False
        elif verb == "END":
            case, in_block = (case if in_block else None), False
        else:
            in_block |= case is not None and _starts_block(words)
            try:
                opened = finder.opened_by(words) if case is not None and verb in _OPEN else None
            except LookupError as error:
                problems.append(Problem(file, str(error.args[0]), error.args[1], row))
                opened = []
            if case is not None and opened is not None:
                case.branches += [branch for branch in opened if branch not in case.branches]
            else:
                others.append(f"row {row}: {' '.join(words)}")
                partial |= {} if case is None else {name: None}
        if len(problems) >= _MOST_PROBLEMS:
            break
    else:
        problems += [] if case is None else [_unclosed(name, case)]
    if problems:
        raise InputError(problems)
    if others:
        findings.warn(
            f"{file}: only lines that open branches within a CONTINGENCY are read, and not "
            f"{counted(len(others), 'line')} ({a_few(others, 10)}).",
            Impact.SOME_CHARGES,
        )
    if ids := [name for name in partial if listed[name].branches]:
        findings.warnings.append(
            Impact.SOME_CHARGES.of(
                f"{file}: only the branches are lost in {some(ids, 'contingency')}."
            )
        )
    if ids := [name for name, entry in listed.items() if not entry.branches]:
        findings.warnings.append(
            Impact.SOME_CHARGES.of(
                f"{file}: no branch is opened in {some(ids, 'contingency')}: left out."
            )
        )
    return {name: entry for name, entry in listed.items() if entry.branches}


def _words(line: str) -> list[str]:
    return [quoted or bare for _, quoted, note, bare in _TOKEN.findall(line[:2000]) if not note]


def _case_name(words: list[str], *, is_quoted: bool) -> str:
    """Numbers after a quoted name are the outage's frequency and duration, which are not read."""
    if is_quoted and all(map(_NUMBER.fullmatch, words[1:])):
        words = words[:1]
    return " ".join(" ".join(words).split())


def _starts_block(words: list[str]) -> bool:
    """Say whether a line starts the rules of a redispatch, which have an END of their own."""
    upper = [word.upper() for word in words]
    return upper[-1] == "DISPATCH" or upper[:2] == ["DEFAULT", "DISPATCH"]


def _unclosed(name: str, case: Contingency) -> Problem:
    cause = f"The contingency '{shortened(name)}' has no END"
    return Problem(case.file, cause, "Close it with a line that says END.", case.row)


class _BranchFinder:
    """Finds lines and transformers by their buses and circuit, as PSS/E addresses them."""

    def __init__(self, described: Described) -> None:
        network = described.network
        self._bus_ids, self._branches = network.buses.id, network.branches
        self._numbers, self._names = Names(network.buses.id), Names(network.buses.name)
        self._parent, self._kv = described.parent, network.buses.base_kv
        self._sectioned = network.multi_section_lines
        self._between: dict[frozenset[int], list[int]] = defaultdict(list)
        self._at: dict[int, list[int]] = defaultdict(list)
        for branch in np.flatnonzero(~network.branches.is_link).tolist():
            ends = int(network.branches.from_bus[branch]), int(network.branches.to_bus[branch])
            self._between[frozenset(ends)].append(branch)
            for bus in ends:
                self._at[bus].append(branch)

    def opened_by(self, words: list[str]) -> list[int] | None:
        """Return the branches that a line opens; None if it opens something else."""
        kind, rest = words[1].upper() if words[1:] else "", words[2:]
        if kind == "BUS" and rest:
            return self._at[self._bus(rest[0])]
        if kind not in _BRANCH | {"THREEWINDING"}:
            return None
        circuit = "1"
        upper = [word.upper() for word in rest]
        for keyword in _CIRCUIT.intersection(upper):
            at = upper.index(keyword)
            rest, circuit = rest[:at], "".join(upper[at + 1 : at + 2]).strip() or "1"
        buses = [self._bus(word) for word in rest if word.upper() not in _FILLERS]
        if len(buses) == 2 and kind in _BRANCH:
            found = self._circuit(buses, circuit)
        elif len(buses) == 3:
            found = self._windings(buses, circuit, only_first=kind == "THREEWINDING")
        else:
            remedy = "Write OPEN BRANCH FROM BUS i TO BUS j CIRCUIT c."
            raise LookupError("The line does not name a branch's buses", remedy)
        if not found:
            ends = " and ".join(self._bus_ids[buses])
            cause = f"The network has no circuit '{shortened(circuit)}' between buses {ends}"
            parallel = self._branches.id[self._between[frozenset(buses)]]
            pair = set(self._bus_ids[buses].tolist())
            known = [*parallel, *(key[2] for key in self._sectioned if set(key[:2]) == pair)]
            remedy = f"The circuits there are {a_few(known)}." if known else "Correct the line."
            raise LookupError(cause, remedy)
        return found

    def _bus(self, word: str) -> int:
        word = word.strip()
        found = self._numbers.find(word) or self._names.find(word) or self._by_voltage(word)
        if len(found) != 1:
            cause = "Several buses are called" if found else "The network has no bus"
            raise LookupError(f"{cause} '{shortened(word)}'", "Give the bus's number.")
        return found[0]

    def _by_voltage(self, word: str) -> list[int]:
        """Find an extended name, as 'FORD 230.00'. A name of 12 characters runs into its kV."""
        found = [
            bus
            for cut in range(1, len(word))[-8:]
            if _KV.fullmatch(word[cut:]) and (word[cut - 1] == " " or cut in (8, 12))
            for bus in self._names.find(word[:cut].strip())
            if not self._kv[bus] > 0 or np.isclose(self._kv[bus], float(word[cut:]), rtol=0.005)
        ]
        return list(dict.fromkeys(found))

    def _circuit(self, buses: list[int], circuit: str) -> list[int]:
        start, end = self._bus_ids[buses].tolist()
        lines = self._sectioned
        if path := lines.get((start, end, circuit)) or lines.get((end, start, circuit)):
            sections = pairwise(map(self._bus, path))
            return [branch for ends in sections for branch in self._between[frozenset(ends)]]
        parallel = self._between[frozenset(buses)]
        prefixes = ["-".join(self._bus_ids[ends]) + "-" for ends in (buses, buses[::-1])]
        stated = {
            branch: str(self._parent[branch])[1 + len(prefix) :].upper()
            for branch in parallel
            for prefix in prefixes
            if str(self._parent[branch])[1:].startswith(prefix)
        }
        if stated:
            return [branch for branch, own in stated.items() if own == circuit]
        # Other formats have no circuit ids: parallel branches count from 1, in the file's order.
        is_number = circuit.isdecimal() and len(circuit) < 6 and int(circuit) > 0
        return parallel[int(circuit) - 1 : int(circuit)] if is_number else []

    def _windings(self, buses: list[int], circuit: str, only_first: bool) -> list[int]:
        """Return the branches of a three-winding transformer.

        A three-winding transformer is three branches to a star point of its own.

        Opening two of them stops all its flow, and does not leave the star point as an island.
        """
        names = {f"T{'-'.join(order)}-{circuit}" for order in permutations(self._bus_ids[buses])}
        return [
            branch
            for bus in buses[: 1 if only_first else 2]
            for branch in self._at[bus]
            if self._parent[branch].upper().rpartition("-W")[0] in names
        ]
