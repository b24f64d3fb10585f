"""Cuts a RAW file into sections of records, whose fields are read by name."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from ...problems import InputError, Problem
from ..files import check_count, read_text, refusal

_RATES = "RATE1 RATE2 RATE3"
_MORE_RATES = " _" * 9
_CONVERTER = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX"

CONVERTER = "IB" + " _" * 11 + " SETVL"  # of a multi-terminal DC line
TRANSFORMER = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT O1 _ _ _ _ _ _ _ VECGRP ZCOD"
IMPEDANCES = "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR"
# Fields are parted by a comma or by blanks, and a slash starts a comment.
_FIELD = re.compile(r"""\s*+(?:'([^']*+)'|"([^"]*+)"|([^\s,/]++)|(?=,))\s*+,?""")
# Between commas a name may hold an apostrophe, so only a quote before the next comma ends it.
_NAME = re.compile(
    r"""\s*+'((?:[^']|'(?!\s+(?:[-+.\d]|'(?!\s*+(?:[,/]|$))))){0,60}?)'\s*+(?:,|(?=/)|$)"""
)
# PSS/E pads a name to 12 characters, which shows where it ends whatever follows an apostrophe.
_PADDED_NAME = re.compile(
    r"""\s*+'(?=.{12}')([^',]*[A-Za-z]{2}'[^',]*+)'(?<='.{12}')(?=[\s,/]|$)\s*+,?"""
)
_LONGEST_LINE = 10_000
_SAVE_AGAIN = "Open it in PSS/E or PowerWorld and save it as RAW version 33"


def winding(version: int) -> str:
    more, node = _MORE_RATES if version >= 34 else "", "NODE" if version >= 35 else ""
    return f"WINDV NOMV ANG {_RATES}{more} COD CONT {node} RMA RMI VMA VMI NTP TAB"


