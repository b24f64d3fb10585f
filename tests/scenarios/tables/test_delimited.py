import math

import numpy as np
import pytest

from gridtoll.scenarios.problems import Findings, InputError
from gridtoll.scenarios.tables import delimited, read_table
from gridtoll.scenarios.tables.numbers import parse_number
from support.study_folder import said

PLAIN = "id,name,cost\nL1,Süd,1234.5\nL2,Nord,\nL3,Ost,-0.25\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "code page": PLAIN.encode("cp1252"),
    "accents apart": PLAIN.replace("ü", "u\u0308").encode(),
    "Windows": PLAIN.replace("\n", "\r\n").encode() + b"\x1a",
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "semicolons": SEMICOLONS.encode(),
    "declared": f"sep=;\n{SEMICOLONS}".encode(),
    "bars": PLAIN.replace(",", "|").encode(),
    "spaces": PLAIN.replace(",", " , ").encode(),
    "capitals": PLAIN.replace("id,name,cost", "ID,Name,COST").encode(),
    "title": f"Costs, as of May\nDate,2030-05-01\n\n{PLAIN}".encode(),
    "group names": f"Asset,,Money\n{PLAIN}".encode(),
    "comments": f"# made by hand, in May\n{PLAIN}# the end, at last\n".encode(),
    "code fence": f"```csv\n{PLAIN}```\n".encode(),
    "empty rows": PLAIN.replace("\n", "\n,,\n\n").encode(),
    "empty columns": PLAIN.replace("\n", ",,\n").encode(),
    "short row": PLAIN.replace("Nord,", "Nord").encode(),
    "thousands": PLAIN.replace("1234.5", '"1,234.5"').encode(),
    "thousands points": SEMICOLONS.replace("1234", "1.234").encode(),
    "quoted decimal commas": PLAIN.replace("1234.5", '"1234,5"')
    .replace("-0.25", '"-0,25"')
    .encode(),
}


def read(tmp_path, content, findings=None):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, findings or Findings())


@pytest.fixture(params=["row by row", "in bulk"])
def either_reader(request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr(delimited, "_BULK_FROM_BYTES", 0)


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(tmp_path, way, either_reader):
    table, findings = read(tmp_path, SAVED[way]), Findings()
    assert table.texts(table.find("id")).tolist() == ["L1", "L2", "L3"]
    assert table.texts(table.find("name")).tolist() == ["Süd", "Nord", "Ost"]
    np.testing.assert_array_equal(
        table.numbers(table.find("cost"), findings), [1234.5, np.nan, -0.25]
    )
    assert not findings.problems


def test_the_bulk_reader_agrees_with_the_plain_one(tmp_path, monkeypatch):
    random = np.random.default_rng(1)
    cells = [
        "",
        "1",
        " 2.5",
        "x y",
        '"a,b"',
        '"say ""so"""',
        "NA",
        "# note",
        '"two\nlines"',
        "1e3 ",
    ]
    for _ in range(150):
        rows = [
            ",".join(random.choice(cells, 3)) if random.random() < 0.8 else "" for _ in range(6)
        ]
        text = "id,a,b\n" + "\n".join(rows)
        tables = []
        for threshold in (0, 2**30):
            monkeypatch.setattr(delimited, "_BULK_FROM_BYTES", threshold)
            try:
                table = read(tmp_path, text)
                tables.append(
                    [table.rows.tolist(), *(table.texts(c).tolist() for c in table.columns)]
                )
            except InputError as error:
                tables.append(error.problems)
        assert tables[0] == tables[1], text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("1e-3", 0.001), ("1,5E+03", 1500), ("+.5", 0.5), ("12,34,567", 1234567), ("5 %", 0.05)],
        *[("1 234,5", 1234.5), ("1\u202f234", 1234), ("1'234.5", 1234.5), ("1.234.567", 1234567)],
        *[("$1,200.00", 1200), ("12,50 €", 12.5), ("(3.5)", -3.5), ("3.5-", -3.5), ("\u22122", -2)],
        *[("\uff11\uff0e\uff15", 1.5), ("0,001", 0.001), ("Inf", math.inf)],
        *[("1,2,3", None), ("12 34", None), ("1_000", None), ("5 MW", None), ("#DIV/0!", None)],
        *[("0x10", None), ("1.2.3", None), ("TRUE", None), ("1" * 200 + "x", None)],
    ],
)
def test_numbers_as_people_type_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "values", "warned"),
    [
        ("id,a\nx,1.234\ny,2.500", [1.234, 2.5], False),
        ("id;a\nx;1.234\ny;0.5", [1.234, 0.5], False),
        ("id;a\nx;1.234\ny;1.234.567", [1234, 1234567], False),
        ("id;a;b\nx;1.234;0,5\ny;900;1", [1234, 900], True),
        ('id,a,b\nx,1.234,"0,5"\ny,900,1', [1234, 900], True),
        ("id;a\nx;1,234\ny;2,500", [1.234, 2.5], True),
        ('id,a\nx,"1,234"\ny,900', [1234, 900], True),
        ("a\n225,1\n226,7", [225.1, 226.7], False),
    ],
)
def test_a_mark_before_three_digits_follows_the_other_numbers(tmp_path, text, values, warned):
    findings = Findings()
    assert read(tmp_path, text).numbers("a", findings).tolist() == values
    assert (bool(findings.warnings), findings.problems) == (warned, [])


