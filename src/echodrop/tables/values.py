"""Names, yes/no answers, and the rules that every column's values must keep."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from echodrop.errors import some, suggest
from echodrop.tables.cells import Cells, Sheet, matcher
from echodrop.tables.rows import TOTAL
from echodrop.tables.schema import Column, TableOptions
from echodrop.tables.text import fold_name, is_missing, looks_garbled, quoted
from echodrop.tables.workbook import UNCALCULATED

_ANSWERS = dict.fromkeys(
    ["true", "t", "yes", "y", "1", "1.0", "1,0", "ok", "good", "wahr", "vrai", "verdadero"], True
) | dict.fromkeys(
    [
        "false",
        "f",
        "no",
        "n",
        "0",
        "0.0",
        "0,0",
        "fail",
        "failed",
        "bad",
        "falsch",
        "faux",
        "falso",
    ],
    False,
)
_EXCEL_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|#{2,})")
_SUMMED = ("zone", "scope", "component")  # our own results have rows called "total" in these


def holds_paths(column: Column) -> bool:
    """File names must keep their exact spelling."""
    return column.kind == "text" and bool(re.search("file|path|video|image|folder", column.name))


def prepare(sheet: Sheet, column: Column, cells: Cells, options: TableOptions) -> np.ndarray:
    """Respell values as the user asks, and empty those that are none. Returns the rows reported."""
    for name, spellings in options.values.items():
        if fold_name(name) in (fold_name(column.name), fold_name(cells.label)):
            ours = {fold_name(theirs): value for theirs, value in spellings.items()}
            cells.values = [ours.get(fold_name(value), value) for value in cells.values]
    if options.missing:
        coded = matcher(options.missing)
        numbers = {_as_float(code) for code in options.missing if column.kind != "text"} - {None}
        cells.values = [
            "" if coded(value) or (numbers and _as_float(value) in numbers) else value
            for value in cells.values
        ]
    if column.kind != "text":
        cells.values = ["" if len(v) < 8 and is_missing(v) else v for v in cells.values]
    if column.kind != "text" and " + " in cells.label:
        cells.values = ["" if all(map(is_missing, v.split())) else v for v in cells.values]
    rules = {}
    for index, value in [pair for pair in enumerate(cells.values) if "#" in pair[1]]:
        if value == UNCALCULATED:
            rules[index] = "is a formula with no stored result. Open the workbook and save it."
        elif value == "#N/A":
            # Real databases hold it where a look-up failed, and the rest of the row is sound.
            where = sheet.tally(cells.codes == index)
            sheet.note("warning", f'{cells.label} is "#N/A" in {where}, and was read as a name.')
        elif value[:1] == "#" and _EXCEL_ERROR.fullmatch(value):
            rules[index] = "is a spreadsheet's error. Correct the cell."
    sheet.reject_each(cells, rules)
    for index in rules:
        cells.values[index] = ""
    return np.isin(cells.codes, list(rules))


def _as_float(text: str) -> float | None:
    with contextlib.suppress(ValueError):
        return float(text.replace(",", "."))
    return None


def parse_text(sheet: Sheet, column: Column, cells: Cells) -> np.ndarray:
    """Each row's name. Spellings that differ only in case become the commonest of them."""
    if column.choices is not None:
        known = {fold_name(choice): choice for choice in column.choices}
        names = [known.get(fold_name(value), "") for value in cells.values]
        wrong = [i for i, value in enumerate(cells.values) if value and not names[i]]
        hints = {i: suggest(cells.values[i], column.choices) for i in wrong[:10]}
        sheet.reject_each(cells, {i: f"is not allowed. {hint}" for i, hint in hints.items()})
        return cells.spread(names)
    names = cells.values if holds_paths(column) else _one_spelling(sheet, cells)
    if sheet.guessed_encoding and (foreign := [name for name in names if not name.isascii()]):
        rule = 'is garbled. Save the file as UTF-8, or name its code page: encoding = "cp1251".'
        sheet.reject(cells, cells.where(looks_garbled), rule, most=1)
        sheet.note(
            "warning",
            f"the file is not Unicode, and was read as Western European. If {cells.label} "
            f"{some(map(quoted, dict.fromkeys(foreign)), most=3)} is misspelt, save it as UTF-8 "
            'or name its code page, as in encoding = "cp1250".',
        )
    if column.name not in _SUMMED and (totals := cells.where(TOTAL.fullmatch)).any():
        sheet.note(
            "warning",
            f"{cells.label} says total in {sheet.tally(totals)}, read like any other. "
            "If that sums other rows, remove it or list it in `leave_out`.",
        )
    if (rounded := cells.where(re.compile(r"\d[.,]\d+E\+\d\d").fullmatch)).any():
        sheet.note(
            "warning",
            f"{cells.label} looks rounded by a spreadsheet in {sheet.tally(rounded)}, so that "
            "different names may now be the same. Format the column as text and enter it again.",
        )
    return cells.spread(names)