def sections(version: int) -> dict[str, tuple[str, ...]]:
    """Return the sections in file order, each with the lines that all its records have."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    layouts = {
        "bus": ("I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",),
        "load": (
            "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT "
            + since(34, "DGENP DGENQ DGENF"),
        ),
        "fixed shunt": ("I ID STAT GL BL",),
        "generator": (
            f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP STAT RMPCT "
            f"PT PB {since(35, 'BASLOD')} O1 _ _ _ _ _ _ _ WMOD",
        ),
        "branch": (
            f"I J CKT R X B {since(34, 'NAME')} {_RATES}{since(34, _MORE_RATES)} GI BI GJ BJ "
            "STAT MET LEN O1",
        ),
        "switching device": (f"I J CKT X {_RATES}{_MORE_RATES} STAT",),
        "transformer": (TRANSFORMER, IMPEDANCES, winding(version), winding(version)),
        "area": ("I ISW PDES",),
        "two-terminal DC": ("NAME MDC RDC SETVL VSCHD", "IBUS", "IBUS"),
        "VSC DC": ("NAME MDC", _CONVERTER, _CONVERTER),
        "impedance correction": ("I",),
        "multi-terminal DC": ("NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN",),
        "multi-section line": ("I J ID",),
        "zone": ("I",),
        "inter-area transfer": ("ARFROM ARTO",),
        "owner": ("I NAME",),
        "FACTS": ("NAME I J MODE PDES",),
        "switched shunt": (
            f"I {since(35, 'ID')} MODSW ADJM STAT VSWHI VSWLO SWREG {since(35, 'NREG')} RMPCT "
            "RMIDNT BINIT",
        ),
        "GNE": ("NAME MODEL NTERM",),
        "induction machine": ("I ID STAT" + " _" * 10 + " PSET",),
        "substation": ("IS NAME",),
    }
    if version < 34:
        del layouts["switching device"], layouts["substation"]
    return layouts


@cache
def _positions(layout: str) -> dict[str, int]:
    return {name: i for i, name in enumerate(layout.split())}


@dataclass(frozen=True, slots=True)
class Line:
    """A line of data. A field that is left out has the default that its reader names."""

    path: Path
    number: int
    source: str
    layout: str = ""

    @property
    def fields(self) -> tuple[str, ...]:
        return _split(self.source)

    def text(self, name: str | int, default: str = "") -> str:
        at = name if isinstance(name, int) else _positions(self.layout).get(name, _LONGEST_LINE)
        fields = self.fields
        return (fields[at] if at < len(fields) else "") or default

    def value(self, name: str | int, default: float | None = 0.0) -> float:
        text = self.text(name)
        if not text and default is not None:
            return default
        try:
            if abs(number := float(text)) < 1e30:
                return number
        except ValueError:
            pass
        cause = f"'{text[:30]}' is not a number" if text else "a number is missing"
        raise self.fault(name, cause, "Correct it, or the version in the file's first line.")

    def whole(self, name: str | int, default: int | None = 0, among: range | None = None) -> int:
        number = self.value(name, default)
        if number != int(number) or (among and int(number) not in among):
            bounds = f" from {among[0]} to {among[-1]}" if among else ""
            raise self.fault(name, f"{number:g} is not allowed", f"Give a whole number{bounds}.")
        return int(number)

    def bus(self, name: str) -> str:
        return str(abs(self.whole(name, None)))  # a minus sign marks the metered end

    @property
    def in_service(self) -> bool:
        return self.whole("STAT", 1, range(3)) != 0

    def fault(self, name: str | int, cause: str, remedy: str) -> InputError:
        column = name if isinstance(name, str) else f"field {name + 1}"
        return InputError(Problem(str(self.path), cause, remedy, self.number, column))


Record = tuple[Line, ...]


@dataclass(frozen=True)
class Raw:
    version: int
    base_mva: float
    records: Mapping[str, list[Record]]
    is_marked_as_changes: bool

    def lines(self, section: str) -> list[Line]:
        """Return the first line of each record."""
        return [record[0] for record in self.records.get(section, [])]


@lru_cache(maxsize=16)  # lines are split when they are read, as their text is far smaller
def _split(source: str) -> tuple[str, ...]:
    fields, at = [], 0
    while True:
        after_comma = at == 0 or source[at - 1] == ","
        match = _PADDED_NAME.match(source, at) or (after_comma and _NAME.match(source, at))
        if not (match := match or _FIELD.match(source, at)):
            break
        fields.append(next(filter(None, match.groups()), "").strip())
        at = match.end()
    return tuple(fields)


class _Cursor:
    def __init__(self, path: Path) -> None:
        self.path, self.number = path, 0
        self._lines = (match[0] for match in re.finditer(r"^.*$", read_text(path), re.M))

    def next(self, layout: str = "", title: bool = False) -> Line | None:
        for source in self._lines:
            self.number += 1
            if len(source) > _LONGEST_LINE:
                raise refusal(self.path, "this line is too long", "Check the file.", self.number)
            start = source.lstrip(" \t\x1a")
            if not start.startswith("@!") and (title or start[:1] not in ("", "/")):
                return Line(self.path, self.number, source, layout)
        return None

    def need(self, section: str, layout: str = "") -> Line:
        if line := self.next(layout):
            return line
        cause = f"the file ends within its {section} data"
        raise refusal(self.path, cause, "Check that it is complete.", self.number)


def parse(path: Path) -> Raw:
    cursor = _Cursor(path)
    header = cursor.need("header", "IC SBASE REV")
    version = header.whole("REV", 0)
    if not 32 <= version <= 35:
        found = f"is RAW version {version}" if version else "names no version, as before version 31"
        cause = f"the file {found}, and gridtoll reads versions 32 to 35"
        remedy = _SAVE_AGAIN + (
            ", or convert it with MATPOWER's psse2mpc." if version < 32 else "."
        )
        raise refusal(path, cause, remedy, header.number)
    if (base_mva := header.value("SBASE", 100)) < 1e-9:
        raise header.fault("SBASE", f"the base is {base_mva:g} MVA", "Give a positive base.")
    cursor.next(title=True)
    cursor.next(title=True)
    records: dict[str, list[Record]] = {}
    for section, record in _records(cursor, version):
        records.setdefault(section, []).append(record)
        what = "buses" if section == "bus" else f"{section} records"
        check_count(path, len(records[section]), what, cursor.number)
    raw = Raw(version, base_mva, records, bool(header.whole("IC")))
    has_swing = any(line.text("IDE") == "3" for line in raw.lines("bus"))
    if raw.is_marked_as_changes and not (has_swing and raw.lines("generator")):
        cause = "the file holds changes to another case, not a whole network"
        raise header.fault("IC", cause, f"{_SAVE_AGAIN}, with the changes applied.")
    return raw


def _records(cursor: _Cursor, version: int) -> Iterator[tuple[str, Record]]:
    optional, settings = False, version >= 34
    for section, layouts in sections(version).items():
        # A file may stop between the sections that follow the transformers, and at a "Q".
        may_end = optional = optional or section == "area"
        while line := cursor.next(layouts[0]) if may_end else cursor.need(section, layouts[0]):
            first = line.text(0)
            quoted = line.source.lstrip()[0] in "'\""
            if first.upper() == "Q" and not quoted:
                return
            if settings and (first[:1].isalpha() or first == "0"):  # system-wide data
                settings = first != "0"
                continue
            settings = False
            if first == "0" and not quoted:
                break
            may_end = False
            record = (line, *(cursor.need(section, layout) for layout in layouts[1:]))
            yield section, (*record, *_further_lines(cursor, section, line, version))
            if section == "substation":  # only its presence matters, and it comes last
                return


def _further_lines(cursor: _Cursor, section: str, line: Line, version: int) -> Iterator[Line]:
    """Yield the lines of a record whose length depends on its content."""
    count, layout = 0, ""
    if section == "transformer":
        count, layout = line.whole("K") != 0, winding(version)
    elif section == "multi-terminal DC":
        count = sum(line.whole(name, 0, range(1000)) for name in ("NCONV", "NDCBS", "NDCLN"))
    elif section == "GNE":
        first = 3 + line.whole("NTERM", 1, range(1000))
        count = 1 + sum(math.ceil(line.whole(first + i, 0, range(1000)) / 10) for i in range(3))
    elif section == "impedance correction" and version >= 34:
        # Six points fill a line, and a point with no factor ends the table.
        while len(line.fields) >= 18 and (line.value(len(line.fields) - 2)):
            yield (line := cursor.need(section))
    for _ in range(count):
        yield cursor.need(section, layout)
