"""A Stock Synthesis 3.30 data file, read by its structure as far as the length rows.

Comments mean nothing to Stock Synthesis, so they guide nothing here.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from echodrop.errors import EchodropError
from echodrop.tables.text import quoted, read_bytes

MAX_BYTES = 50_000_000
SURVEY = 3
_BYCATCH = 2
_END = -9999
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_WORD = re.compile("[^ \t\r\n\f\v\x1a\ufeff]+")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Row(NamedTuple):
    """A row of numbers, and the lines that hold it and nothing else."""

    values: list[float]
    lines: range


class Block(NamedTuple):
    """A list of rows, and the line of the -9999 that ends it."""

    rows: list[Row]
    end: int


class Fleet(NamedTuple):
    """One fleet's definition and index set-up."""

    number: int
    name: str
    kind: int
    units: int
    error: int


@dataclass(frozen=True)
class DataFile:
    """The file's lines, which encode back to its very bytes, and what we need of its model."""

    path: Path
    lines: list[str]
    codec: str
    years: range
    sexes: int
    fleets: list[Fleet]
    index: Block
    bins_cm: np.ndarray
    lengths: Block | None

    def encode(self, text: str) -> bytes:
        return text.encode(self.codec, "surrogateescape")


class _Reader:
    """The file's words in order."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.line = path, 0
        self._left: list[str] = []
        self._count = 0
        self._lines: Iterator[tuple[int, list[str]]] = (
            (at, words)
            for at, line in enumerate(lines)
            if (words := _WORD.findall(line.partition("#")[0]))
        )

    def refuse(self, problem: str) -> NoReturn:
        raise EchodropError(
            f"{self.path}, line {self.line + 1}: {problem}. --into needs the data file of a Stock "
            "Synthesis 3.30 model that runs; the data_echo.ss_new that it writes will do."
        )

    def on_line(self, what: str) -> int:
        """How many words the line of the next word has left."""
        if not self._left:
            self.line, words = next(self._lines, (self.line, []))
            self._left, self._count = words[::-1], len(words)
            if not words:
                self.refuse(f"the file ends before {what}")
        return len(self._left)

    def word(self, what: str) -> str:
        self.on_line(what)
        return self._left.pop()

    def numbers(self, what: str, count: int) -> list[float]:
        found = []
        for _ in range(count):
            if not _NUMBER.fullmatch(word := self.word(what)):
                shown = word.encode("utf-8", "replace").decode()
                self.refuse(f"{quoted(shown)} stands where a number of {what} should")
            found.append(float(word))
        return found

    def whole(self, what: str, least: int, most: int) -> int:
        (value,) = self.numbers(what, 1)
        if not (least <= value <= most and value.is_integer()):
            self.refuse(f"{what} is {value:g}, not a whole number from {least} to {most}")
        return int(value)

    def end_line(self, what: str, width: int) -> None:
        if 0 < len(self._left) < self._count:
            self.refuse(f"{what} should have {width} values in a row, on lines of their own")

    def row(self, what: str, width: int) -> Row:
        """A row may be wrapped. One that ends inside a line shows that we have lost our place."""
        self.end_line(what, width)
        self.on_line(what)
        first, values = self.line, self.numbers(what, width)
        self.end_line(what, width)
        return Row(values, range(first, self.line + 1))

    def width(self, what: str, newest: int) -> int:
        """Early releases of 3.30 lack one column in some tables."""
        return newest - 1 if self.on_line(what) == newest - 1 else newest

    def block(self, what: str, width: int, fleets: int | None = None) -> Block:
        rows = []
        while (row := self.row(what, width)).values[0] != _END:
            # Rows with a negative year are skipped unread.
            if fleets and row.values[0] > 0 and abs(row.values[2]) not in range(1, fleets + 1):
                self.refuse(f"a row of {what} has the fleet {row.values[2]:g}, of {fleets}")
            rows.append(row)
        return Block(rows, row.lines[0])

    def find_end(self) -> None:
        while self.word("its closing 999") not in ("999", "999.0"):
            pass


def read_data_file(path: Path) -> DataFile:
    """Read a data file, and refuse one whose structure is in any doubt."""
    data = read_bytes(path, limit=MAX_BYTES)
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    codec = marks.get(data[:2], "utf-8")
    try:
        # Bytes of any code page pass through unchanged.
        text = data.decode(codec, "surrogateescape" if codec == "utf-8" else "strict")
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise EchodropError(f"{path} is not a text file, or is damaged. Name the data file.")
    lines = _LINE.findall(text)
    read = _Reader(path, lines)
    years, sexes, count = _dimensions(read)
    fleets = _fleets(read, count)
    index = read.block("the index", 5, count)
    _skip_to_lengths(read, count)
    bins_cm, lengths = _lengths(read, count, sexes)
    read.find_end()
    return DataFile(path, lines, codec, years, sexes, fleets, index, bins_cm, lengths)


def _dimensions(read: _Reader) -> tuple[range, int, int]:
    first = read.whole("the start year", 0, 99_999)
    last = read.whole("the end year", first, 99_999)
    read.numbers("the months in each season", read.whole("the number of seasons", 1, 365))
    if read.whole("the number of subseasons", 2, 1000) % 2:
        read.refuse("the number of subseasons is odd")
    read.numbers("the spawning month", 1)
    if (sexes := read.whole("the number of sexes", -1, 2)) == 0:
        read.refuse("the number of sexes is 0")
    read.whole("the number of ages", 1, 10_000)
    read.whole("the number of areas", 1, 1000)
    return range(first, last + 1), abs(sexes), read.whole("the number of fleets", 1, 10_000)


def _fleets(read: _Reader, count: int) -> list[Fleet]:
    """The fleets, with the catches that stand between their definitions and their index set-up."""
    defined = []
    for _ in range(count):
        kind = read.whole("a fleet's type", 1, 4)
        read.numbers("a fleet's definition", 4)
        name = read.word("a fleet's name").encode("utf-8", "replace").decode()
        read.end_line("the fleets' definitions", 6)
        defined.append((name, kind))
    for _ in range(sum(kind == _BYCATCH for _, kind in defined)):
        read.row("the bycatch fleets", 6)
    read.block("the catches", 5, count)
    fleets, what = [], "the index set-up"
    width = read.width(what, 4)
    for number, (name, kind) in enumerate(defined, 1):
        values = read.row(what, width).values
        # Stock Synthesis goes by the order of these rows, and ignores the number.
        if values[0] != number or not all(value.is_integer() for value in values):
            read.refuse(f"{what} should have whole numbers for fleet {number} here")
        fleets.append(Fleet(number, name, kind, int(values[1]), int(values[2])))
    return fleets


def _skip_to_lengths(read: _Reader, count: int) -> None:
    if discarding := read.whole("the number of fleets with discards", 0, count):
        read.numbers("the discard set-up", 3 * discarding)
        read.block("the discards", 5, count)
    if read.whole("the switch for mean body size", 0, 1):
        read.numbers("the degrees of freedom for mean body size", 1)
        read.block("mean body size", read.width("mean body size", 7), count)
    what, method = "the population's bins", read.whole("the length bin method", 1, 3)
    if method > 1:
        read.numbers(what, 3 if method == 2 else read.whole(f"the number of {what}", 1, 10_000))


def _lengths(read: _Reader, count: int, sexes: int) -> tuple[np.ndarray, Block | None]:
    form, what = read.whole("the switch for length data", 0, 2), "the length controls"
    if form == 0:
        return np.empty(0), None
    if form == 2:
        read.block(what, 9)
    else:
        width = read.width(what, 7)
        for _ in range(count):
            read.row(what, width)
    bins = read.whole("the number of length bins", 1, 10_000)
    bins_cm = np.array(read.numbers("the length bins", bins))
    if not (np.diff(bins_cm) > 0).all():
        read.refuse(f"the {bins} length bins do not rise")
    return bins_cm, read.block("the length data", 6 + sexes * bins, count)
