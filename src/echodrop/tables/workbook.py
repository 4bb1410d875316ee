"""A sheet of an xlsx workbook as a grid of cells."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables.grid import MAX_ROWS, TOP_ROWS, Grid, Score, build_grid, too_large
from echodrop.tables.text import PathLike, fold_name, read_bytes

MAX_UNPACKED_MB = 200
UNCALCULATED = "#UNCALCULATED!"
_HIDDEN_ROW = re.compile(rb'<row [^>]{0,300}hidden="(?:1|true)"')
_FORMULA_TAG = re.compile(rb"<(?:\w{1,9}:)?f[ >/]")


def sheet_grid(name: str, data: bytes, sheet: str | None, score: Score) -> Grid:
    """Read the sheet that is named, or else the one visible sheet that best fits the columns."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
            return _read(name, data, sheet, score)
    except (EchodropError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise EchodropError(
            f"{name} is not an xlsx workbook, or is damaged. Save it again as xlsx or CSV."
        ) from error


def sheet_names(path: PathLike) -> list[str]:
    """A workbook's visible sheets; none if it cannot be opened."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data = read_bytes(path)
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                _check_size(str(path), archive)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    except Exception:  # a damaged workbook can raise nearly anything
        return []
    return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _check_size(name: str, archive: zipfile.ZipFile) -> None:
    # zipfile yields no more than a part's declared size, so the sum can be trusted.
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
        raise too_large(name, MAX_UNPACKED_MB, "MB for an unpacked workbook")


def _read(name: str, data: bytes, wanted: str | None, score: Score) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(name, archive)
        parts = [part for part in archive.namelist() if "worksheets/" in part]
        has_formulas = hidden = False
        for xml in map(archive.read, parts):
            has_formulas |= bool(_FORMULA_TAG.search(xml))
            hidden |= bool(_HIDDEN_ROW.search(xml))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheet, notes = _choose(name, book.worksheets, wanted, score)
    formulas = None
    if has_formulas:
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
    if len(book.worksheets) > 1:
        name = f'{name}, sheet "{sheet.title}"'
    grid = build_grid(name, _records(name, sheet, formulas))
    grid.lengths[:] = grid.cells.shape[1]
    grid.notes = notes
    if hidden:
        text = f"{name}: the workbook has hidden rows. Any in this sheet were read like the rest."
        notes.append(Note("assumption", text))
    return grid


def _choose(
    name: str, sheets: list[Any], wanted: str | None, score: Score
) -> tuple[Any, list[Note]]:
    if wanted is not None:
        for sheet in sheets:
            if fold_name(sheet.title) == fold_name(wanted):
                return sheet, []
        known = suggest(wanted, [sheet.title for sheet in sheets])
        raise EchodropError(f'{name} has no sheet "{wanted}". {known}')
    fits = {}
    for sheet in sheets:
        top = list(itertools.islice(filter(any, _records(name, sheet, None)), TOP_ROWS))
        if top:
            named = max(score([str(cell) for cell in row]) for row in top)
            fits[sheet] = (sheet.sheet_state == "visible", named)
    best = [sheet for sheet, fit in fits.items() if fit == max(fits.values())] or sheets[:1]
    if len(best) > 1:
        raise EchodropError(
            f"{name} has several sheets that may hold this table: "
            f'{some(sheet.title for sheet in best)}. Name one, as in sheet = "{best[0].title}".'
        )
    others = [sheet.title for sheet in fits if sheet is not best[0]]
    text = f'{name}: read the sheet "{best[0].title}", not {some(others)}. `sheet` names another.'
    return best[0], [Note("assumption", text)] if others else []


def _records(name: str, sheet: Any, formulas: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs declare a size that would cut rows off
    sources: Iterator[Any] = itertools.repeat(())
    if formulas is not None:
        formulas.reset_dimensions()
        sources = formulas.iter_rows()
    for number, (row, source) in enumerate(zip(sheet.iter_rows(), sources, strict=False)):
        if number > MAX_ROWS:
            raise too_large(name, MAX_ROWS, "rows")
        cells = ["" if cell.value is None else _content(cell) for cell in row]
        for index, cell in enumerate(source):
            if cell.data_type == "f" and row[index].value is None and row[index].data_type != "str":
                cells[index] = UNCALCULATED
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _content(cell: Any) -> str | float:
    value = cell.value
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, int | float):
        if value % 1 or abs(value) >= 1e16:
            return float(value)
        shown = cell.number_format or ""
        # 7 in the format 000 is what its author sees as 007.
        return str(int(value)).zfill(0 if shown.strip("0") else len(shown))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime) and value.year <= 1904:
        return value.time().isoformat()  # a time of day, on the calendar's day zero
    if (
        isinstance(value, datetime)
        and value.time() == time()
        and "h" not in cell.number_format.lower()
    ):
        return value.date().isoformat()
    return str(value)
