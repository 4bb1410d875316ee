"""Workbooks made with openpyxl, whose cells are the expected values."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from echodrop.tables import Column, workbook

DROP, X = Column("drop"), Column("x", "number", allow_empty=True)


def saved(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_cells_of_every_type(read):
    rows = [
        ["Deck log"],
        [],
        ["Drop", "x", "Date", "Time", "ok"],
        [7.0, 1.234, date(2021, 4, 3), time(8, 30), True],
        [7, "2,5", None, datetime(2021, 4, 3, 9), False],
        [1.5, 0, 44289, 0.75, "yes"],
    ]
    data = saved(lambda book: setattr(book["a"]["A5"], "number_format", "000"), a=rows)
    frame = read(data, DROP, X, Column("time", "time"), Column("ok", "bool"))
    assert frame.index.tolist() == [4, 5, 6]
    assert frame.values.tolist() == [
        ["7", 1.234, datetime(2021, 4, 3, 8, 30), True],
        ["007", 2.5, datetime(2021, 4, 3, 9), False],
        ["1.5", 0, datetime(2021, 4, 3, 18), True],
    ]


@pytest.mark.parametrize(("cell", "words"), [("=1+1", "no stored result"), ("#REF!", "error")])
def test_a_broken_cell_is_not_missing(refused, cell, words):
    assert words in refused(saved(a=[["drop", "x"], ["a", cell]]), DROP, X)


def test_choice_of_sheet(read, refused):
    sheets = {
        "notes": [["Read me"]],
        "old": [["drop", "x"], ["a", 1]],
        "new": [["drop", "x"], ["a", 2]],
    }
    assert 'sheet = "old"' in refused(saved(**sheets), DROP, X)
    assert 'Did you mean "new"' in refused(saved(**sheets), DROP, X, sheet="neww")
    assert read(saved(**sheets), DROP, X, sheet="OLD").x.tolist() == [1]
    frame = read(
        saved(lambda book: setattr(book["old"], "sheet_state", "hidden"), **sheets), DROP, X
    )
    assert frame.x.tolist() == [2] and "not notes, old" in frame.attrs["notes"][0].text


def test_hidden_rows_are_read_and_noted(read):
    def hide(book):
        book["a"].row_dimensions[2].hidden = True

    frame = read(saved(hide, a=[["drop"], ["a"], ["b"]]), DROP)
    assert len(frame) == 2 and "hidden rows" in frame.attrs["notes"][0].text


def test_a_workbook_that_unpacks_too_large_is_refused(refused, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2_000_000))
    assert "unpacked" in refused(stream.getvalue(), DROP)
