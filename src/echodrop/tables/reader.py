"""The one reader of tables that every command uses."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, suggest
from echodrop.tables import rows, times, values
from echodrop.tables.cells import Cells, Sheet, matcher
from echodrop.tables.grid import text_grid
from echodrop.tables.headers import Source, header_row, locate, scorer, squash
from echodrop.tables.numbers import DecimalMark, parse_numbers, parse_positions
from echodrop.tables.schema import Column, SoundRows, TableOptions
from echodrop.tables.settings import validate
from echodrop.tables.text import PathLike, decode, fold_name, quoted, read_bytes, tidy
from echodrop.tables.units import split_unit
from echodrop.tables.workbook import sheet_grid

Options = TableOptions | Mapping[str, Any] | None


def read_header(
    path: PathLike, *, options: Options = None, columns: Sequence[Column] = ()
) -> list[str]:
    """A table's headers as the file spells them. Any `columns` help to find the row and sheet."""
    sheet = _open(path, columns, _options(options, path), header_only=True)
    return [header for header in sheet.headers if header]


def read_table(
    path: PathLike,
    columns: Sequence[Column],
    *,
    options: Options = None,
    unique: Sequence[str] = (),
    keep_extra: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx table, and raise all its problems in one error.

    Parameters
    ----------
    path
        The file, whose kind is told from its content.
    columns
        The columns to read.
    options
        The user's mapping.
    unique
        Columns whose values together may stand in one row only.
    keep_extra
        Keep the file's other columns, as text under their own headers.

    Returns
    -------
    DataFrame
        Indexed by each row's number in the file. Times are UTC, without a zone. Its ``attrs``
        hold ``notes``; ``present``, our columns that the file or a constant gave; ``headers``,
        the file's header for each; ``failed``, the numbers of the rows with a code for a failed
        drop; and ``left_out``, how many rows the options left out.
    """
    options = _options(options, path)
    sheet = _open(path, columns, options)
    _check_names(sheet, columns, options)
    sources = locate(sheet, columns, options)
    if not sources:
        sheet.raise_problems()
    rows.drop_non_records(sheet, columns, sources)
    rows.check_lengths(sheet, sources)
    left_out = rows.apply_selection(sheet, sources, options)
    failed, flag_codes = rows.failures(sheet, columns, sources, options)
    failed_rows = sheet.rows[failed].tolist()
    failed = _note_failures(sheet, columns, failed)
    data = _parse(sheet, columns, sources, options, failed, flag_codes)
    _check_unique(sheet, data, [unique] if isinstance(unique, str) else unique)
    if isinstance(options, SoundRows):
        sound = sheet.sound_rows()
        sheet.leave_out(~sound)
        data = {name: column[sound] for name, column in data.items()}
    else:
        sheet.raise_problems()
    result = {column.name: values.finished(column, data[column.name]) for column in columns}
    if keep_extra:
        result |= _extras(sheet, sources, set(result))
    frame = pd.DataFrame(result, index=pd.Index(sheet.rows))
    frame.attrs = {
        "notes": list(dict.fromkeys(sheet.notes)),
        "present": [c.name for c in columns if c.name in sources or c.name in options.constants],
        "headers": {n: " + ".join(sheet.headers[i] for i in s.indices) for n, s in sources.items()},
        "failed": failed_rows,
        "left_out": left_out,
    }
    return frame


def _options(options: Options, path: PathLike) -> TableOptions:
    if isinstance(options, TableOptions):
        return options
    return validate(options or {}, TableOptions, source=f"The options for {path}")


def _open(
    path: PathLike, columns: Sequence[Column], options: TableOptions, *, header_only: bool = False
) -> Sheet:
    data, name, score = read_bytes(path), str(path), scorer(columns, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise EchodropError(
            f"{name} is an old .xls workbook, or has a password. Save it as xlsx or CSV, "
            "with no password."
        )
    if data.startswith(b"PK\x03\x04"):
        grid = sheet_grid(name, data, options.sheet, score)
    else:
        decoded = decode(data, path, encoding=options.encoding)
        del data
        if header_only and len(decoded.text) > 500_000:
            decoded = decoded._replace(
                text=decoded.text[:500_000].rpartition("\n")[0] or decoded.text
            )
        grid = text_grid(name, decoded, score)
    if not len(grid.rows):
        raise EchodropError(f"{grid.name} is empty. It needs a row of column names, then the data.")
    return Sheet(grid, header_row(grid.top(), score))


def _check_names(sheet: Sheet, columns: Sequence[Column], options: TableOptions) -> None:
    """A misspelt key in the mapping would otherwise do nothing, in silence."""
    ours = [column.name for column in columns]
    either = {squash(n) for n in (*ours, *sheet.headers, *(split_unit(n)[0] for n in ours))}
    for setting in ("columns", "constants", "units", "values"):
        for name in getattr(options, setting):
            if name not in ours and (
                setting in ("columns", "constants") or squash(name) not in either
            ):
                text = f"`{setting}` names {quoted(name)}, which is not read here. "
                sheet.note("warning", text + suggest(name, ours))


def _is_flag(column: Column) -> bool:
    return column.kind == "bool" and column.name.split("_")[-1] == "ok"


def _is_measure(column: Column) -> bool:
    return column.numeric and column.may_be_empty


def _note_failures(sheet: Sheet, columns: Sequence[Column], failed: np.ndarray) -> np.ndarray:
    """Tally the failed rows, and leave them out of a table that has no way to mark them."""
    if not failed.any():
        return failed
    marked = any(_is_flag(column) or _is_measure(column) for column in columns)
    fate = "missing, not zero" if marked else "left out"
    sheet.note("gap", f"a code for a failed drop stands in {sheet.tally(failed)}: {fate}.")
    if marked:
        return failed
    sheet.leave_out(failed)
    return failed[~failed]


def _gather(
    sheet: Sheet,
    column: Column,
    source: Source | None,
    options: TableOptions,
    failed: np.ndarray,
    codes: Sequence[str],
) -> Cells:
    """A column's cells, cleaned, with those that may not be empty reported."""
    if source is None:
        raw = np.full(len(sheet.rows), options.constants[column.name], dtype=object)
        cells = Cells.of(f"constants.{column.name}", raw)
        cells.exact[:] = [value.replace(".", "", 1).lstrip("-").isdigit() for value in cells.values]
    else:
        cells = sheet.column(
            source.indices, clean=str.strip if values.holds_paths(column) else tidy
        )
    if failed.any() and _is_measure(column):
        kept = Cells.of(cells.label, np.where(failed, "", cells.spread()))
        exact = {value for value, exact in zip(cells.values, cells.exact, strict=True) if exact}
        kept.exact[:] = [value in exact for value in kept.values]
        cells = kept
    if codes:  # before NA and the like are emptied, as they may be the codes
        is_code = matcher(codes)
        cells.values = ["failed" if is_code(value) else value for value in cells.values]
    written = Cells(cells.label, list(cells.values), cells.codes, cells.exact)
    reported = values.prepare(sheet, column, cells, options)
    empty = ~cells.where(bool) & ~reported
    if column.default is not None and column.kind in ("text", "bool"):
        if column.kind == "bool" and empty.any():
            answer = "yes" if column.default else "no"
            sheet.note(
                "assumption", f"{cells.label} is empty in {sheet.tally(empty)}; read as {answer}."
            )
        elif empty.any():
            # Among filled cells an empty one may be a slip, or mean "as above".
            slip = not (column.allow_empty or empty.all())
            text = f"{cells.label} is empty in {sheet.tally(empty)}; read as {column.default}."
            sheet.note("warning" if slip else "assumption", text)
        cells.values = [value or str(column.default) for value in cells.values]
    elif not column.may_be_empty:
        empty &= ~(failed & _is_flag(column))
        sheet.reject(written, empty, "has no value. Fill it in, or leave the row out.")
    return times.with_date(sheet, cells, source) if source else cells


def _parse(
    sheet: Sheet,
    columns: Sequence[Column],
    sources: dict[str, Source],
    options: TableOptions,
    failed: np.ndarray,
    flag_codes: dict[str, list[str]],
) -> dict[str, np.ndarray]:
    found = [c for c in columns if c.name in sources or c.name in options.constants]
    cells = {
        c.name: _gather(sheet, c, sources.get(c.name), options, failed, flag_codes.get(c.name, ()))
        for c in found
    }
    numeric = [cells[c.name] for c in found if c.numeric and c.name in sources]
    decimal = DecimalMark(sheet, numeric, options.decimal)
    data = {c.name: values.absent(c, len(sheet.rows)) for c in columns if c not in found}
    data |= times.parse_times(
        sheet, {c.name: cells[c.name] for c in found if c.kind == "time"}, options
    )
    for column in found:
        name = column.name
        if column.kind == "text":
            data[name] = values.parse_text(sheet, column, cells[name])
        elif column.kind == "bool":
            free = isinstance(options.failed, dict) and name in flag_codes
            data[name] = values.parse_answers(sheet, cells[name], free=free)
        elif column.numeric:
            scale = sources[name].scale if name in sources else Fraction(1)
            data[name] = parse_numbers(sheet, cells[name], decimal, unit=column.unit, scale=scale)
            values.check_range(sheet, column, cells[name], data[name])
        elif column.kind != "time":
            data[name] = parse_positions(sheet, cells[name], column.kind)
    for column in filter(_is_flag, columns):
        data[column.name][failed] = 0
    start, end = sources.get("start"), sources.get("end")
    if start and end and _share_date(start, end) and data["end"].dtype.kind == "M":
        times.cross_midnight(sheet, data["start"], data["end"])
    return data


def _share_date(start: Source, end: Source) -> bool:
    if len(end.indices) > 1:
        return start.indices[0] == end.indices[0]
    return end.date is not None and start.date == end.date


def _check_unique(sheet: Sheet, data: dict[str, np.ndarray], unique: Sequence[str]) -> None:
    if not unique:
        return
    keys = pd.DataFrame({name: data[name] for name in unique})
    blank = (keys.isna() | (keys == "")).all(axis=1).to_numpy()
    groups = keys.groupby(list(unique), sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(groups, return_index=True)[1][groups]
    again = np.flatnonzero((first != np.arange(len(keys))) & ~blank)
    for place in again[:10]:
        key = ", ".join(f"{n} {quoted(data[n][place])}" for n in unique if str(data[n][place]))
        more = (
            f" {len(again):,} rows repeat in all." if place == again[0] and len(again) > 10 else ""
        )
        sheet.problem(
            f"{key} is already in row {sheet.rows[first[place]]}. Remove or rename one.{more}",
            row=int(sheet.rows[place]),
        )


def _extras(sheet: Sheet, sources: dict[str, Source], names: set[str]) -> dict[str, Any]:
    used = {s.indices[0] for s in sources.values() if len(s.indices) == 1}
    taken, extras = {fold_name(name) for name in names}, {}
    for index, header in enumerate(sheet.headers):
        if header and index not in used:
            name, count = header, 1
            while fold_name(name) in taken:
                count += 1
                name = f"{header} ({count})"
            taken.add(fold_name(name))
            extras[name] = pd.Series(sheet.column([index]).spread(), dtype=str).array
    return extras