@pytest.mark.parametrize("text", ["id;a\nx;900\ny;21.043", "id\ta\nx\t900\ny\t21,043"])
def test_a_mark_that_nothing_explains_is_an_error(tmp_path, text):
    findings = Findings()
    read(tmp_path, text).numbers("a", findings)
    assert said(findings.problems, "row 3", "21.043 or 21043")


def test_rows_are_numbered_as_an_editor_shows_them(tmp_path, either_reader):
    findings = Findings()
    read(tmp_path, "Title\n\nid,a\nx,1\n\ny,oops\n").numbers("a", findings)
    assert [(p.file, p.row, p.column) for p in findings.problems] == [("table.csv", 6, "a")]


def test_many_bad_cells_are_counted_not_listed(tmp_path):
    findings = Findings()
    read(tmp_path, "id,a\n" + "x,oops\n" * 1000).numbers("a", findings)
    assert len(findings.problems) == 5
    assert "995 more rows" in findings.problems[-1].cause


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Северная станция"), ("cp932", "北の発電所ガス"), ("cp1252", "Café")],
)
def test_a_code_page_is_named_in_a_warning(tmp_path, encoding, name):
    findings = Findings()
    table = read(tmp_path, f"id,name\nG1,{name}\n".encode(encoding), findings)
    assert table.texts("name").tolist() == [name]
    assert said(findings.warnings, encoding)


def test_one_stray_byte_leaves_the_rest_of_utf8_whole(tmp_path):
    table = read(tmp_path, "id,name\nG1,Süd\n".encode() + "G2,Café\n".encode("cp1252"))
    assert table.texts("name").tolist() == ["Süd", "Café"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\x1f\x8b\x08\x00\x00", "not a text file"),
        ("id,a\n".encode("utf-16")[:-1], "cut short"),
        (b"id,a,a\nx,1,2\n", "Two columns"),
        (b"id,a\nx,1\ny,2,5\nz,3\n", "row 3: Cell 3 holds '5' under no header"),
        (b'id,a\nx,"1\ny,2\nz,3\n', "row 2: A quote is opened"),
        (b"id,a\n" + b"x,1\n" * 2_000_001, "too large"),
        (b"id" + b",a" * 60_000, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31)
    with pytest.raises(InputError, match="2,048 MB"):
        read_table(tmp_path / "huge.csv", Findings())


def test_a_missing_file_gets_its_nearest_neighbour(tmp_path):
    (tmp_path / "load.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean 'load\.csv'"):
        read_table(tmp_path / "laod.csv", Findings())
