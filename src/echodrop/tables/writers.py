"""CSV files and workbooks that a spreadsheet shows as they are, and runs nothing from."""

import codecs
import math
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError
from echodrop.tables.staging import atomic_path
from echodrop.tables.text import FORMULA, PathLike

_NEGATIVE = re.compile(r"-\d+(\.\d+)?([eE][+-]?\d+)?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS = 1_048_576


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table without its index. Floats keep every digit, and times are ISO 8601 in UTC."""
    with atomic_path(path) as staged:
        save_csv(frame, staged)


def save_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table straight to a path that is already staged."""
    table = pd.DataFrame({i: _for_csv(frame.iloc[:, i]) for i in range(frame.shape[1])})
    table.columns = [_shielded(str(name)) for name in frame.columns]
    # With these line ends a cell that holds either character is quoted.
    data = table.to_csv(index=False, lineterminator="\r\n").encode("utf-8", "backslashreplace")
    # Without the mark Excel takes UTF-8 for a code page; plain ASCII is better off without it.
    path.write_bytes(data if data.isascii() else codecs.BOM_UTF8 + data)


def _shielded(value: Any) -> Any:
    if isinstance(value, str) and FORMULA.match(value) and not _NEGATIVE.fullmatch(value):
        return "'" + value
    return value


def _naive_utc(column: pd.Series) -> pd.Series:
    return column.dt.tz_convert(None) if isinstance(column.dtype, pd.DatetimeTZDtype) else column


def _for_csv(column: pd.Series) -> pd.Series:
    column = _naive_utc(column).reset_index(drop=True)
    if column.dtype.kind == "M":
        times = column.to_numpy()
        known = times[~np.isnat(times)]
        unit: Any = next(
            u for u in ("s", "ms", "us", "ns") if (known.astype(f"M8[{u}]") == known).all()
        )
        text = np.datetime_as_string(times, unit=unit, timezone="UTC")
        return pd.Series(text, dtype=object).where(column.notna())
    if isinstance(column.dtype, pd.CategoricalDtype):
        names = np.array([*map(_shielded, column.cat.categories), None], object)
        return pd.Series(names[column.cat.codes], dtype=object)
    if column.dtype.kind == "O":
        return pd.Series([_shielded(value) for value in column.tolist()], dtype=object)
    return column


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write an xlsx workbook with a sheet for each table. Text stays text, and times are UTC."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    if sheets:
        book.remove(book.active)
    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS:
            raise EchodropError(
                f'{path}: "{name}" has {len(frame):,} rows, more than a sheet holds. Use CSV.'
            )
        sheet = book.create_sheet(_sheet_title(name, book.sheetnames))
        sheet.freeze_panes = "A2"
        for number, header in enumerate(frame.columns, 1):
            values = [str(header), *_naive_utc(frame.iloc[:, number - 1]).tolist()]
            for row, value in enumerate(values, 1):
                _fill(sheet.cell(row, number), value)
            sheet.cell(1, number).font = Font(bold=True)
            width = max(len(str(value)) for value in values[:200])
            sheet.column_dimensions[get_column_letter(number)].width = min(width + 3, 60)
    with atomic_path(path) as staged:
        book.save(staged)


def _sheet_title(name: str, taken: list[str]) -> str:
    """Excel allows 31 characters, few marks, and no two titles that differ only in case."""
    base = re.sub(r"[\[\]:*?/\\]", "_", _NOT_XML.sub("", name))[:31].strip("'") or "Sheet"
    title, count = base, 1
    while title.lower() in map(str.lower, taken):
        count += 1
        title = f"{base[:26]} {count}"
    return title


def _fill(cell: Any, value: Any) -> None:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:
        return
    if isinstance(value, float) and math.isfinite(value):
        cell.value = repr(value)  # openpyxl would round to 16 digits
        cell.data_type = "n"
    elif isinstance(value, int | datetime):
        cell.value = value
    else:
        text = _NOT_XML.sub("\ufffd", str(value))
        cell.value = _shielded(text) if text.startswith("'") else text
        cell.data_type = "s"
        if FORMULA.match(text):
            cell.quotePrefix = True  # it stays text when the cell is edited
