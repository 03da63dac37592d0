import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables import Column, read_table

COLUMNS = [Column("chainage", "length"), Column("z_left", "length")]
HEADER = ["chainage_m", "z_left_mm"]
ROWS = [[0, 1.125], [1250.5, -2]]


def save(folder, sheets, change=lambda book: None, edits=()):
    """A workbook, with `edits` of its XML for what openpyxl does not write."""
    book, raw = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(raw)
    with zipfile.ZipFile(raw) as source, zipfile.ZipFile(folder / "book.xlsx", "w") as copy:
        for name in source.namelist():
            data = source.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            for old, new in edits:
                data = data.replace(old, new)
            copy.writestr(name, data)
    return folder / "book.xlsx"


def assert_is_the_table(path):
    table = read_table(path, COLUMNS, ascending="chainage")
    np.testing.assert_allclose(
        [table["chainage"], table["z_left"]], [[0, 1250.5], [1.125e-3, -2e-3]]
    )


SAME = {
    "clean": [HEADER, *ROWS],
    "titles": [["Line 4; run 2"], ["Date", datetime.date(2024, 5, 1)], [], HEADER, *ROWS],
    "away from the corner": [[], *([None, None, *row] for row in (HEADER, *ROWS))],
    "numbers as text": [HEADER, ["0", " 1.125"], ["1250.5", -2]],
    "some with decimal commas": [HEADER, [0, 1.125], ["1250,5", "-2"]],
    "units below": [["Chainage", "z left"], ["m", "mm"], *ROWS],
    "wrapped titles": [["Chainage\n(m)", "z left,\nmm"], *ROWS],
    "notes beside": [HEADER, [*ROWS[0], None, 'pier 3, "west"', 7], [], ROWS[1]],
    "dates beside": [["when", *HEADER], *([datetime.datetime(2024, 5, 1), *row] for row in ROWS)],
    "all in one column": [["chainage_m;z_left_mm"], ["0;1,125"], ["1250,5;-2"]],
}


@pytest.mark.parametrize("rows", SAME.values(), ids=SAME)
def test_a_sheet_reads_like_the_clean_file(tmp_path, rows):
    assert_is_the_table(save(tmp_path, {"Track": rows}))


def test_the_sheet_with_the_columns_is_found(tmp_path):
    others = {"Notes": [HEADER, ["along the line", "up"]], "Speeds": [["time_s"], *9 * [[1]]]}
    assert_is_the_table(save(tmp_path, others | {"Track": SAME["clean"], "Empty": []}))


def test_of_two_sheets_with_the_columns_one_has_to_be_hidden(tmp_path):
    sheets = {"Old": [HEADER, [0, 9], [1, 9]], "New": SAME["clean"]}
    with pytest.raises(InputError, match='"Old" and "New" could both be meant'):
        read_table(save(tmp_path, sheets), COLUMNS)

    def hide(book):
        book.active, book["Old"].sheet_state = 1, "hidden"

    assert_is_the_table(save(tmp_path, sheets, hide))


def test_a_wrong_stated_size_loses_no_rows(tmp_path):
    assert_is_the_table(save(tmp_path, {"A": SAME["clean"]}, edits=[(b'"A1:B3"', b'"A1:B2"')]))


FORMULAS = {"Track": [HEADER, ROWS[0], ["=A2+1250.5", "=-1-1"]]}


def test_formulas_give_their_saved_results(tmp_path):
    results = [(b"5</f><v/>", b"5</f><v>1250.5</v>"), (b"1</f><v/>", b"1</f><v>-2</v>")]
    assert_is_the_table(save(tmp_path, FORMULAS, edits=results))


@pytest.mark.parametrize("edits", [[], [(b"<v/>", b"<v>0</v>")]], ids=["none", "zeros"])
def test_formulas_that_a_script_left_uncalculated_are_refused(tmp_path, edits):
    with pytest.raises(InputError, match="line 3: chainage_m is a formula without a saved result"):
        read_table(save(tmp_path, FORMULAS, edits=edits), COLUMNS)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (datetime.date(2024, 5, 1), "'2024-05-01.*not a finite"),
        (True, "'True'"),
        ("#DIV/0!", "'#DIV/0!'"),
        (None, "has no value"),
        ("1,250", "ambiguous"),
    ],
)
def test_a_faulty_cell_is_told_with_its_sheet_and_row(tmp_path, cell, words):
    path = save(tmp_path, {"Track": [["Title"], [], HEADER, ROWS[0], [1, cell]]})
    with pytest.raises(InputError, match=f'book.xlsx, sheet "Track", line 5: z_left_mm.*{words}'):
        read_table(path, COLUMNS)


def test_a_cell_shown_in_per_cent_is_not_scaled_twice(tmp_path):
    def show_per_cent(book):
        book["A"]["A2"].number_format = "0.0%"

    path = save(tmp_path, {"A": [["friction (%)"], [0.3]]}, show_per_cent)
    with pytest.raises(InputError, match="30 per cent"):
        read_table(path, [Column("friction", "number")])


def test_other_spreadsheets_are_named(tmp_path):
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("content.xml", "")
    (tmp_path / "a.xlsx").write_bytes(save(tmp_path, {"A": ROWS}).read_bytes()[:900])
    for suffix, words in (("xls", "an .xls workbook"), ("ods", "an .ods"), ("xlsx", "damaged")):
        with pytest.raises(InputError, match=f"is {words}.*as .xlsx.* or.* CSV"):
            read_table(tmp_path / f"a.{suffix}", COLUMNS)
