"""A delimited text file as a grid of cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note
from echodrop.tables.text import Decoded

MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 40_000_000
TOP_ROWS = 100
"""The header is looked for in this many rows that hold anything."""

Score = Callable[[list[str]], int]
"""How many of the wanted columns a row names."""

_LARGE = 200_000
_CHUNK = 500  # few live lists keep the garbage collector's passes short


@dataclass
class Grid:
    """The rows of a file or a sheet that hold anything.

    A cell is text, or a float where a workbook stores a fraction, whose decimal mark is certain.
    """

    name: str
    cells: np.ndarray
    rows: np.ndarray  # each row's number, as a spreadsheet shows it
    lengths: np.ndarray  # the cells that each row had before padding
    delimiter: str | None = None
    guessed_encoding: bool = False
    notes: list[Note] = field(default_factory=list)

    def top(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in self.cells[:TOP_ROWS]]


def too_large(name: str, limit: int, what: str) -> EchodropError:
    return EchodropError(
        f"{name} is past the limit of {limit:,} {what}. Check that it is the right file, "
        "and remove what is not needed."
    )


def build_grid(name: str, records: Iterable[list[Any]]) -> Grid:
    """Gather rows of any length, a few at a time, keeping one copy of each repeated cell."""
    rows: list[int] = []
    lengths: list[int] = []
    blocks, width = [], 1
    filled = (
        (number, row)
        for number, row in enumerate(records, 1)
        if any(row) and (str(row[0]).strip() or any(str(cell).strip() for cell in row))
    )
    while chunk := list(itertools.islice(filled, _CHUNK)):
        numbers, cells = zip(*chunk, strict=True)
        rows += numbers
        lengths += map(len, cells)
        width = max(width, *lengths[-len(chunk) :])
        if width > MAX_COLUMNS:
            raise too_large(name, MAX_COLUMNS, "columns")
        if len(rows) * width > MAX_CELLS:
            raise too_large(name, MAX_CELLS, "cells")
        padded = [row if len(row) == width else row + [""] * (width - len(row)) for row in cells]
        codes, distinct = pd.factorize(np.array(padded, dtype=object).ravel())
        blocks.append(distinct[codes].reshape(-1, width))
    grid = np.full((len(rows), width), "", dtype=object)
    for index, block in enumerate(blocks):
        grid[index * _CHUNK : index * _CHUNK + len(block), : block.shape[1]] = block
    return Grid(name, grid, np.array(rows, dtype=np.int64), np.array(lengths, dtype=np.int64))


def text_grid(name: str, decoded: Decoded, score: Score) -> Grid:
    """Split a text file at the delimiter that it declares, or that best reveals its header."""
    text = decoded.text.replace("\r\r\n", "\n")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + TOP_ROWS:
        raise too_large(name, MAX_ROWS, "rows")
    if declared := re.match(r'"?sep=([,;\t|: ])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(",\t;|", key=lambda mark: _fit(text[:200_000], mark, score))
    if text.count(delimiter) > MAX_CELLS:
        raise too_large(name, MAX_CELLS, "cells")
    grid = _even_grid(name, text, delimiter) or build_grid(name, _records(name, text, delimiter))
    grid.delimiter, grid.guessed_encoding = delimiter, decoded.guessed
    return grid


def _even_grid(name: str, text: str, delimiter: str) -> Grid | None:
    """A large file by pandas' quicker parser, if it has no quotes and its rows are all as long."""
    if len(text) < _LARGE or '"' in text or delimiter == " ":
        return None
    width = text.count(delimiter, 0, text.find("\n")) + 1
    if width > MAX_COLUMNS or text.count(delimiter) != (width - 1) * _line_count(text):
        return None
    try:  # with that total, a short row means a long one too, which pandas refuses
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).to_numpy()
    except ValueError:
        return None
    if cells.shape != (_line_count(text), width):
        return None
    blank = np.arange(len(cells))
    for column in cells.T:
        blank = blank[np.array([not cell.strip() for cell in column[blank]], dtype=bool)]
    rows = np.delete(np.arange(len(cells)), blank)
    return Grid(name, cells[rows] if len(blank) else cells, rows + 1, np.full(len(rows), width))


def _line_count(text: str) -> int:
    return text.count("\n") + (not text.endswith("\n"))


def _split(text: str, delimiter: str) -> Any:
    # StringIO would hold four bytes for every character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _fit(text: str, delimiter: str, score: Score) -> tuple[int, bool, int]:
    try:
        rows = list(itertools.islice(filter(any, _split(text, delimiter)), TOP_ROWS))
    except csv.Error:
        rows = []
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width, agreeing = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
    named = max((score(row) for row in rows if len(row) <= MAX_COLUMNS), default=0)
    # A decimal comma splits the rows evenly too, but not into a header of words.
    worded = any(len(row) == width and not any(c[:1].isdigit() for c in row) for row in rows[:10])
    return named, worded and width > 1, agreeing


def _records(name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    reader = _split(text, delimiter)
    number = line = 0
    unclosed = 'a quote (") opens a cell and is not closed in that row. Close it or remove it.'
    try:
        for number, row in enumerate(reader, 1):
            line += 1
            if reader.line_num != line:
                line = reader.line_num
                if _swallows_rows(row, delimiter):
                    raise EchodropError(f"{name}, row {number}: {unclosed}")
            yield row
    except csv.Error:
        raise EchodropError(
            f"{name}, row {number + 1}: a cell is past the limit of "
            f"{csv.field_size_limit():,} characters, or {unclosed}"
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is really other rows, taken in by a stray quote."""
    needed = max(len(row) - 1, 1)
    return any(line.count(delimiter) >= needed for cell in row for line in cell.split("\n")[1:])
