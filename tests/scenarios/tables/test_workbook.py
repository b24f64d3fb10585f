import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from gridtoll.scenarios.problems import Findings, InputError
from gridtoll.scenarios.tables import read_table
from support.study_folder import model_of, said

SHEET = "xl/worksheets/sheet1.xml"


def write_book(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in (parts | {SHEET: change(parts[SHEET])}).items():
            archive.writestr(name, content)
    return path


def test_one_workbook_holds_the_tables_of_a_study(tmp_path):
    # Filling times down a column leaves them a few milliseconds short.
    times = [datetime(2030, 1, 1) + timedelta(hours=h, milliseconds=-5 * h) for h in range(3)]
    write_book(
        tmp_path / "book.xlsx",
        Load=[["Demand"], [], ["Time", "Total"], *([time, 1.234] for time in times)],
        Lines=[["id", "annual_cost"], ["L2", 5e6]],
    )
    model = model_of(tmp_path, {"periods.load": "book.xlsx", "network.branches": "book.xlsx#lines"})
    assert model.periods.time.astype(str).tolist() == [f"2030-01-01T0{h}:00:00" for h in range(3)]
    np.testing.assert_allclose(model.periods.load.total(), 1.234)
    assert model.assets.annual_cost.tolist() == [0, 5e6, 0, 0]


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    findings = Findings()
    path = write_book(
        tmp_path / "b.xlsx", Notes=[["Read me"], ["By Ops"]], Data=[["id", "a"], ["x", 1]]
    )
    assert read_table(path, findings).columns == ("id", "a")
    assert said(findings.assumptions, "'Data'")


def test_two_tables_need_a_choice(tmp_path):
    path = write_book(tmp_path / "b.xlsx", Old=[["id", "a"], ["x", 1]], New=[["id", "a"], ["x", 2]])
    with pytest.raises(InputError, match=r"b\.xlsx#Old"):
        read_table(path, Findings())
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read_table(path, Findings(), "Neww")


def test_numbers_stored_as_text_do_not_change_the_true_ones(tmp_path):
    rows = [["id", "text", "true"], ["x", "900.000", 1.234], ["y", "1.400.000", 0.5]]
    table = read_table(write_book(tmp_path / "b.xlsx", Data=rows), Findings())
    assert table.numbers("text", Findings()).tolist() == [900_000, 1_400_000]
    assert table.numbers("true", Findings()).tolist() == [1.234, 0.5]


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    path = write_book(tmp_path / "b.xlsx", Data=[["id", "a"], ["x", "=2*3"]])
    with pytest.raises(InputError, match="cell B2 has no saved value"):
        read_table(path, Findings())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * 2**25, "when unpacked"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "entities"),
        (lambda xml: xml.replace(b'<row r="2"', b'<row r="99999999999"'), "too large"),
        (
            lambda xml: xml.replace(
                b"</sheetData>",
                b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (n, n) for n in range(3, 9000))
                + b"</sheetData>",
            ),
            "too large",
        ),
        (lambda xml: xml[:-40], "can be read"),
    ],
)
def test_bombs_and_wrecks_are_refused(tmp_path, change, words):
    path = rewritten(write_book(tmp_path / "b.xlsx", Data=[["id", "a"], ["x", 1]]), change)
    with pytest.raises(InputError, match=words):
        read_table(path, Findings())


def test_damaged_workbooks_are_refused_or_read_right(tmp_path):
    path = write_book(tmp_path / "b.xlsx", Data=[["id", "a"], ["x", 1.5]])
    whole, random, refused = path.read_bytes(), np.random.default_rng(2), 0
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[random.integers(4, len(whole))] ^= 0xFF
        path.write_bytes(damaged)
        try:
            assert read_table(path, Findings()).numbers("a", Findings()).tolist() == [1.5]
        except InputError:
            refused += 1
    assert refused > 20
