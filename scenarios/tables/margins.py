"""A row of units under the header, and rows of totals or notes at the foot."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..phrases import a_few, shortened
from ..problems import Findings
from .numbers import parse_number
from .table import Table, cleaned

_MONEY = r"(?:[$€£¥₹]|eur|usd|gbp|aud|cad|chf|inr)"
_UNIT = re.compile(
    rf"(?:[kmg]?(?:wh?|va|var)|k[va]|%|p\.?u\.?|km|mi|miles|h|hrs?|hours?|days?|ohms?|Ω|deg|fraction"
    rf"|1(?=/)|(?:k|m|mio\.? ?)?{_MONEY})(?: ?(?:/| per ) ?[\w .-]+)*",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(
    r"-*|units?:?|einheit|unité|utc|gmt|ces?t|local|text|(?:yy|dd|mm|hh)[ymdhst:/. -]*", re.I
)
# Neither the units of our columns, nor converted to them.
_FOREIGN = re.compile(rf"mi|miles|days?|(?:k|m|mio\.? ?){_MONEY}.*|{_MONEY} ?/ ?[kg]wh?.*", re.I)
_TOTAL = re.compile(
    r"(grand |annual )?(totals?|totale|totaal|sum|summe|gesamt|somme|suma)\b.{0,20}"
)
_STATISTIC = re.compile(r"(average|avg|mean|max(imum)?|min(imum)?|peak|mittelwert|moyenne)\W*")
_DATE = re.compile(r"[0-9]{1,4}[-/. ][0-9a-z]{1,9}[-/. ][0-9]{1,4}|[0-9]{1,2}:[0-9]{2}", re.I)
_SAMPLED_COLUMNS, _SAMPLED_ROWS = 50, 20
_MOST_FOOT_ROWS = 30
_SAMPLED_CHARACTERS = 500
_WORD = re.compile(r"[^\W\d_]{2,}")
_NOTICE = re.compile(r"©|\(c\) |\*+ ?\w|copyright\b|(sources?|notes?|quelle|disclaimer) ?:", re.I)
_SENTENCE = 6  # words; a name has fewer


def is_only_units(row: Sequence[str]) -> bool:
    cells = [_bare(cell) for cell in row[:_SAMPLED_COLUMNS]]
    units = [cell for cell in cells if not _NO_UNIT.fullmatch(cell)]
    return (bool(units) or set(cells) - {""} == {"-"}) and all(map(_UNIT.fullmatch, units))


def is_notice(row: Sequence[str]) -> bool:
    """Tell a line of prose, which its commas may have cut into cells, from a row of values."""
    cells = [cell.strip()[:_SAMPLED_CHARACTERS] for cell in row[:_SAMPLED_COLUMNS] if cell.strip()]
    if not cells or any(map(_DATE.match, cells[:1])):
        return False
    if _NOTICE.match(cells[0]) and len(cells) == 1:
        return True
    # A year may stand alone between two commas.
    if any(
        _DATE.match(c) or (_is_number(c) and not re.fullmatch(r"(19|20)\d\d", c)) for c in cells
    ):
        return False
    return bool(_NOTICE.match(cells[0])) or max(len(_WORD.findall(c)) for c in cells) >= _SENTENCE


def note_notice(file: str, row: int, cells: Sequence[str], findings: Findings) -> None:
    text = shortened(next(filter(str.strip, cells)).strip(), 40)
    _note(findings.assumptions, f"{file}: row {row} is skipped as a note ('{text}').")


def without_margins(table: Table, findings: Findings) -> Table:
    if len(table) > 1 and _starts_with_units(table):
        units = {name: _bare(table.cells[name][0].as_py() or "") for name in table.columns}
        units = {name: unit for name, unit in units.items() if unit}
        shown = a_few(list(dict.fromkeys(units.values())))
        _note(findings.assumptions, f"{table.file}: row {table.rows[0]} holds units ({shown}).")
        for name in [name for name, unit in units.items() if _FOREIGN.fullmatch(unit)][:5]:
            note = f"{table.file}: '{name}' is in {units[name]}, and is not converted."
            _note(findings.warnings, note)
        table = replace(_rows(table, slice(1, None)), units=units)
    for _ in range(_MOST_FOOT_ROWS):
        if len(table) < 2:
            break
        if what := _foot(table):
            _note(findings.assumptions, f"{table.file}: row {table.rows[-1]} is skipped as {what}.")
        elif _ends_in_notice(table):
            note_notice(
                table.file, table.rows[-1], [*_row(table, len(table) - 1).values()], findings
            )
        else:
            break
        table = _rows(table, slice(len(table) - 1))
    return table


def _note(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)


def _bare(cell: str) -> str:
    cell = cleaned(cell).removeprefix("in ")
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell


def _rows(table: Table, rows: slice) -> Table:
    cells = {name: column[rows] for name, column in table.cells.items()}
    return replace(table, rows=table.rows[rows], cells=cells)


def _row(table: Table, at: int) -> dict[str, str]:
    names = table.columns[:_SAMPLED_COLUMNS]
    return {
        name: cleaned((table.cells[name][at].as_py() or "")[:_SAMPLED_CHARACTERS]) for name in names
    }


def _is_number(cell: str) -> bool:
    number = parse_number(cell)
    return number is not None and not np.isnan(number)


def _starts_with_units(table: Table) -> bool:
    row = _row(table, 0)
    if any(_is_number(cell) or _DATE.match(cell) for cell in row.values()):
        return False
    first = table.columns[0]
    if not "".join(row.values()).strip("-"):  # dashes, for no units or as a rule under the header
        return parse_number(_row(table, 1)[first]) is None
    is_bracketed = all(cell != _bare(cell) for cell in row.values() if cell)
    return any(
        (_UNIT.fullmatch(_bare(cell)) or (cell and is_bracketed))
        and (name != first or len(row) == 1)  # W or H may be an id
        and any(_is_number(c or "") for c in table.cells[name][1:_SAMPLED_ROWS].to_pylist())
        for name, cell in row.items()
    )


def _foot(table: Table) -> str | None:
    """Say what the last row is, if it is not one of the table's own."""
    row, first = _row(table, len(table) - 1), table.columns[0]
    texts = {name: cell for name, cell in row.items() if parse_number(cell) is None}
    if len(texts) > 1 or (row[first] and not texts):
        return None
    if not texts:
        return (
            "totals" if len(table) > 2 and _row(table, 0)[first] and _adds_up(table, all) else None
        )
    ((column, text),) = texts.items()
    if column != first and row[first]:
        return None
    top = _row(table, 0)[column]
    is_dated = bool(_DATE.match(top))
    if _TOTAL.fullmatch(text.lower()):
        # Among names, Total may be one more.
        is_totals = is_dated or _is_number(top) or not row[first] or _adds_up(table, any)
        return "totals" if is_totals else None
    if is_dated and _STATISTIC.fullmatch(text.lower()):
        return f"a summary ('{text}')"
    return None


def _ends_in_notice(table: Table) -> bool:
    top, row = ([*_row(table, at).values()] for at in (0, len(table) - 1))
    is_dated, texts = any(map(_DATE.match, top)), [cell for cell in row if cell]
    if is_dated and len(row) > 1 == len(texts) and not _DATE.match(texts[0]):
        return len(re.findall(r"[^\W\d_]{3,}", texts[0])) > 1 or is_notice(texts)
    # A long remark beside an id is no notice, nor is a long id among others.
    is_sentence = is_notice(texts[:1]) and (texts[-1].endswith(".") or _NOTICE.match(texts[0]))
    is_counted = _is_number(top[0]) and not _is_number(row[0])
    return is_notice(row) and bool(is_dated or is_counted or is_sentence)


def _adds_up(table: Table, in_columns: Callable[[list[bool]], bool]) -> bool:
    """Tell whether the last row is the sum of the others, but for rounding."""
    sums = []
    for name, cell in _row(table, len(table) - 1).items():
        if _is_number(cell) and (values := table.numbers(name, Findings()))[-1]:
            sums.append(bool(np.isclose(np.nansum(values[:-1]), values[-1], rtol=2e-3, atol=0)))
    return bool(sums) and in_columns(sums)