def _one_spelling(sheet: Sheet, cells: Cells) -> list[str]:
    keys = [fold_name(value) for value in cells.values]
    if len(set(keys)) == len(set(cells.values)):
        return cells.values
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(cells.codes), kind="stable"):
        usual.setdefault(keys[index], cells.values[index])
    changed = {v: usual[key] for key, v in zip(keys, cells.values, strict=True) if v != usual[key]}
    shown = some((f"{quoted(old)} as {quoted(new)}" for old, new in changed.items()), most=4)
    sheet.note("assumption", f"in {cells.label}, read {shown}.")
    return [usual[key] for key in keys]


def parse_answers(sheet: Sheet, cells: Cells, *, free: bool) -> np.ndarray:
    """Each row's 1 for yes, 0 for no, or NaN. In a `free` column any other text means yes."""
    answers = [_ANSWERS.get(value.lower()) for value in cells.values]
    unknown = [i for i, answer in enumerate(answers) if answer is None and cells.values[i]]
    if free and unknown:
        others = some(quoted(cells.values[index]) for index in unknown)
        sheet.note("assumption", f"{cells.label} {others}: not in `failed`, so taken as working.")
        answers = [
            True if a is None and v else a for a, v in zip(answers, cells.values, strict=True)
        ]
    else:
        rule = "is neither yes nor no. Correct it, or list it in `failed` if it means a failure."
        sheet.reject_each(cells, dict.fromkeys(unknown, rule))
    return cells.spread([np.nan if answer is None else answer for answer in answers], float)


def check_range(sheet: Sheet, column: Column, cells: Cells, values: np.ndarray) -> None:
    """Report numbers that the column does not allow."""
    unit = f" {column.unit}" if column.unit else ""
    rules = []
    if column.kind == "integer":
        rules.append(((values % 1 > 0) | (np.abs(values) > 2**53), "a whole number"))
    if column.positive:
        rules.append((values <= 0, "above zero"))
    if column.minimum is not None:
        rules.append((values < column.minimum, f"at least {column.minimum:g}{unit}"))
    if column.maximum is not None:
        rules.append((values > column.maximum, f"at most {column.maximum:g}{unit}"))
    for bad, rule in rules:
        sheet.reject(cells, bad, f"must be {rule}. Correct it, or list it in `missing`.")


def absent(column: Column, size: int) -> np.ndarray:
    """The values of a column that the file lacks."""
    if column.kind == "text":
        return np.full(size, "" if column.default is None else column.default, dtype=object)
    if column.kind == "time":
        return np.full(size, column.default or "NaT", dtype="M8[ns]")
    return np.full(size, np.nan if column.default is None else column.default, dtype=float)


def finished(column: Column, values: np.ndarray) -> Any:
    """The values in their final type: whole numbers and answers are plain if none is missing."""
    if column.kind == "bool":
        return pd.array(values, dtype="boolean") if np.isnan(values).any() else values.astype(bool)
    if column.kind == "integer" and not np.isnan(values).any():
        return values.astype(np.int64)
    return pd.Series(values, dtype=str).array if column.kind == "text" else values
